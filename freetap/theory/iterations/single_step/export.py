"""The algorithm as equations and as plain weights, for use in other people's code."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.spectra.spectrum import law_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.spectra.transforms.transform import unused_symbol
from freetap.theory.ensemble.recursion import memory_recursion
from freetap.theory.iterations.gaussian import Resolution
from freetap.theory.iterations.single_step.powers import tail_shows
from freetap.theory.iterations.single_step.series import InverseSeries, expanded
from freetap.theory.model.physics import AnyModel, ensemble_of, physics_of
from freetap.theory.model.values import DOUBLE_BITS, deviation
from freetap.theory.statics.solutions import RSSolutions

# The sequences in the equations. A name that a parameter has taken gets an underscore.
SEQUENCES = ("a", "chi", "e", "m", "psi", "r", "u", "w", "z")
_DOUBLES = Resolution(DOUBLE_BITS, double=True)


def update_equations(model: AnyModel, d: sp.Expr) -> tuple[sp.Eq, ...]:
    """The equations from m(t) to ψ(t), with r(t) = R(χ(t)). Everything is 0 before t = 0.

    The sum Σ aₙDⁿ⁻¹u is written in Horner's form, with auxiliary vectors z(1, t), z(2, t), …. Where
    R⁻¹ is rational there are only a few of them.
    """
    ensemble = ensemble_of(model)
    taken = {*model.law.parameters, *ensemble.beta.free_symbols}
    a, chi, e, m, psi, r, u, w, z = (sp.Function(unused_symbol(s, taken).name) for s in SEQUENCES)
    h, big_j, n, t = (unused_symbol(name, taken) for name in ("h", "J", "n", "t"))
    physics = physics_of(model)
    mean = 0 if physics.is_centred else model.law.free_cumulants(1)[0] * physics.scale

    def fading(sequence: Callable[[sp.Expr], sp.Expr], new: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        return sequence(t), d * sequence(t - 1) + sp.Mul(1 - d, r(t), new)

    sides = [
        (w(t), h + (big_j - mean) * m(t) - chi(t) * e(t - 1)),
        fading(e, m(t) / chi(t)),
        fading(u, w(t) / chi(t)),
    ]
    if (recursion := memory_recursion(law_of(ensemble.law), ensemble.beta)) is None:
        sides.append(fading(partial(z, n), a(n + 1) * u(t - 1) + z(n + 1, t - 1)))
        sides.append((psi(t), a(1) * u(t) + z(1, t)))
    else:
        top, bottom = dict(enumerate(recursion.numerator)), dict(enumerate(recursion.denominator))
        count = max(len(top), len(bottom)) - 1
        for k in range(1, count + 1):
            new = top.get(k, 0) * u(t - 1) - bottom.get(k, 0) * psi(t - 1)
            if k < count:
                new += z(k + 1, t - 1)
            sides.append(fading(partial(z, k), new))
        sides.append((psi(t), top[0] * u(t) + (z(1, t) if count else 0)))
    return tuple(sp.Eq(left, right, evaluate=False) for left, right in sides)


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
