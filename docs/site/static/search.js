// Adjusts Sphinx's search. TOPICS comes from topics.py.

// The examples write `ft.predict(...)` for what the index holds as `predict`.
const typed = (new URLSearchParams(location.search).get("q") ?? "").trim();
const query = typed.replace(/^(?:ft|freetap)\.([\w.]+).*/, "$1");
const runQuery = Search.query;
Search.query = () => runQuery(query);

const stems = (text) => splitQuery(text.toLowerCase()).map((word) => new Stemmer().stemWord(word));

// The entry that the query names comes first, then the pages that are about it. Other entries
// come after the pages, since a word of the theory is part of many of their names.
Scorer.score = ([page, title, anchor, , score, , kind]) => {
  if (kind === "object") {
    if (title === `freetap.${query}`) return score + 100;
    return title.toLowerCase().endsWith(`.${query.toLowerCase()}`) ? score : score - 15;
  }
  const topics = stems(TOPICS[page] ?? "");
  const isTopic = !anchor && stems(query).every((stem) => topics.includes(stem));
  return isTopic ? score + 30 : score;
};

// An excerpt is plain text, so it takes each formula in Unicode. It gives away no solution.
const htmlToText = Search.htmlToText;
Search.htmlToText = (html, anchor) => {
  const page = new DOMParser().parseFromString(html, "text/html");
  page.querySelectorAll(".math").forEach((formula) => formula.replaceWith(formula.dataset.text));
  page.querySelectorAll(".solution, .entry-links").forEach((element) => element.remove());
  return htmlToText(page.documentElement.outerHTML, anchor);
};
