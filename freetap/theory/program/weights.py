"""Sums over the past as plain weights, which are safe in double precision."""

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.theory.iterations.gaussian import Resolution
from freetap.theory.iterations.single_step.powers import tail_shows
from freetap.theory.iterations.single_step.series import InverseSeries, expanded
from freetap.theory.model.physics import AnyModel, ensemble_of
from freetap.theory.model.values import DOUBLE_BITS, deviation
from freetap.theory.statics.solutions import RSSolutions

_DOUBLES = Resolution(DOUBLE_BITS, double=True)


def stationary_weights(model: AnyModel, d: sp.Expr) -> tuple[Floats | None, float]:
    """The W with ψ = Σ Wₙ Eⁿu, or None if they do not die out, and the unit of E (see `powers`).

    The unit is R(χ) at the fixed point that the iteration reaches, where E is a plain delay.
    """
    with working_bits(DOUBLE_BITS):
        onsager, sigma = RSSolutions(model).reached().point().onsager, deviation(model)
        series = InverseSeries(ensemble_of(model).law)
        for terms in (64, 128, 256, 512, MAX_ORDER):
            in_powers_of_e = expanded(
                series, terms, arb(constant(d)).mid(), (onsager / sigma).mid()
            )[0]
            weights = _DOUBLES.row(in_powers_of_e)
            if not tail_shows(weights, 1, _DOUBLES):
                needed = np.flatnonzero(abs(weights) > 2.0**-_DOUBLES.row_bits)[-1] + 1
                return weights[:needed] / float(sigma**2), float(onsager)
            if abs(weights[-8:]).max() > 1e6:
                break
    return None, float(onsager)
