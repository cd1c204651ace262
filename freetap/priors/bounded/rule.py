"""The Gauss rule of a law from its moments, and the number of nodes that a field needs."""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb, ctx

from freetap._types import Floats
from freetap.errors import PrecisionError
from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian.arithmetic import Array
from freetap.numerics.orthogonal import golub_welsch, recurrence_coefficients
from freetap.numerics.precision import extra_bits
from freetap.numerics.series import shifted_moments
from freetap.spectra.law import Law

MAX_NODES = 256
ORDERS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, MAX_NODES)
# Chebyshev's algorithm loses about 5 bits a node on one interval, and more where there are gaps.
_LOST_PER_NODE = 12
_MOST_LOST_PER_NODE = 200


@dataclass(frozen=True)
class Extent:
    """The smallest interval that holds a law."""

    centre: float
    radius: float


@dataclass(frozen=True)
class AtomRule:
    """Rising nodes and their weights as balls, and the nodes and ln weights as doubles."""

    nodes: Array
    weights: Array
    places: Floats
    logs: Floats
    # Whether the law has no more points than these.
    is_exact: bool


def recurrence(law: Law, interval: Extent, order: int) -> tuple[list[arb], list[arb]]:
    """αₖ and βₖ of pₖ₊₁ = (t − αₖ)pₖ − βₖpₖ₋₁, the monic orthogonal polynomials in t ∈ [−1, 1].

    The lists are shorter than `order` if the law has fewer points.
    """
    bits, shift = ctx.prec, math.log2(1 + abs(interval.centre) / interval.radius)
    lost = _LOST_PER_NODE
    while True:
        with extra_bits(order * (lost + 2 * shift) + 64):
            raw = [moment.mid() for moment in law.moments(2 * order - 1, bits + 32)]
            central = shifted_moments(raw, arb(-interval.centre))
            radius = arb(interval.radius)
            alphas, betas = _resolved_coefficients([m / radius**k for k, m in enumerate(central)])
        if len(alphas) == order and -sum(map(log2_size, betas)) < order * (lost - 4):
            return alphas, betas
        # A β that is lost in round-off at any precision is 0.
        if lost > _MOST_LOST_PER_NODE:
            return alphas, betas
        lost *= 4


def _resolved_coefficients(moments: list[arb]) -> tuple[list[arb], list[arb]]:
    """αₖ and βₖ, for as long as ⟨pₖ²⟩ = β₀⋯βₖ stands clear of round-off."""
    alphas, betas, norm = [], [], arb(1)
    for alpha, beta in recurrence_coefficients(moments):
        norm = (norm * beta).mid()
        if log2_size(norm) < -0.75 * ctx.prec or not norm > 0:
            break
        alphas.append(alpha)
        betas.append(beta)
    return alphas, betas


def gauss_rule(law: Law, interval: Extent, order: int, is_even: bool) -> AtomRule:
    """The rule at the working precision: nodes by Newton's method from the Jacobi matrix's."""
    alphas, betas = recurrence(law, interval, order)
    if is_even:
        alphas = [arb(0)] * len(alphas)
    starts, _ = golub_welsch(np.array(alphas, float), np.sqrt(np.array(betas[1:], float)))
    t = np.array([arb(value) for value in starts.tolist()], dtype=object)
    tolerance = arb((1, -ctx.prec))
    weights, pending = t * 0, np.arange(len(t))
    # At an isolated atom the recurrence is unstable, by as much as the polynomials fall there.
    with extra_bits(32 + 2 * len(t) - sum(map(log2_size, betas))):
        for _ in range(math.ceil(math.log2(ctx.prec))):
            value, slope, before, slope_before = _polynomials(t[pending], alphas, betas)
            step = value / slope
            t[pending] = _midpoints(t[pending] - step)
            weights[pending] = _midpoints(math.prod(betas) / (slope * before))
            changes = np.abs(step) * (1 + np.abs(slope_before / before))
            pending = pending[~(changes < tolerance)]
            if not len(pending):
                break
        else:
            raise PrecisionError(
                "The law has points too close together for a Gauss rule.",
                "Join them, or write the prior as a sum of delta(A) and normal(MEAN,SD).",
            )
        nodes = _midpoints(t * interval.radius + interval.centre)
    logs = np.log(weights).astype(float)
    return AtomRule(nodes, weights, nodes.astype(float), logs, len(alphas) < order)


def _polynomials(t: Array, alphas: list[arb], betas: list[arb]) -> list[Array]:
    """pₙ and its slope, and pₙ₋₁ and its slope."""
    value, slope, before, slope_before = t * 0 + 1, t * 0, t * 0, t * 0
    for alpha, beta in zip(alphas, betas, strict=True):
        apart = t - alpha
        slope, slope_before = value + apart * slope - slope_before * beta, slope
        value, before = apart * value - before * beta, value
    return [_midpoints(row) for row in (value, slope, before, slope_before)]


def _midpoints(values: Array) -> Array:
    return np.array([value.mid() for value in values], dtype=object)


def needed_order(interval: Extent, precision: float, largest: float, depth: float) -> float:
    """The nodes that integrate exp(ψx − Λx²/2) to e^−depth of its maximum, for |ψ| ≤ `largest`.

    In t that is exp(at − bt²/2). The error is its growth on a Bernstein ellipse eᵘ, times e^−2nu.
    """
    a = (largest + abs(precision * interval.centre)) * interval.radius
    b = precision * interval.radius**2
    u = np.geomspace(0.01, 20, 60)
    growth = abs(b) * np.sinh(u) ** 2 / 2 + max(a - b, 0) * (np.cosh(u) - 1)
    # η′ is a small difference of moments.
    return float(((depth + 2 * math.log(2 + a + abs(b)) + growth) / (2 * u)).min()) + 2


def deficit(rule: AtomRule, interval: Extent, precision: float, largest: float) -> float:
    """ln of the most by which that maximum exceeds Z, as it does where the law has little mass."""
    low, high = interval.centre - interval.radius, interval.centre + interval.radius
    peaks = np.r_[rule.places, (rule.places[1:] + rule.places[:-1]) / 2]
    psi = np.clip(np.r_[-largest, largest, precision * peaks], -largest, largest)[:, None]
    candidates = np.r_[low, high, peaks]
    maxima = (candidates * (psi - precision * candidates / 2)).max(axis=1)
    terms = rule.logs + rule.places * (psi - precision * rule.places / 2)
    return float((maxima - terms.max(axis=1)).max())
