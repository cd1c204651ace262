"""The notebooks as pages: each with a download, its solutions closed, and no sliders."""

import itertools
import re
from pathlib import Path

import nbformat
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx


def _tagged(cell: nbformat.NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def _closed(cells: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """The cells of one solution, in a box that opens on a click."""
    for cell in cells:
        if cell.cell_type == "markdown":
            # A heading would begin a section, which cannot end inside the box.
            cell.source = re.sub(r"^#+ (.*)", r"**\1**", cell.source, flags=re.MULTILINE)
    opening = new_markdown_cell('<details class="solution"><summary>Solution</summary>')
    return [opening, *cells, new_markdown_cell("</details>")]


def prepare(app: Sphinx, docname: str, source: list[str]) -> None:
    path = Path(app.env.doc2path(docname))
    if path.suffix != ".ipynb":
        return
    notebook = nbformat.reads(source[0], as_version=4)
    notebook.metadata.pop("widgets", None)
    cells = []
    for is_solution, run in itertools.groupby(notebook.cells, lambda c: _tagged(c, "solution")):
        group = list(run)
        cells += _closed(group) if is_solution else group
    for cell in cells:
        # A slider needs a running kernel, and the cell before it draws the still picture.
        # A check would seem to approve of the starter above it, while the solution is closed.
        if cell.cell_type == "code" and (_tagged(cell, "slider") or _tagged(cell, "check")):
            cell.outputs = []
    download = f"{{download}}`Download this notebook <{path.name}>`"
    title, _, rest = cells[0].source.partition("\n")
    cells[0].source = f"{title}\n\n{download}\n\n{rest}"
    notebook.cells = cells
    source[0] = nbformat.v4.writes(notebook)


def setup(app: Sphinx) -> None:
    app.connect("source-read", prepare)
