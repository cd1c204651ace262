"""The former place of `latex`."""

from freetap.report.render.latex import latex

__all__ = ["latex"]
