"""Tells static/search.js what each page is about, so that it can put that page first."""

import json
import re

from navigation import ROOT
from sphinx.application import Sphinx


def _topics() -> dict[str, str]:
    """For each page, its line in the contents and the terms that it defines in italics."""
    contents = (ROOT / "docs" / "index.md").read_text(encoding="utf-8")
    found = {}
    for title, page, summary in re.findall(r"^- \[(.+?)\]\(([\w-]+)\.md\): (.*)", contents, re.M):
        text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        terms = re.findall(r"(?<!\S)\*(\w[\w\s-]*)\*", text)
        found[f"docs/{page}"] = " ".join([title, summary, *terms])
    return found


def add_scripts(app: Sphinx, page: str, template: str, context: object, doctree: object) -> None:
    if page == "search":
        app.add_js_file(None, body=f"const TOPICS = {json.dumps(_topics())};")
        app.add_js_file("search.js", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", add_scripts)
