"""The Hermite coefficients of any function, by the trapezoid rule: one product with a matrix.

aₙ = ∫ f(z) hₙ(z) φ(z) dz, where hₙ = Heₙ/√n!. The factor hₙφ is below exp(−z²/4) for every n,
and has frequencies up to about √n.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np
from flint import arb, fmpz, fmpz_mat

from freetap._types import Floats
from freetap.numerics.fixed import to_fixed
from freetap.numerics.gaussian.lattice import Grid, Samples
from freetap.numerics.gaussian.mehler import Series, decay, series_depth
from freetap.numerics.gaussian.normal import GUARD_BITS, exact_step, frequency
from freetap.numerics.gaussian.thinning import thinning
from freetap.numerics.precision import working_bits

_MOST_MATRIX_BITS = 8e7
# Lengths and frequencies are rounded up to a few levels, so that all times share their matrices.
_LEVELS_PER_OCTAVE = 3


class SampledSeries(Series):
    """The series of a function that is known by its samples on any grid."""

    def __init__(self, sample: Callable[[Grid], Samples], strip: float, bits: int) -> None:
        super().__init__(strip, bits)
        self._sample = sample

    @cached_property
    def most_terms(self) -> int:
        if self.strip * _MOST_MATRIX_BITS < 1e3 * self.depth * self.bits:
            return 0
        terms = 16
        while 2 * terms * self._grid(2 * terms).reach * self.bits < _MOST_MATRIX_BITS:
            terms *= 2
        return terms

    def table_cost(self, terms: float, row: int) -> float:
        nodes = 2 * math.sqrt(self.depth) * self._frequency(terms) / (2 * math.pi)
        # The matrix costs far more than a product with it, but all times share it.
        return nodes * (12 + terms * (0.1 + 8 / row)) * (1 + (self.bits / 300) ** 1.5)

    def further(self, known: int, terms: int) -> list[fmpz]:
        # The correlations of a row rise towards 1, so longer series will be wanted soon.
        wanted = max(terms, min(self.terms(self, 1.0), 8 * terms, self.most_terms))
        count = 2 * math.ceil(_rounded_up(wanted / 2))
        grid = self._grid(count)
        samples = self._sample(grid)
        right, left = samples.values[grid.reach :], samples.values[grid.reach :: -1]
        even_rows, odd_rows = _matrices(count, grid)
        even = even_rows * fmpz_mat(len(left), 1, [a + b for a, b in zip(right, left, strict=True)])
        odd = odd_rows * fmpz_mat(len(left), 1, [a - b for a, b in zip(right, left, strict=True)])
        if not known:
            self.exponent = samples.exponent + grid.point - self.bits - GUARD_BITS
        shift = self.exponent - samples.exponent + self.bits + GUARD_BITS
        interleaved = chain(*zip(even.entries(), odd.entries(), strict=True))
        return [a >> shift for a in interleaved][known:]

    def _frequency(self, terms: float) -> float:
        return math.sqrt(terms) + frequency(self.strip, self.depth)

    def _grid(self, terms: int) -> Grid:
        step = exact_step(self.depth * _rounded_up(self._frequency(terms) / self.depth))
        return Grid(step, math.ceil(2 * math.sqrt(self.depth) / step), self.bits)


def double_terms(strip: float, depth: float) -> int:
    """The length at which the series of two functions with this strip ends, for any ρ."""
    terms = 8
    while 2 * decay(terms, strip) < depth:
        terms += terms // 8
    return terms


@lru_cache(maxsize=16)
def double_matrix(strip: float, depth: float) -> tuple[Floats, Floats]:
    """Nodes z, and the matrix that takes f(z) to `double_terms` coefficients."""
    terms = double_terms(strip, depth)
    step = exact_step(math.sqrt(terms) + frequency(strip, depth))
    reach = math.ceil(2 * math.sqrt(depth) / step)
    z = np.arange(-reach, reach + 1, dtype=np.float64) * step
    rows = [np.zeros_like(z), np.exp(-z * z / 2) * (step / math.sqrt(2 * math.pi))]
    for n in range(terms - 1):
        rows.append((z * rows[-1] - math.sqrt(n) * rows[-2]) / math.sqrt(n + 1))
    return z, np.array(rows[1:])


def _rounded_up(value: float) -> float:
    return float(2 ** (math.ceil(_LEVELS_PER_OCTAVE * math.log2(value)) / _LEVELS_PER_OCTAVE))


@lru_cache(maxsize=12)
def _matrices(count: int, grid: Grid) -> tuple[fmpz_mat, fmpz_mat]:
    """step·hₙ(z)φ(z) at the nodes z ≥ 0, halved at 0, for the kept n, even and odd, weighted."""
    point = grid.bits + GUARD_BITS
    # An entry grows from exp(−z²/2) to exp(−z²/4), and its round-off with it.
    wide = 2 * point + GUARD_BITS
    numerator, denominator = grid.step.as_integer_ratio()
    with working_bits(wide + GUARD_BITS):
        nodes = [arb(j * grid.step) for j in range(grid.reach + 1)]
        scale = grid.step / (2 * arb.pi()).sqrt()
        row = np.array([to_fixed(scale * (-z * z / 2).exp(), wide) for z in nodes], dtype=object)
        row[0] >>= 1
        z = np.array([fmpz(j * numerator) for j in range(grid.reach + 1)], dtype=object)
        root_weights = thinning(series_depth(grid.bits)).root_weights(0, count)
        rows, previous = [], 0 * row
        for n in range(count):
            if n in root_weights:
                rows.append((row * to_fixed(root_weights[n], wide) >> (2 * wide - point)).tolist())
            rise = to_fixed(arb(n + 1).rsqrt() / denominator, wide)
            fall = to_fixed((arb(n) / (n + 1)).sqrt(), wide)
            previous, row = row, (z * row * rise - previous * fall) >> wide
    return fmpz_mat(rows[::2]), fmpz_mat(rows[1::2])
