"""Where f = R⁻¹ is singular, and rational stand-ins for it. The unit of w is σ = √c₂.

f(w) = w·a(w), with a(0) = 1. Its singularities are poles, and branch points where R′ = 0. Most of
the latter are complex, so that ratios of coefficients oscillate. A differential approximant
A a′ + B a = C, fitted to the series, has them among the roots of A, and converges fast.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import acb_poly, arb, arb_mat, arb_poly

from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits
from freetap.spectra.derivation import in_balls
from freetap.spectra.law import Law
from freetap.theory.coefficients import memory_from
from freetap.theory.statics.polynomials import Fraction, roots_of

BITS = 256
_ORDER = 60
_SHORTER = (1.0, 0.88, 0.76)
_FEWEST = 12
_SAME = 0.03
# Three orders agree more closely than they are right, so their spread is widened.
_SAFETY = 4


@dataclass(frozen=True)
class Estimate:
    """A distance from the origin, its error bar, and the point at that distance if it is known."""

    value: float
    error: float
    place: complex | None = None


@dataclass(frozen=True)
class Portrait:
    """The nearest singularity, the nearest that is not a pole, and Padé approximants to a."""

    radius: Estimate
    branch: Estimate
    fractions: tuple[Fraction, ...]
    rivals: tuple[Estimate, ...] = ()  # all singularities that may be the nearest


@remembered
def portrait(law: Law) -> Portrait:
    """What the memory series of a law shows of R⁻¹."""
    series = _series(law)
    even = len(series) > 3 and all(log2_size(term) < -_noise_bits(law) for term in series[1::2])
    power = 2 if even else 1
    with working_bits(BITS):
        terms = series[::power]
        lengths = [max(2, round(len(terms) * share)) for share in _SHORTER]
        fractions = tuple(_pade(terms[:n], power) for n in lengths)
        rough = _root_test(series)
        if len(terms) < _FEWEST:
            return Portrait(rough, rough, fractions)
        found = _persistent([_singular_points(terms[:n]) for n in lengths], power)
    # The growth of the coefficients bounds the radius, whatever the approximants missed.
    if not found or abs(found[0][0].value - rough.value) > rough.error:
        return Portrait(rough, rough, fractions)
    branches = [place for place, is_pole in found if not is_pole]
    nearest = found[0][0]
    rivals = tuple(p for p, _ in found if p.value - p.error <= nearest.value + nearest.error)
    return Portrait(nearest, branches[0] if branches else _beyond(found[-1][0]), fractions, rivals)


def _beyond(pole: Estimate) -> Estimate:
    """With only poles in sight, nothing is known farther out than the last of them."""
    return Estimate(2 * pole.value, pole.value)


def _noise_bits(law: Law) -> float:
    return BITS - 32 if law.ceiling is None else 3 * law.ceiling


def _series(law: Law) -> list[arb]:
    """a₁, a₂, …, as far as the law determines them."""
    order = min(_ORDER, (law.known_order or _ORDER + 1) - 1)

    def scaled(cumulants: list[arb]) -> list[arb]:
        sigma = cumulants[1].sqrt()
        return [a * sigma**k for k, a in enumerate(memory_from(cumulants), 2)]

    with working_bits(BITS if law.ceiling is None else 72):
        series = in_balls(law, order + 1, scaled, [0] * order)
    if law.ceiling is None:
        return series
    with working_bits(96):
        finer = in_balls(law, order + 1, scaled, [0] * order)
        for n in range(2, order):
            if abs(series[n] - finer[n]) > 1e-7 * abs(finer[n]).max(abs(finer[n - 1])):
                return finer[:n]
    return finer


def _root_test(series: list[arb]) -> Estimate:
    """The radius from the growth of the coefficients alone, with a wide error bar."""
    n = len(series)
    sizes = [(k, log2_size(series[k])) for k in range(max(1, 3 * n // 4 - 1), n)]
    # A square-root branch point gives aₖ ~ k^(−3/2) radius^(−k), and a pole no power of k.
    growth = max(((size + 0.75 * math.log2(k + 1)) / k for k, size in sizes), default=-math.inf)
    value = 2.0 ** -max(growth, -60)
    return Estimate(value, value * min(1.0, 14 / n))


def _solve(rows: list[list[arb]], right: list[arb]) -> list[arb]:
    """A linear system, kept regular by a ripple at the level of round-off."""
    if not rows:
        return []
    ripple = arb((1, 24 - BITS))
    for i, row in enumerate(rows):
        row[:] = [x + ripple * math.sin(1 + 7 * i * i + 3 * j * (i + j)) for j, x in enumerate(row)]
    solution = arb_mat(rows).solve(arb_mat([[x] for x in right]), algorithm="approx")
    return [x.mid() for x in solution.entries()]


def _term(series: list[arb], k: int) -> arb:
    return series[k] if k >= 0 else arb(0)


def _pade(series: list[arb], power: int) -> Fraction:
    """The diagonal Padé approximant, as a function of w where the series is one in w^power."""
    n, m = len(series), (len(series) - 1) // 2
    rows = [[_term(series, k - j) for j in range(1, m + 1)] for k in range(n - m, n)]
    bottom = [arb(1), *_solve(rows, [-series[k] for k in range(n - m, n)])]
    top = (arb_poly(bottom) * arb_poly(series)).coeffs()[: n - m]
    spread = [[x for c in p for x in (c.mid(), *[arb(0)] * (power - 1))] for p in (top, bottom)]
    return Fraction(*spread)


def _singular_points(series: list[arb]) -> list[tuple[complex, complex]]:
    """Each root of A, with the exponent γ of a ~ (w − root)^γ there."""
    slopes = [k * a for k, a in enumerate(series)][1:]
    n = len(slopes)
    m = (n + 1) // 3
    orders = range(n - 2 * m, n)
    rows = [
        [_term(slopes, k - j) for j in range(1, m + 1)] + [_term(series, k - j) for j in range(m)]
        for k in orders
    ]
    solution = _solve(rows, [-slopes[k] for k in orders])
    leading = [arb(1), *solution[:m]]
    derivative, other = acb_poly(leading).derivative(), acb_poly(solution[m:])
    return [
        (complex(root), complex((-other(root) / derivative(root)).mid()))
        for root in roots_of(leading)
    ]


def _persistent(
    orders: list[list[tuple[complex, complex]]], power: int
) -> list[tuple[Estimate, bool]]:
    """The singular points that every order has, nearest first, and whether each is a pole."""
    found = []
    for root, exponent in orders[0]:
        # A whole exponent from 0 up marks a point where the equation is singular, but a is not.
        if abs(exponent - max(0, np.round(exponent.real))) < 0.02 or not np.isfinite(exponent):
            continue
        spread = max(min((abs(root - r) for r, _ in other), default=np.inf) for other in orders[1:])
        if spread < _SAME * abs(root):
            radius = abs(root) ** (1 / power)
            error = radius * (_SAFETY * spread / abs(root) + 1e-12)
            found.append((Estimate(radius, error, root ** (1 / power)), abs(exponent + 1) < 0.02))
    return sorted(found, key=lambda pair: pair[0].value)
