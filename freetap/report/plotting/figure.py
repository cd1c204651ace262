"""The class of the figures that we make. Import it late, as it imports Matplotlib."""

from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure


class PrintableFigure(Figure):
    """A figure that is saved with TrueType fonts. Publishers refuse Matplotlib's Type 3."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)
