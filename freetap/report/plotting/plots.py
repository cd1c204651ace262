"""The former place of `plot`."""

from freetap.report.render.plots import plot

__all__ = ["plot"]
