"""The speed of `from_potential`, against the same law typed as a density."""

from functools import partial

import sympy as sp

import freetap as ft
from benchmarks.timing import require, seconds
from freetap.spectra.potential.equilibrium import equilibrium_of


def _derive(make):
    equilibrium_of.cache_clear()
    law = make()
    return law.edges(digits=30), law.free_cumulants(8, digits=30)


def two_cuts():
    """The target is 2 s. The tilted quartic has no closed form, and the symmetric one has."""

    def typed():
        support = [("-sqrt(5)", -1), (1, "sqrt(5)")]
        return ft.density("abs(x)*sqrt(4 - (x^2 - 3)^2)/(2*pi)", support)

    baseline = seconds(partial(_derive, typed))
    for name, tilt in (("symmetric", 0), ("tilted", sp.Rational(1, 5))):
        make = partial(ft.from_potential, f"x^4/4 - 3*x^2/2 + {tilt}*x")
        elapsed, m = seconds(partial(_derive, make)), make().moments(4, digits=30)
        # The mean of x·V′(x) is 1 in any potential.
        require(len(make().edges()) == 4 and abs(m[3] - 3 * m[1] + tilt * m[0] - 1) < 1e-27, name)
        yield f"a {name} quartic with two cuts, 30 digits", elapsed, baseline, ""
