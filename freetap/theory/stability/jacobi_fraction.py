"""R⁻¹ far past the radius of its series, by way of the spectral variable ζ.

With G the Cauchy transform, w = ζ − 1/G(ζ) and R⁻¹(w) = G(ζ). So nothing is inverted: points
are found in the plane of ζ, and mapped to that of w. G is that of a Gauss rule, which
has the law's first moments, and is the law itself if that has few atoms. Units are those of σ,
with the mean removed, and doubles suffice.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb
from numpy.typing import NDArray

from freetap._types import Complexes, Floats
from freetap.errors import PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.orthogonal import golub_welsch, recurrence_coefficients, stieltjes
from freetap.numerics.precision import working_bits
from freetap.numerics.series import shifted_moments
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import in_balls

_RULE_BITS = 96
_MOST_BITS = 20_000
# A recurrence coefficient below this ends the law, and an atom lighter than this is dropped.
_NEGLIGIBLE = 1e-20
_CURVE_POINTS = 160
_MOST_FINE_ARCS = 12
_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """The function Σ weights/(ζ − nodes)."""

    nodes: Floats
    weights: Floats

    def __call__(self, zeta: Complexes, power: int = 1) -> Complexes:
        """The sum, with each denominator raised to this power."""
        return (1 / (zeta[..., None] - self.nodes)) ** power @ self.weights

    def where_squares_sum_to(self, value: float) -> Complexes:
        """Every ζ with Σ weights/(ζ − nodes)² = value, as the eigenvalues of a matrix."""
        diagonal, roots = np.diag(self.nodes), np.sqrt(self.weights)
        rows = [[diagonal, np.eye(len(roots))], [np.outer(roots, roots) / value, diagonal]]
        return np.linalg.eigvals(np.block(rows)).astype(complex)


@dataclass(frozen=True, eq=False)
class JacobiFraction:
    """A law as the continued fraction G = 1/(ζ − w), w = 1/u, u = ζ − `shift` − `tail`(ζ).

    `is_exact` says that the fraction ended by itself, so that it is exact.
    """

    w: PartialFractions
    shift: float
    tail: PartialFractions
    is_exact: bool

    def u(self, zeta: Complexes) -> Complexes:
        """1/w, in which a damped filter's region is the outside of a circle."""
        return zeta - self.shift - self.tail(zeta)

    def zeta_at(self, chi: float) -> float:
        """The ζ above the spectrum at which G = χ."""
        pole = float(self.w.nodes[-1])
        low = pole + 1e-15 * max(1, abs(pole))
        high = abs(pole) + 2 + 1 / chi
        # By bisection: every prediction comes here, and importing SciPy would take far longer.
        while high - low > 1e-15 and low < (zeta := (low + high) / 2) < high:
            if zeta - self.w(np.array(zeta)).real > 1 / chi:
                high = zeta
            else:
                low = zeta
        return low

    @cached_property
    def branch_points(self) -> Complexes:
        """The ζ in the upper half-plane at which w′ = 0, so that R⁻¹ branches."""
        if not len(self.tail.nodes):
            return np.empty(0, dtype=complex)
        points = self.tail.where_squares_sum_to(-1.0)
        points = points[points.imag > 0]
        # Two sheets meet there. One step along each is enough to tell them apart.
        upwards = np.sqrt(1j / (-2 * self.tail(points, 3)))
        steps = 0.05 * points.imag * upwards / np.abs(upwards)
        return points[
            self.is_on_first_sheet(points + steps) | self.is_on_first_sheet(points - steps)
        ]

    def level_curve(self, level: float) -> Complexes:
        """Points of the upper half-plane at which −Im w/Im ζ has this value.

        That ratio is Σ weights/|ζ − nodes|², so it falls as ζ moves up.
        """
        nodes, weights = self.w.nodes, self.w.weights
        ends = np.sort(self.w.where_squares_sum_to(level).real)
        middles = (ends[1:] + ends[:-1]) / 2
        with np.errstate(divide="ignore"):
            inside = ((middles[:, None] - nodes) ** -2.0) @ weights > level
        changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))
        lows, highs = ends[changes[::2]], ends[changes[1::2]]
        # Each arc meets the axis at right angles, so its points crowd towards its ends.
        lengths = highs - lows
        shares = np.maximum(lengths / lengths.sum(), 1 / min(len(lows), _MOST_FINE_ARCS))
        angles = [np.linspace(0, math.pi / 2, round(_CURVE_POINTS * share)) for share in shares]
        arcs = zip(lows, lengths, angles, strict=True)
        x = np.concatenate([low + length * np.sin(angle) ** 2 for low, length, angle in arcs])
        # The inverse of the sum is concave in y², so Newton's method rises to the root.
        offsets = (x[:, None] - nodes) ** 2
        squares = np.maximum((weights / level - offsets).max(axis=1), 0)
        for _ in range(12):
            inverses = 1 / (offsets + squares[:, None])
            total, slope = inverses @ weights, inverses**2 @ weights
            squares = np.maximum(squares + total * (total / level - 1) / slope, 0)
        return x + 1j * np.sqrt(squares)

    def is_on_first_sheet(self, zeta: Complexes) -> NDArray[np.bool_]:
        """Whether points of the upper half-plane lie on the sheet that the series of R⁻¹ reaches.

        Each is followed while u moves straight up, away from every centre on the real axis. On
        that sheet ζ goes to infinity, and on any other it falls into a pole of u.
        """
        height = math.sqrt(self.tail.weights.sum())
        zeta = zeta.real + 1j * np.maximum(zeta.imag, 1e-9)
        line = self.u(zeta).real
        moving = np.flatnonzero(zeta.imag <= height)
        for _ in range(_MOST_STEPS):
            if not moving.size:
                break
            point = zeta[moving]
            inverses = 1 / (point[:, None] - self.tail.nodes)
            terms = inverses * self.tail.weights
            u, slope = point - self.shift - terms.sum(axis=1), 1 + (terms * inverses).sum(axis=1)
            curvature = 2 * np.abs((terms * inverses**2).sum(axis=1))
            reach = np.minimum(np.abs(slope) / curvature, 1 / np.abs(inverses).max(axis=1))
            rise = 0.4 * reach * np.abs(slope)
            zeta[moving] += (np.clip(line[moving] - u.real, -rise, rise) + 1j * rise) / slope
            # Above twice this height u has no point at this height, so the matter is settled.
            moving = moving[(zeta[moving].imag <= height) & (u.imag <= 2 * height)]
        return zeta.imag > height


