"""Let our plots work under Matplotlib's `text.usetex`, which hands every label to TeX."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from freetap.errors import InputError
from freetap.report.plotting.style import INVISIBLE
from freetap.report.render.tex.characters import ascii_math, escaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_DOLLAR = re.compile(r"(?<!\\)\$")


def uses_tex() -> bool:
    """Whether new text will be set by TeX."""
    from matplotlib import rcParams

    return bool(rcParams["text.usetex"])


@contextmanager
def tex_errors() -> Iterator[None]:
    """Report it as bad input if TeX, or a package of it, is missing or refuses a label."""
    try:
        yield
    except (RuntimeError, FileNotFoundError) as error:
        if not uses_tex():
            raise
        lines = str(error).splitlines() or [""]
        cause = next((line.removeprefix("! ") for line in lines if line.startswith("!")), lines[0])
        raise InputError(
            f"Matplotlib's text.usetex is on, and TeX failed: {cause.rstrip('.')}.",
            "Correct the label, install what Matplotlib needs of TeX, or turn text.usetex off.",
        ) from error


def tex_prose(text: str) -> str:
    """Plain text of one line or more, as TeX."""
    return "\n".join(map(escaped, text.split("\n")))


def tex_label(label: str) -> str:
    """A label that is mathematics between dollars and plain text elsewhere, as TeX."""
    parts = _DOLLAR.split(label.removeprefix(INVISIBLE))
    return "".join(
        f"${ascii_math(part)}$" if i % 2 else tex_prose(part.replace(r"\$", "$"))
        for i, part in enumerate(parts)
    )


@contextmanager
def labels_for_tex(ax: "Axes") -> Iterator[None]:
    """Rewrite the labels that are put on the axes within this block, if TeX is to set them."""
    if not uses_tex():
        yield
        return
    old_texts = {text: text.get_text() for text in _texts(ax)}
    old_curves = {id(curve) for curve in ax.get_legend_handles_labels()[0]}
    yield
    for text in _texts(ax):
        if old_texts.get(text) != text.get_text():
            text.set_text(tex_label(text.get_text()))
    # The curves keep the new spelling, since any later legend is made from them.
    rewritten = {}
    for curve, label in zip(*ax.get_legend_handles_labels(), strict=True):
        if id(curve) not in old_curves:
            curve.set_label(tex_label(label))
            rewritten[label.removeprefix(INVISIBLE)] = tex_label(label)
    if legend := ax.get_legend():
        for text in legend.get_texts():
            text.set_text(rewritten.get(text.get_text(), text.get_text()))


def _texts(ax: "Axes") -> list["Text"]:
    """The titles, notes and names of axes in the whole figure, since a panel may add axes."""
    texts = []
    for each in ax.figure.get_axes():
        texts += [each.title, each.xaxis.label, each.yaxis.label, *each.texts]
        if legend := each.get_legend():
            texts.append(legend.get_title())
    return texts
