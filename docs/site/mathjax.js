// Shows an equation in parts if it is wider than its column, and shrinks it if a part still is.
function fitEquations() {
  const SMALLEST = 0.7;
  for (const equation of document.querySelectorAll("div.equation")) {
    const room = () => equation.clientWidth / equation.scrollWidth;
    equation.style.fontSize = "";
    equation.classList.remove("too-wide");
    equation.classList.toggle("too-wide", room() < 1);
    if (room() < 1) equation.style.fontSize = `${Math.max(SMALLEST, 0.98 * room())}em`;
  }
}

window.MathJax = {
  // Only what mathematics.py has marked is typeset.
  options: { ignoreHtmlClass: "page", processHtmlClass: "math" },
  // The height of the font cannot be measured in what is hidden, as a closed solution is.
  chtml: { matchFontHeight: false, scale: 1.1 },
  startup: {
    pageReady: async () => {
      await MathJax.startup.defaultPageReady();
      fitEquations();
      addEventListener("resize", fitEquations);
      addEventListener("toggle", fitEquations, { capture: true });
    },
  },
};
