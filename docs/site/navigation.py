"""The site's sidebar, made from the lists of links that a reader of the repository sees."""

import re
from pathlib import Path

from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]


def sections(page: str) -> dict[str, str]:
    """The text of a page under each heading of the second level."""
    parts = re.split(r"^## (.*)\n", (ROOT / page).read_text(encoding="utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def toctree(entries: list[str], caption: str = "") -> str:
    """A branch of the sidebar, which does not show on the page that holds it."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "", "```{toctree}", *options, "", *entries, "```", ""])


def _listed(text: str, folder: str) -> list[str]:
    """The pages whose link opens an item of a list or a row of a table."""
    links = re.findall(r"^[-|] \[(.+?)\]\(([\w./-]+)\.(?:md|ipynb)\)", text, flags=re.MULTILINE)
    return [f"{title} </{folder}/{path}>" for title, path in links]


def add_branches(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "README":
        source[0] += toctree(["docs/index"])
        for heading, text in sections("docs/index.md").items():
            source[0] += toctree(_listed(text, "docs"), heading)
    elif docname == "notebooks/README":
        source[0] += toctree(_listed(source[0], "notebooks"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_branches)
