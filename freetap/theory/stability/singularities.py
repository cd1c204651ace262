"""The singularities of f = R⁻¹, estimated from its series. The unit of w is σ = √c₂.

f(w) = w·a(w), with a(0) = 1. Its singularities are poles, the images of the spectrum's edges, and
branch points where R′ = 0. The last are complex, so that ratios of coefficients oscillate.
A Padé approximant lines each cut with poles. A differential approximant P a′ + Q a = S has the
branch points themselves among the roots of P, and finds them much faster.
"""

import math
from dataclasses import dataclass

from flint import acb_poly, arb, arb_mat, arb_poly, ctx

from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.polynomials import roots_of
from freetap.spectra.law import Law
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.rational import RationalInverse
from freetap.theory.ensemble.coefficients import memory_from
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
class Singularity:
    """A singularity's distance from 0 with an error bar, and its place where that is known.

    `edge` is 1 or −1 for the image of the spectrum's top or bottom.
    """

    value: float
    error: float
    place: complex | None = None
    is_pole: bool = False
    edge: int = 0


@dataclass(frozen=True)
class Singularities:
    """The nearest singularity, the nearest that is not a pole, and Padé approximants to a.

    `candidates` are all that may be the nearest, within their error bars.
    """

    radius: Singularity
    branch: Singularity
    approximants: tuple[RationalInverse, ...]
    candidates: tuple[Singularity, ...]


@remembered
def singularities_of(law: Law) -> Singularities:
    """The singularities that the memory series and the edges of a law show."""
    series = _series(law, _ORDER)
    even = len(series) > 3 and all(log2_size(term) < -_noise_bits(law) for term in series[1::2])
    power = 2 if even else 1
    terms = series[::power]
    orders = [terms[: max(2, round(len(terms) * share))] for share in _SHORTER]
    with working_bits(96):
        images = {side: float(edge_image(law, side)) for side in (-1, 1)}
    found = [
        Singularity(abs(w), abs(w) * (1e-5 if law.ceiling else 1e-12), complex(w), edge=side)
        for side, w in images.items()
        if edge_is_branch_point(law, side)
    ]
    with working_bits(BITS):
        approximants = tuple(_pade(order, power) for order in orders)
        poles = _shared_poles(approximants, images) if len(terms) >= _FEWEST else []
        if poles:
            found += _shared_points([_singular_points(o) for o in orders], power, poles, images)
    # A cut that begins at no point found so far has its first pole for an estimate.
    for pole in poles:
        if not any(_explains(point, pole) for point in found):
            found.append(
                Singularity(abs(pole) * (1 - _OVERSHOOT / 3), abs(pole) * _OVERSHOOT * 0.7)
            )
    rough = _root_test(series)
    if not poles and all(point.value > rough.value - rough.error for point in found):
        found.append(rough)
    found.sort(key=lambda point: point.value)
    nearest, last = found[0], found[-1]
    candidates = tuple(p for p in found if p.value - p.error <= nearest.value + nearest.error)
    lowest = min(p.value - p.error for p in candidates)
    radius = Singularity(nearest.value, max(nearest.error, nearest.value - lowest))
    # With only poles in sight, nothing is known beyond the last of them.
    branch = next((p for p in found if not p.is_pole), Singularity(2 * last.value, last.value))
    return Singularities(radius, radius if branch is nearest else branch, approximants, candidates)


def _explains(point: Singularity, pole: complex) -> bool:
    """Whether a Padé pole stands for this point, or may lie on a cut that is no nearer."""
    if point.place is None or not point.is_pole:
        return abs(pole) > point.value - point.error
    return min(abs(pole - w) for w in (point.place, -point.place)) < _SAME * point.value


def _is_regular(w: complex, images: dict[int, float]) -> bool:
    """Whether w is real and between the images of the edges, where f has no singularity."""
    return abs(w.imag) < 1e-6 * abs(w) and images[-1] * (1 - 1e-5) < w.real < images[1] * (1 - 1e-5)


def _shared_poles(
    approximants: tuple[RationalInverse, ...], images: dict[int, float]
) -> list[complex]:
    """The poles that all approximants share, nearest first. Stray ones move from order to order."""
    first, *others = (each.poles for each in approximants)
    return [w for w in first if _spread(w, others) < _SAME and not _is_regular(w, images)]


def _spread(w: complex, others: list[list[complex]]) -> float:
    """The largest relative distance from w to its nearest match in each of the lists."""
    return max(min((abs(v / w - 1) for v in other), default=math.inf) for other in others)


def _shared_points(
    orders: list[list[tuple[complex, complex]]],
    power: int,
    poles: list[complex],
    images: dict[int, float],
) -> list[Singularity]:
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
            found.append(Singularity(abs(w), error, w, is_pole))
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


def _root_test(series: list[arb]) -> Singularity:
    """The radius from the growth of the coefficients alone, with a wide error bar."""
    n = len(series)
    sizes = [(k, log2_size(series[k])) for k in range(max(1, 3 * n // 4 - 1), n)]
    # A square-root branch point gives aₖ ~ k^(−3/2) radius^(−k), and a pole no power of k.
    growth = max(((size + 0.75 * math.log2(k + 1)) / k for k, size in sizes), default=-math.inf)
    value = 2.0 ** -max(growth, -math.log2(UNBOUNDED))
    return Singularity(value, value * min(1.0, 14 / n))


def _solve(rows: list[list[arb]], right: list[arb]) -> list[arb]:
    """The solution of a linear system, kept regular by a perturbation the size of round-off."""
    if not rows:
        return []
    tiny = arb((1, 24 - ctx.prec))
    for i, row in enumerate(rows):
        row[:] = [x + tiny * math.sin(1 + 7 * i * i + 3 * j * (i + j)) for j, x in enumerate(row)]
    solution = arb_mat(rows).solve(arb_mat([[x] for x in right]), algorithm="approx")
    return [x.mid() for x in solution.entries()]


def _term(series: list[arb], k: int) -> arb:
    return series[k] if k >= 0 else arb(0)


def _pade(series: list[arb], power: int) -> RationalInverse:
    """The diagonal Padé approximant, as a function of w where the series is one in w^power."""
    n, m = len(series), (len(series) - 1) // 2
    rows = [[_term(series, k - j) for j in range(1, m + 1)] for k in range(n - m, n)]
    bottom = [arb(1), *_solve(rows, [-series[k] for k in range(n - m, n)])]
    top = (arb_poly(bottom) * arb_poly(series)).coeffs()[: n - m]
    spread = [[x for c in p for x in (c.mid(), *[arb(0)] * (power - 1))] for p in (top, bottom)]
    return RationalInverse(*spread)


def _singular_points(series: list[arb]) -> list[tuple[complex, complex]]:
    """Each root of P in the differential approximant, with the γ of a ~ (w − root)^γ there."""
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
    # The equation of an algebraic function may be singular at 0, where a is not.
    first = 0
    while first < m and abs(leading[first + 1]) > 1e20 * abs(leading[first]):
        first += 1
    return [
        (complex(root), complex((-other(root) / derivative(root)).mid()))
        for root in roots_of(leading[first:])
    ]
