"""Averages of tanh over one Gaussian field or two correlated ones.

Inputs and outputs are midpoints of `arb` balls. Every grid and truncation follows from
`flint.ctx.prec`, so two precisions are two independent settings. The `double` names do the same in
NumPy. See docs/gaussian-averages.md.
"""

from freetap.numerics.gaussian.double import DoubleTanhProcess, double_site_averages
from freetap.numerics.gaussian.process import TanhProcess, pair_average
from freetap.numerics.gaussian.site import SiteAverages, mean_log_cosh, mean_tanh, site_averages

__all__ = [
    "DoubleTanhProcess",
    "SiteAverages",
    "TanhProcess",
    "double_site_averages",
    "mean_log_cosh",
    "mean_tanh",
    "pair_average",
    "site_averages",
]
