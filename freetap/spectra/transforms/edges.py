"""The edges of a support as SymPy values: exact where a formula is known, and else decimals."""

import math

import sympy as sp
from flint import arb

from freetap.algebra.zeros import RootBetween
from freetap.errors import InputError
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.numerics.rounded import decimal_text
from freetap.spectra.law import Law
from freetap.spectra.transforms.cauchy import Cut
from freetap.spectra.transforms.cumulant_series import log2_width

_BITS = 128  # at which edges are told apart


def _places(law: Law) -> tuple[list[arb], list[int]]:
    """The bottom, the ends of all intervals and the top, and the indices of the distinct edges."""
    places = [law.edge(-1), *(end for pair in law.intervals() for end in pair), law.edge(1)]
    finite = [abs(place) for place in places if place.is_finite()]
    noise = max(finite, default=arb(0)) * arb((1, -40 if law.ceiling else 32 - _BITS))

    def meet(k: int) -> bool:
        a, b = places[k : k + 2]
        return bool(abs(a - b) <= noise or (a.is_exact() and a == b))

    # Where two intervals touch there is no edge.
    inner = [k for k in range(1, len(places) - 1) if not meet(k - k % 2)]
    return places, [0, *inner, len(places) - 1]


def edges_of(law: Law, digits: int | None) -> list[sp.Expr]:
    """The bottom, each edge of the density that lies between, and the top."""
    check_digits(digits)
    sample, numeric = law.twin or ({}, law)
    form = law.cauchy_form()
    formulas = [end for cut in sp.ordered(form.atoms(Cut) if form else []) for end in cut.args[1:]]
    with working_bits(_BITS):
        places, indices = _places(numeric)
        if sample:  # atoms come and go with the parameters
            places = [end for pair in numeric.intervals() for end in pair]
            indices = list(range(len(places)))
        exact = {k: _exact(places[k], formulas, sample) for k in indices}
    missing = [k for k in indices if exact[k] is None]
    if sample and (missing or not indices):
        raise InputError(
            "No formula in the parameters was found for the edges of this spectrum.",
            "Give the parameters values with `subs`.",
        )
    if missing:
        found = establish(
            lambda: {"edges": [_places(law)[0][k] for k in missing]},
            digits,
            ceiling=law.ceiling,
            sizes={"edges": [log2_width(law) * math.log10(2)] * len(missing)},
        )
        for k, value in zip(missing, found.values["edges"], strict=True):
            exact[k] = sp.Float(decimal_text(value, found.digits), found.digits)
    return list(exact.values())


def _exact(place: arb, formulas: list[sp.Expr], sample: dict[sp.Symbol, sp.Expr]) -> sp.Expr | None:
    """The one of the formulas that has this value, if there is one."""
    if not place.is_finite():
        return sp.oo if place > 0 else -sp.oo
    for formula in formulas:
        distance = abs(constant(formula.xreplace(sample)) - place).mid()
        if distance <= abs(place).mid() * arb((1, 32 - _BITS)) and not formula.has(RootBetween):
            return formula
    return None
