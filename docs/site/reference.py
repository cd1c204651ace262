"""The API reference: a page of docstrings for each section of docs/api.md, and links into it."""

import inspect
import re

from docutils import nodes
from navigation import ROOT, sections, toctree
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import freetap

FOLDER = ROOT / "docs" / "reference"
BUILT_BY_USERS = ("Iteration", "LinearModel", "Model")
# Alone, these words more often mean an argument or an attribute than the function.
AMBIGUOUS = ("atoms", "density", "memory_matrix", "noise_covariance", "prior")


def _names_by_section() -> dict[str, list[str]]:
    """Each public name, under the first section that mentions it."""
    left, found = set(freetap.__all__), {}
    for heading, text in sections("docs/api.md").items():
        found[heading] = [n for n in dict.fromkeys(re.findall(r"`(\w+)", text)) if n in left]
        left -= set(found[heading])
    if left:
        raise ValueError(f"docs/api.md does not list {sorted(left)}")
    return found


def _directive(name: str) -> str:
    value = getattr(freetap, name)
    if not inspect.isclass(value):
        return f".. autofunction:: {name}"
    # Users only receive the other classes, so their constructors are not shown.
    title = f".. autoclass:: {name}" if name in BUILT_BY_USERS else f".. autoclass:: {name}()"
    # The other members of an iteration or a prior are the interface between it and the theory.
    if name == "Iteration" or issubclass(value, Exception):
        return title
    if name == "Prior":
        return f"{title}\n   :members: estimate, formula"
    special = "\n   :special-members: __call__" if name == "Transform" else ""
    return f"{title}\n   :members:\n   :inherited-members:{special}"


def _stem(heading: str) -> str:
    return "-".join(re.findall(r"\w+", heading.lower()))


def write_pages(app: Sphinx) -> None:
    FOLDER.mkdir(exist_ok=True)
    for stale in FOLDER.glob("*.rst"):
        stale.unlink()
    for heading, names in _names_by_section().items():
        blocks = [f"{heading}\n{'=' * len(heading)}", ".. currentmodule:: freetap"]
        text = "\n\n".join([*blocks, *map(_directive, names)])
        (FOLDER / f"{_stem(heading)}.rst").write_text(text, encoding="utf-8")


def add_branch(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "docs/api":
        source[0] += toctree([f"reference/{_stem(heading)}" for heading in _names_by_section()])


def escape_bars(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """In a docstring |x| is an absolute value, but reStructuredText reads it as a substitution."""
    prose = lines.index("Examples") if "Examples" in lines else len(lines)
    lines[:prose] = [line.replace("|", r"\|") for line in lines[:prose]]


def set_dashes(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """Napoleon leaves its dashes to smart quotes, which are off because they spoil `--flags`."""
    lines[:] = [line.replace(" -- ", " – ") for line in lines]


def link_names(app: Sphinx, doctree: nodes.document) -> None:
    """Link `ft.name` to its entry everywhere, and the bare `name` too in the API's own pages."""
    bare = app.env.docname == "docs/api" or app.env.docname.startswith("docs/reference/")
    pattern = r"(?:ft\.)?(\w+)" if bare else r"ft\.(\w+)"
    for code in list(doctree.findall(nodes.literal)):
        if code.astext() in AMBIGUOUS:
            continue
        match = re.match(pattern, code.astext())
        linked = isinstance(code.parent, nodes.reference | nodes.title | pending_xref)
        if match and match[1] in freetap.__all__ and not linked:
            target = f"freetap.{match[1]}"
            link = pending_xref(refdomain="py", reftype="obj", reftarget=target)
            code.replace_self(link)
            link.append(code)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_branch)
    app.connect("autodoc-process-docstring", escape_bars, priority=100)
    app.connect("autodoc-process-docstring", set_dashes, priority=900)
    app.connect("doctree-read", link_names)
