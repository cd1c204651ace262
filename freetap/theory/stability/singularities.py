"""Where f = R⁻¹ is singular, and rational stand-ins for it. The unit of w is σ = √c₂.

f(w) = w·a(w), with a(0) = 1. Its singularities are poles, the images of the spectrum's edges, and
branch points where R′ = 0. The last are complex, so that ratios of coefficients oscillate.
"""

import math
from dataclasses import dataclass

from flint import arb

from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.rational import RationalInverse
from freetap.theory.coefficients import memory_from
from freetap.theory.stability.approximants import pade, singular_points
from freetap.theory.statics.edge import edge_image, edge_is_branch_point

BITS = 256
UNBOUNDED = 2.0**60  # the radius of a series in which no growth can be seen
_ORDER = 60
_SHORTER = (1.0, 0.88, 0.76)
_FEWEST = 12
_SAME = 0.03
# The first Padé pole of a cut lies at most this far beyond its branch point.
_OVERSHOOT = 0.1
# Three orders agree more closely than they are right, so their spread is widened.
_SAFETY = 4


@dataclass(frozen=True)
class Estimate:
    """A singularity: its distance with an error bar, and its place where that is known.

    `edge` is 1 or −1 for the image of the spectrum's top or bottom.
    """

    value: float
    error: float
    place: complex | None = None
    is_pole: bool = False
    edge: int = 0


@dataclass(frozen=True)
class Portrait:
    """The nearest singularity, the nearest that is not a pole, and Padé approximants to a.

    `rivals` are all that may be the nearest, within their error bars.
    """

    radius: Estimate
    branch: Estimate
    approximants: tuple[RationalInverse, ...]
    rivals: tuple[Estimate, ...]


@remembered
def portrait(law: Law) -> Portrait:
    """What the memory series and the edges of a law show of R⁻¹."""
    series = _series(law, _ORDER)
    even = len(series) > 3 and all(log2_size(term) < -_noise_bits(law) for term in series[1::2])
    power = 2 if even else 1
    terms = series[::power]
    orders = [terms[: max(2, round(len(terms) * share))] for share in _SHORTER]
    with working_bits(96):
        images = {side: float(edge_image(law, side)) for side in (-1, 1)}
    found = [
        Estimate(abs(w), abs(w) * (1e-5 if law.ceiling else 1e-12), complex(w), edge=side)
        for side, w in images.items()
        if edge_is_branch_point(law, side)
    ]
    with working_bits(BITS):
        approximants = tuple(pade(order, power) for order in orders)
        poles = _lasting_poles(approximants, images) if len(terms) >= _FEWEST else []
        if poles:
            found += _lasting_points([singular_points(o) for o in orders], power, poles, images)
    # A cut that begins at no point found so far has its first pole for an estimate.
    for pole in poles:
        if not any(_explains(point, pole) for point in found):
            found.append(Estimate(abs(pole) * (1 - _OVERSHOOT / 3), abs(pole) * _OVERSHOOT * 0.7))
    rough = _root_test(series)
    if not poles and all(point.value > rough.value - rough.error for point in found):
        found.append(rough)
    found.sort(key=lambda point: point.value)
    nearest, last = found[0], found[-1]
    rivals = tuple(p for p in found if p.value - p.error <= nearest.value + nearest.error)
    lowest = min(p.value - p.error for p in rivals)
    radius = Estimate(nearest.value, max(nearest.error, nearest.value - lowest))
    # With only poles in sight, nothing is known beyond the last of them.
    branch = next((p for p in found if not p.is_pole), Estimate(2 * last.value, last.value))
    return Portrait(radius, radius if branch is nearest else branch, approximants, rivals)


def _explains(point: Estimate, pole: complex) -> bool:
    """Whether a Padé pole stands for this point, or may lie on a cut that is no nearer."""
    if point.place is None or not point.is_pole:
        return abs(pole) > point.value - point.error
    return min(abs(pole - w) for w in (point.place, -point.place)) < _SAME * point.value


def _is_regular(w: complex, images: dict[int, float]) -> bool:
    return abs(w.imag) < 1e-6 * abs(w) and images[-1] * (1 - 1e-5) < w.real < images[1] * (1 - 1e-5)


def _lasting_poles(
    approximants: tuple[RationalInverse, ...], images: dict[int, float]
) -> list[complex]:
    """The poles that all approximants share, nearest first. Stray ones move from order to order."""
    first, *others = (each.poles for each in approximants)
    return [w for w in first if _spread(w, others) < _SAME and not _is_regular(w, images)]


def _spread(w: complex, others: list[list[complex]]) -> float:
    return max(min((abs(v / w - 1) for v in other), default=math.inf) for other in others)


def _lasting_points(
    orders: list[list[tuple[complex, complex]]],
    power: int,
    poles: list[complex],
    images: dict[int, float],
) -> list[Estimate]:
    """The poles and square-root points that every order has, and that Padé poles confirm."""
    found = []
    for root, exponent in orders[0]:
        spread = _spread(root, [[r for r, _ in other] for other in orders[1:]])
        w = root ** (1 / power)
        # Other exponents mark roots that only help to imitate a logarithm, or stray ones.
        is_pole = abs(exponent + 1) < 0.02
        if not (is_pole or abs(exponent - 0.5) < 0.25) or _is_regular(w, images):
            continue
        if spread < _SAME and _spread(w, [poles]) < _OVERSHOOT:
            error = abs(w) * (_SAFETY * spread + 1e-12)
            found.append(Estimate(abs(w), error, w, is_pole))
    return found


def _noise_bits(law: Law) -> float:
    return BITS - 32 if law.ceiling is None else 3 * law.ceiling


def _series(law: Law, order: int) -> list[arb]:
    """a₁, a₂, …, as far as the law determines them."""
    order = min(order, (law.known_order or order + 1) - 1)

    def scaled(cumulants: list[arb]) -> list[arb]:
        sigma = cumulants[1].sqrt()
        return [a * sigma**k for k, a in enumerate(memory_from(cumulants), 2)]

    inexact = law.ceiling is not None
    with working_bits(72 if inexact else min(BITS, 6 * order), trial=inexact):
        series = in_balls(law, order + 1, scaled, [0] * order)
    if not inexact:
        return series
    with working_bits(96, trial=False):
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
    value = 2.0 ** -max(growth, -math.log2(UNBOUNDED))
    return Estimate(value, value * min(1.0, 14 / n))