@remembered
def jacobi_fraction(law: Law, nodes: int) -> JacobiFraction:
    """The fraction of the law's Gauss rule of at most this many nodes."""
    nodes = min(nodes, (law.known_order or 2 * nodes) // 2)
    quick = int(min(2 * nodes, law.quick_order) // 2)
    alphas, betas = _recurrence(law, max(quick, 2))
    if len(alphas) == quick < nodes:
        more_alphas, more_betas = _recurrence_from_shape(law, nodes)
        alphas, betas = alphas + more_alphas[quick:], betas + more_betas[quick:]
    w, tail = (_partial_fractions(alphas[k:], betas[k:]) for k in (1, 2))
    return JacobiFraction(w, alphas[1], tail, is_exact=len(alphas) < nodes)


def _partial_fractions(alphas: list[float], betas: list[float]) -> PartialFractions:
    """β₀/(ζ − α₀ − β₁/(ζ − α₁ − …)) as a sum over its poles."""
    if not alphas:
        return PartialFractions(np.empty(0), np.empty(0))
    nodes, weights = golub_welsch(alphas, np.sqrt(betas[1:]))
    weights *= betas[0]
    return PartialFractions(nodes[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE])


def _recurrence(law: Law, nodes: int) -> tuple[list[float], list[float]]:
    """αₖ and βₖ of the law's orthogonal polynomials, by way of balls, since the moments cancel."""
    bits = 24 * nodes + 128
    while bits < _MOST_BITS:
        with working_bits(bits, trial=False):
            moments = law.moments(2 * nodes - 1, _RULE_BITS)
            centred = shifted_moments(moments, -moments[1])
            sigma = centred[2].sqrt()
            found = _in_doubles([moment / sigma**k for k, moment in enumerate(centred)])
        if found is not None:
            return found
        bits *= 2
    raise PrecisionError(
        "The moments of this spectrum cancel beyond any working precision tried.",
        "Centre the spectrum.",
    )


def _recurrence_from_shape(law: Law, nodes: int) -> tuple[list[float], list[float]]:
    """The same to about six digits, which is enough deep in the fraction."""
    shape = law.shape()
    cells = [((x[1:] + x[:-1]) / 2, np.diff(below)) for x, below in shape.pieces]
    x, weights = (np.concatenate(column) for column in zip(*shape.atoms, *cells, strict=True))
    x = x - np.average(x, weights=weights)
    return stieltjes(x / np.sqrt(np.average(x * x, weights=weights)), weights, nodes)


def _in_doubles(moments: list[arb]) -> tuple[list[float], list[float]] | None:
    """αₖ and βₖ of standardised moments, or None if the balls grow too wide for doubles."""
    alphas, betas = [], []
    for alpha, beta in recurrence_coefficients([arb(1), arb(0), *moments[2:]], rigorous=True):
        if beta < _NEGLIGIBLE:
            break
        if not (beta.rel_accuracy_bits() > 53 and alpha.rad() < 1e-16):
            return None
        alphas.append(float(alpha))
        betas.append(float(beta))
    return alphas, betas


@remembered
def support_of(law: Law) -> tuple[float, float]:
    """The bottom and the top of the spectrum."""
    with working_bits(256, trial=False):
        mean, variance = in_balls(law, 2, list, [1, 2])
        bottom, top = (float((law.edge(side) - mean) / variance.sqrt()) for side in (-1, 1))
    return bottom, top
