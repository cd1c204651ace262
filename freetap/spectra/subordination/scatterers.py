"""The self-energy η of one matrix D(t) in the field w of the others, with t drawn from its law.

η = (⟨T⟩⁻¹ + w)⁻¹, where T = (D(t)⁻¹ − w)⁻¹. Derivatives are matrices that act on flattened
matrices. Letters are divided by their radii, so that they lie in [−1, 1].
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence

import numpy as np
import sympy as sp
from flint import acb, arb, ctx

from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import as_float, constants
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.stacks import (
    Stack,
    as_balls,
    eigensystem,
    has_balls,
    inverse,
    kronecker,
    log2_sizes,
    solve,
    times,
)
from freetap.spectra.law import Measure
from freetap.spectra.transforms.cauchy import anywhere, double_anywhere

# Below 2 to minus this power of κ, a series in the moments replaces G(1/κ), which cancels.
_SERIES_FROM = {False: 3, True: 14}  # for doubles, and for balls
_MOST_ENTRIES = 10**6


class Scatterer(ABC):
    """One of the independent matrices. `radii` bound its letters, and are powers of two."""

    radii: dict[Hashable, float]
    continues = False  # whether real solutions go on analytically past the edges of its law

    @abstractmethod
    def self_energy(self, w: Stack, eta: Stack, d: Stack) -> tuple[Stack, Stack, Stack | None]:
        """The next η, and its derivatives in w and in the last η. `d` has a D for each letter."""

    def meets_support(self, w: Stack, d: Stack) -> bool:
        """Whether T has a pole on the continuous part of the law, for one real w."""
        return False


class _AveragedScatterer(Scatterer):
    """One that finds ⟨T⟩."""

    @abstractmethod
    def mean(self, w: Stack, d: Stack) -> tuple[Stack, Stack]:
        """⟨T⟩, and its derivative in w."""

    def self_energy(self, w: Stack, eta: Stack, d: Stack) -> tuple[Stack, Stack, None]:
        t, slope = self.mean(w, d)
        screening = inverse(np.eye(len(d[0]), dtype=int) + times(t, w))
        eta = times(screening, t)
        by_w = times(kronecker(screening, screening.swapaxes(1, 2)), slope) - kronecker(eta, eta)
        return eta, by_w, None


def radius_above(size: float) -> float:
    """The least power of two that is not below a size."""
    return 2.0 ** math.ceil(math.log2(size) - 1e-9) if size else 1.0


def scatterer_of(letter: Hashable, law: Measure) -> Scatterer:
    """The scatterer of a matrix that enters linearly, as D(t) = tD."""
    values = law.meixner()
    return (
        _LinearScatterer(letter, law) if values is None else _MeixnerScatterer(letter, law, values)
    )


class _MeixnerScatterer(Scatterer):
    """A free Meixner law has η = mean·D + v·D(w⁻¹ − (mean + a)D − (1 + b)(η − mean·D))⁻¹D.

    That takes no square root, so it holds past the edges of the law too.
    """

    continues = True

    def __init__(self, letter: Hashable, law: Measure, values: Sequence[sp.Expr]) -> None:
        with working_bits(64):
            radius = radius_above(max(abs(float(law.edge(side))) for side in (-1, 1)))
        self.radii = {letter: radius}
        self._values = [
            v / sp.Rational(radius) ** k for v, k in zip(values, (1, 2, 1, 0), strict=True)
        ]

    @remembered
    def _numbers(self, bits: int) -> list[arb] | list[float]:
        return constants(self._values) if bits else [as_float(value) for value in self._values]

    def self_energy(self, w: Stack, eta: Stack, d: Stack) -> tuple[Stack, Stack, Stack]:
        mean, v, a, b = self._numbers(ctx.prec if has_balls(w) else 0)
        inner = d[0] * (a - b * mean) + eta * (1 + b)
        left = d[0] @ inverse(np.eye(len(d[0]), dtype=int) - times(w, inner))
        through = times(left, w)
        by_w, by_eta = (kronecker(p * v, p.swapaxes(1, 2)) for p in (left, through))
        return d[0] * mean + through @ d[0] * v, by_w, by_eta * (1 + b)


class _LinearScatterer(_AveragedScatterer):
    """D(t) = tD, so the mean is a function of the matrix wD, which needs only the law's G."""

    def __init__(self, letter: Hashable, law: Measure) -> None:
        self._law = law
        with working_bits(64):
            self._ends = float(law.edge(-1)), float(law.edge(1))
        self._radius = radius_above(max(map(abs, self._ends)))
        self.radii = {letter: self._radius}

    def mean(self, w: Stack, d: Stack) -> tuple[Stack, Stack]:
        product = w @ d[0]
        kappa, vectors = eigensystem(product)
        if has_balls(w) and _log2_least_gap(kappa) < -12:
            # Equal eigenvalues may lack eigenvectors. A change below the precision parts them.
            noise = np.random.default_rng(0).integers(1, 99, product.shape).astype(object)
            change = noise * (
                acb(2) ** int(log2_sizes(product).max(initial=-ctx.prec) - ctx.prec - 8)
            )
            with extra_bits(2 * ctx.prec):
                return self._from_eigensystem(*eigensystem(product + change), d[0])
        return self._from_eigensystem(kappa, vectors, d[0])

    def meets_support(self, w: Stack, d: Stack) -> bool:
        # Im G would tell too, but it is below any precision where the density vanishes fast.
        poles = [self._radius / k for k in as_balls(eigensystem(w @ d[0])[0][0]) if abs(k) > 0.5]
        margin = 0 if has_balls(w) else 1e-8 * self._radius
        bottom, top = self._ends[0] - 1e-7 * self._radius, self._ends[1] + 1e-7 * self._radius
        return any(
            low - margin < pole.real < high + margin
            for pole in poles
            if bottom < pole.real < top and abs(pole.imag) < 1e-8 * self._radius
            for low, high in self._intervals(64 * math.ceil(ctx.prec / 64))
        )

    @remembered
    def _intervals(self, bits: int) -> list[tuple[arb, arb]]:
        with working_bits(bits):
            return self._law.intervals()

    def _from_eigensystem(self, kappa: Stack, vectors: Stack, d: Stack) -> tuple[Stack, Stack]:
        values, slopes = self._in_balls(kappa) if has_balls(kappa) else self._in_doubles(kappa)
        gaps = kappa[:, :, None] - kappa[:, None, :]
        nearness = log2_sizes(gaps) - np.maximum(log2_sizes(kappa), -2)[:, :, None]
        close = nearness < (-ctx.prec / 2 if has_balls(kappa) else -22)
        quotients = np.where(
            close,
            (slopes[:, :, None] + slopes[:, None, :]) / 2,
            (values[:, :, None] - values[:, None, :]) / np.where(close, 1, gaps),
        )
        left, right = d @ vectors, inverse(vectors)
        weighted = kronecker(left, right) * quotients.reshape(len(kappa), 1, -1)
        return times(left * values[:, None, :], right), times(weighted, kronecker(right, left))

    @remembered
    def _series(self, bits: int, octaves: int) -> Stack:
        """m₁, m₂, … of t/radius, as many as a sum at κ = 2^−octaves needs."""
        with working_bits(bits + 32):
            moments = self._law.moments(bits // octaves + 3, bits)
            return as_balls([m / arb(self._radius) ** k for k, m in enumerate(moments)][1:])

    def _in_doubles(self, kappa: Stack) -> tuple[Stack, Stack]:
        """τ(κ) = ⟨t/(1 − κt)⟩ and τ′(κ)."""
        series = np.polynomial.Polynomial(self._series(54, _SERIES_FROM[False]).astype(complex))
        values, slopes = series(kappa), series.deriv()(kappa)
        large = np.isfinite(kappa) & (np.abs(kappa) > 2.0 ** -_SERIES_FROM[False])
        z: Stack = 1 / kappa[large]
        g, slope = double_anywhere(self._law, (z * self._radius).astype(complex))
        values[large], slopes[large] = _from_cauchy(z, g * self._radius, slope * self._radius**2)
        return values, slopes

    def _in_balls(self, kappa: Stack) -> tuple[Stack, Stack]:
        bits, pairs = 32 * math.ceil(ctx.prec / 32), []
        for k, size in zip(kappa.flat, log2_sizes(kappa).flat, strict=True):
            if size == math.inf:
                pairs.append((k, k))
            elif size < -_SERIES_FROM[True]:
                value = slope = acb(0)
                for moment in self._series(bits, _SERIES_FROM[True])[::-1]:
                    value, slope = value * k + moment, slope * k + value
                pairs.append((value, slope))
            else:
                z = (1 / k).mid()
                g, slope = self._cauchy(z * self._radius, bits)
                pairs.append(_from_cauchy(z, g * self._radius, slope * self._radius**2))
        both = as_balls(pairs).reshape(*kappa.shape, 2)
        return both[..., 0], both[..., 1]

    def _cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        (bottom, top), margin = self._ends, 1e-12 * self._radius
        if z.imag.is_zero() and not bottom - margin < z.real < top + margin:
            value, slope = self._law.cauchy(z.real, bits)
            return acb(value), acb(slope)
        return anywhere(self._law, z, bits)


def _from_cauchy(z: Stack | acb, g: Stack | acb, slope: Stack | acb) -> tuple:
    """τ and τ′ at κ = 1/z."""
    return z * (z * g - 1), z * z * (1 - z * (2 * g + z * slope))


def _log2_least_gap(kappa: Stack) -> float:
    """The least distance between two eigenvalues of a matrix, relative to the largest."""
    i, j = np.triu_indices(kappa.shape[1], 1)
    largest = max(log2_sizes(kappa).max(), -1e9)
    return float(log2_sizes(kappa[:, i] - kappa[:, j]).min(initial=math.inf) - largest)


class SummedScatterer(_AveragedScatterer):
    """D(t) holds several functions of t, so the mean is a sum over the nodes of a rule.

    `rule(bits)` gives the weights, and a row of the letters' values at each node.
    """

    def __init__(
        self, letters: Sequence[Hashable], rule: Callable[[int], tuple[Stack, Stack]]
    ) -> None:
        self._rule = rule
        sizes = np.abs(rule(64)[1].astype(complex)).max(axis=0)
        self.radii = {
            letter: radius_above(size) for letter, size in zip(letters, sizes, strict=True)
        }

    @remembered
    def _nodes(self, bits: int, balls: bool) -> tuple[Stack, Stack]:
        weights, values = self._rule(bits)
        with working_bits(bits):
            values = values / np.array(list(self.radii.values()), object)
        return (weights, values) if balls else (weights.astype(complex), values.astype(complex))

    def mean(self, w: Stack, d: Stack) -> tuple[Stack, Stack]:
        weights, values = self._nodes(ctx.prec if has_balls(w) else 256, has_balls(w))
        size, count = len(d[0]), len(weights)
        terms = np.tensordot(values, d, 1)
        means, squares = [], []
        for some in np.array_split(w, min(len(w), w.size * count // _MOST_ENTRIES + 1)):
            scattering = (np.eye(size, dtype=int) - terms @ some[:, None]).reshape(-1, size, size)
            t = solve(scattering, np.tile(terms, (len(some), 1, 1))).reshape(len(some), count, -1)
            means.append(weights @ t)
            squares.append(times((t * weights[:, None]).swapaxes(1, 2), t))
        slope = np.concatenate(squares).reshape(-1, *[size] * 4).transpose(0, 1, 4, 2, 3)
        return np.concatenate(means).reshape(w.shape), slope.reshape(len(w), size**2, size**2)
