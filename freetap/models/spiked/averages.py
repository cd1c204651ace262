"""Averages over the noise's density of functions of φ(λ) = |1 − θG(λ + i0)|².

G is costly, so it is kept on nested rules that all spikes share. If every end of the support is a
square root, the trapezoidal rule in the angle arccos λ needs the fewest nodes. Near a threshold,
and at any other kind of end, the tanh–sinh rule does.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import NDArray

from freetap.errors import PrecisionError
from freetap.models.spiked import noise
from freetap.models.spiked.noise import PieceEnd
from freetap.numerics.cache import remembered
from freetap.numerics.convert import bits_for, log2_size
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import extra_bits, is_trial, working_bits
from freetap.spectra.law import Law

# Doubles, or `arb` objects.
Numbers = NDArray[Any]
# From the values of φ to those of some integrands.
Integrands = Callable[[Numbers], list[Numbers]]

_FIRST_LEVEL, _LAST_ROUGH_LEVEL = 2, 7
_DOUBLE_BITS = 44
_SLOWEST_DECAY = 0.01  # as that of a density like distance^(−0.99)


class RuleLevel(NamedTuple):
    """The nodes that one halving of the step adds to a rule, which is right to `bits`."""

    by_angle: bool
    bits: int
    level: int


class NoiseAverages:
    """Those for one law and one θ, at the working precision."""

    def __init__(self, law: Law, strength: sp.Expr) -> None:
        self._law, self._strength = law, strength

    def means(self, integrands: Integrands, rough: bool) -> list[arb]:
        """The integrals over the density, without the atoms. If `rough`, only doubles are used.

        Inexact input may never settle. Its trial run then ends a level earlier, so that the
        difference of the two runs shows the error.
        """
        law, bits = self._law, _rule_bits(self._law)
        must_settle = not rough and law.ceiling is None
        last = _LAST_ROUGH_LEVEL + (not rough and not is_trial())
        attempts = [RuleLevel(False, bits, 4 + math.ceil(math.log2(bits)) if must_settle else last)]
        if all(abs(exponent - 0.5) < 0.01 for exponent in noise.edge_exponents(law)):
            attempts.insert(0, RuleLevel(True, bits, 1 + math.ceil(math.log2(bits))))
        for finest in attempts:
            sums, settled = self._refined(integrands, finest, rough)
            if settled:
                break
        if must_settle and not settled:
            raise PrecisionError(
                "An average over the noise did not settle: its density is not smooth, or all but "
                "vanishes where θG is near 1.",
                "Ask for fewer digits, or give each smooth piece its own interval of the support.",
            )
        return [arb(value).mid() for value in sums]

    def _refined(
        self, integrands: Integrands, finest: RuleLevel, rough: bool
    ) -> tuple[Numbers, bool]:
        """The sums, with the step halved until none of them changes, and whether that came."""
        wanted = _DOUBLE_BITS if rough else ctx.prec - 12
        if self._law.ceiling is not None:
            wanted = min(wanted, bits_for(self._law.ceiling))
        tolerance = 2.0**-wanted if rough else arb((1, -wanted))

        def terms(level: int) -> Numbers:
            masses, phi = self._phi(finest._replace(level=level), rough)
            return np.array(integrands(phi)) * masses

        first = terms(_FIRST_LEVEL)
        sums, sizes = first.sum(axis=1), abs(first).sum(axis=1)
        for level in range(_FIRST_LEVEL + 1, finest.level + 1):
            before, sums = sums, sums / 2 + terms(level).sum(axis=1)
            # A ball is only larger if it surely is, so a change within round-off counts as none.
            if not (abs(sums - before) > (sizes + abs(sums)) * tolerance).any():
                return sums, True
        return sums, False

    @remembered
    def _phi(self, level: RuleLevel, rough: bool) -> tuple[Numbers, Numbers]:
        """The masses and φ at the nodes of one level."""
        masses, real, imaginary_squared = (_double_nodes if rough else _nodes)(self._law, level)
        with working_bits(level.bits):
            theta = as_float(self._strength) if rough else constant(self._strength).mid()
            shifted = real * theta - 1
            return masses, shifted * shifted + imaginary_squared * (theta * theta)


@remembered
def mean_square_cauchy(law: Law) -> float:
    """⟨|G(λ + i0)|²⟩ in doubles, from ⟨φ⟩ = 1 + θ²⟨|G|²⟩ at a θ for which nothing cancels."""
    theta = noise.width(law)
    with working_bits(64):
        (mean,) = NoiseAverages(law, sp.Rational(theta)).means(lambda phi: [phi], rough=True)
    return (float(mean) - 1) / theta**2


def _rule_bits(law: Law) -> int:
    """The bits to which a rule is made: a few more than are worked with, or than input holds."""
    bits = ctx.prec if law.ceiling is None else min(ctx.prec, bits_for(law.ceiling))
    return 64 * math.ceil((bits + 12) / 64)


@remembered
def _nodes(law: Law, level: RuleLevel) -> Numbers:
    """Three rows: the masses, Re G and (Im G)²."""
    nodes = []
    with working_bits(level.bits):
        for end in noise.dense_ends(law):
            for distance, weight in _abscissae(law, end, level):
                value = noise.cauchy_beside(law, end, -distance, level.bits)[0].mid()
                mass = weight * abs(value.imag) / arb.pi()
                nodes.append((mass.mid(), value.real, value.imag**2))
    return np.array(nodes, dtype=object).T


@remembered
def _double_nodes(law: Law, level: RuleLevel) -> Numbers:
    """`_nodes` in doubles. They are computed so, unless the density needs the nearest nodes."""
    if min(noise.edge_exponents(law)) < -0.01:
        return _nodes(law, level).astype(float)
    places, weights, least = [], [], noise.least_distance(law)
    with working_bits(64):
        for end in noise.dense_ends(law):
            for distance, weight in _abscissae(law, end, level._replace(bits=64)):
                places.append(float(end.place(law)) - end.side * max(float(distance), least))
                weights.append(float(weight))
    values, _ = law.double_cauchy(np.array(places) + 0j)
    return np.array([weights * abs(values.imag) / np.pi, values.real, values.imag**2])


def _abscissae(law: Law, end: PieceEnd, level: RuleLevel) -> Iterator[tuple[arb, arb]]:
    """Each node's distance from an end and its weight, from the middle for as long as it counts."""
    with extra_bits(64):
        low, high = noise.pieces(law)[end.piece]
        length = (high - low).mid()
    # ⟨φ⟩ holds ρ³. Where that diverges, only integrands that ρ bounds are asked for.
    exponent = min(0.0, *noise.edge_exponents(law))
    decay = 1 + exponent * (3 if exponent >= noise.SHARP_EXPONENT else 1)
    is_first = level.level == _FIRST_LEVEL
    for k in itertools.count(end.side > 0) if is_first else itertools.count(1, 2):
        if level.by_angle and k >= 2**level.level:
            return
        share, slope = (_by_angle if level.by_angle else _by_tanh_sinh)(arb((k, -level.level)))
        if log2_size(share) < -(level.bits + 8) / max(decay, _SLOWEST_DECAY):
            return
        yield (share * length).mid(), arb((1, -level.level)) * slope * length


def _by_angle(t: arb) -> tuple[arb, arb]:
    """The share of a piece that lies past the node at t, and its slope. The end is at t = 1."""
    sine, cosine = ((1 - t) / 4).sin_cos_pi()
    return (sine * sine).mid(), arb.pi() * sine * cosine / 2


def _by_tanh_sinh(t: arb) -> tuple[arb, arb]:
    """Likewise, with the end at t = ∞."""
    sinh, cosh = t.sinh_cosh()
    share = (1 / (1 + (arb.pi() * sinh).exp())).mid()
    return share, arb.pi() * cosh * share * (1 - share)
