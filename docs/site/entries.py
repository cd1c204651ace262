"""The links from each entry of the API reference: to its guide, its source and its types.

Sphinx's viewcode would leave out properties and inherited methods.
"""

import functools
import inspect
import re
from collections.abc import Iterator
from pathlib import Path

from docutils import nodes
from navigation import ROOT, sections
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from sphinx import addnodes
from sphinx.application import Sphinx

import freetap

CLASSES = [name for name in freetap.__all__ if inspect.isclass(getattr(freetap, name))]
CLASS_NAME = re.compile(rf"\b({'|'.join(CLASSES)})\b")
PAGE = r"\]\(([\w-]+)\.md(#[\w-]+)?\)"


@functools.cache
def _guide(name: str) -> str:
    """The address of the page that shows a public name at work."""
    heading, section = next(
        pair for pair in sections("docs/api.md").items() if re.search(rf"`{name}\b", pair[1])
    )
    in_column = re.search(rf"`{name}\b.*\| \[[^]]*{PAGE} \|$", section, flags=re.MULTILINE)
    if in_column:
        return f"../{in_column[1]}.html{in_column[2] or ''}"
    contents = sections("docs/index.md")
    for page, _ in re.findall(PAGE, contents["Start"] + contents["Guides"]):
        text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        if page != "upgrading" and re.search(rf"\bft\.{name}\b", text):
            return f"../{page}.html"
    nearest = re.search(rf"`{name}\b.*?{PAGE}", section) or re.search(PAGE, section)
    return f"../{nearest[1]}.html" if nearest else f"../api.html#{heading.lower()}"


def _source(dotted_name: str) -> tuple[Path, int]:
    """The file and the line that define a public name or a member of it."""
    name, _, member = dotted_name.partition(".")
    value = owner = getattr(freetap, name)
    if member:
        value = inspect.getattr_static(owner, member, None)
        value = getattr(value, "fget", None) or getattr(value, "func", value)
    # A field has no code of its own.
    value = inspect.unwrap(value) if inspect.isroutine(value) else owner
    return Path(inspect.getfile(value)).relative_to(ROOT), inspect.getsourcelines(value)[1]


def _page_of(path: Path) -> str:
    return f"source/{path.with_suffix('').as_posix()}"


def link_entries(app: Sphinx, doctree: nodes.document) -> None:
    files = app.env.metadata[app.env.docname].setdefault("source_files", [])
    for signature in doctree.findall(addnodes.desc_signature):
        if not signature["ids"]:  # a further overload of the same function
            continue
        path, line = _source(signature["fullname"])
        files.append(path)
        guide = _guide(signature["fullname"].split(".")[0])
        source = f"../../{_page_of(path)}.html#line-{line}"
        links = f'<a href="{guide}">guide</a> <a href="{source}">source</a>'
        signature += nodes.raw("", f'<span class="entry-links">{links}</span>', format="html")


def link_types(app: Sphinx, doctree: nodes.document) -> None:
    """Link the classes that are named as types, which Napoleon sets in italics."""
    for fields in doctree.findall(nodes.field_list):
        for italics in list(fields.findall(nodes.emphasis)):
            parts = CLASS_NAME.split(italics.astext())
            if len(parts) > 1:
                italics[:] = [_class_link(p) if p in CLASSES else nodes.Text(p) for p in parts]


def _class_link(name: str) -> addnodes.pending_xref:
    target = f"freetap.{name}"
    return addnodes.pending_xref(
        "", nodes.inline("", name), refdomain="py", reftype="class", reftarget=target
    )


def source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    files = {path for page in app.env.metadata.values() for path in page.get("source_files", [])}
    for path in sorted(files):
        text = (ROOT / path).read_text(encoding="utf-8")
        formatter = HtmlFormatter(linespans="line", cssclass="highlight source")
        code = highlight(text, PythonLexer(), formatter)
        title = path.as_posix()
        yield _page_of(path), {"title": title, "body": f"<h1>{title}</h1>{code}"}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_entries, priority=900)
    app.connect("doctree-read", link_types)
    app.connect("html-collect-pages", source_pages)
