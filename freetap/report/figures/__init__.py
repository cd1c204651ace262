"""The six figures of Opper, Çakmak and Winther (2016), sections 4.5 and 4.6."""

from freetap.report.figures.folder import redraw

__all__ = ["redraw"]
