"""A prior that supplies its estimator, and leaves all averages to the general methods."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import cast

import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float
from freetap.numerics.gaussian.arithmetic import Arithmetic, Array, Balls, Doubles, Entrywise, Real
from freetap.numerics.gaussian.normal import (
    GUARD_BITS,
    checked_doubles,
    checked_law,
    finite,
    finite_doubles,
    rounded,
    size_bits,
)
from freetap.numerics.gaussian.rules import reach
from freetap.numerics.precision import extra_bits, working_bits
from freetap.priors.arguments import checked_fields
from freetap.priors.general.estimator import Estimator, field_rule, site_averages
from freetap.priors.general.process import BallProcess, GeneralDoubleProcess
from freetap.priors.prior import FieldProcess, Prior, SiteAverages

# Long arrays are taken in pieces that stay in the cache.
_PIECE = 4_096
# Squares of larger fields overflow, so balls take over.
_WIDEST_DOUBLE = 1e140


class GeneralPrior(Prior):
    """A prior on the general route. A subclass supplies `estimator`, `sample` and `components`."""

    @abstractmethod
    def estimator(
        self, precision: Real, arithmetic: Arithmetic[Real], largest: float
    ) -> Estimator[Real]:
        """The estimator at Λ, good for |ψ| up to `largest`. It refuses a Λ that is too low."""

    def estimate(self, psi: ArrayLike, precision: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        mean, variance = self._in_pieces(lambda eta, piece: eta.moments(piece), psi, precision, 2)
        return mean, variance

    def log_partition(self, psi: Floats, precision: ArrayLike) -> Floats:
        return self._in_pieces(lambda eta, piece: (eta.log_partition(piece),), psi, precision, 1)[0]

    def site_averages(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        with self.in_balls(mean, variance, precision) as (estimator, mean, variance):
            site = site_averages(estimator, field_rule(estimator, mean, variance, self.is_even))
        return SiteAverages(rounded(site.q), rounded(site.chi), rounded(site.alpha))

    def mean_estimate(self, mean: arb, variance: arb, precision: arb) -> arb:
        mean, variance = checked_law(mean, variance, ctx.prec)
        # With an odd estimator the two sides of a field cancel, down to μχ.
        lost = 0.0
        if self.is_even and variance > 0:
            lost = log2_size(variance) / 2 - log2_size(mean)
        if lost > ctx.prec:
            return rounded(mean * self.site_averages(mean, variance, precision).chi)
        with (
            extra_bits(lost),
            self.in_balls(mean, variance, precision) as (estimator, mean, variance),
        ):
            rule = field_rule(estimator, mean, variance, False)
            total = rule.average(estimator.mean(rule.nodes))
        return rounded(arb(total))

    def mean_log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        # In a weak field the weights' logarithms cancel.
        size = abs(finite(mean)) ** 2 + abs(finite(variance)) + abs(finite(precision))
        lost = min(-log2_size(size), 4 * ctx.prec)
        with (
            extra_bits(lost),
            self.in_balls(mean, variance, precision) as (estimator, mean, variance),
        ):
            rule = field_rule(estimator, mean, variance, self.is_even)
            total = rule.average(estimator.log_partition(rule.nodes))
        return arb(0) if size.is_zero() else rounded(arb(total))

    def mean_entropy(self, mean: arb, variance: arb, precision: arb) -> arb | None:
        if self.states is None:
            return None
        with self.in_balls(mean, variance, precision) as (estimator, mean, variance):
            rule = field_rule(estimator, mean, variance, self.is_even)
            total = rule.average(estimator.entropy(rule.nodes))
        return rounded(arb(total))

    def scan(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        means, variances = np.broadcast_arrays(*checked_doubles(means, variances))
        fields = list(zip(means.ravel().tolist(), variances.ravel().tolist(), strict=True))
        sites = self.double_sites(fields, precision, Doubles())
        table = np.array([(site.q, site.chi, site.alpha) for site in sites])
        return SiteAverages(*table.T.reshape(3, *means.shape))

    def misfit(
        self,
        means: ArrayLike,
        variances: ArrayLike,
        precision: float,
        offsets: ArrayLike,
        slopes: ArrayLike,
    ) -> Floats:
        columns = np.broadcast_arrays(*checked_doubles(means, variances), offsets, slopes)
        rows, doubles = np.array(columns).reshape(4, -1).T.tolist(), Doubles()
        largest = max((largest_field(row[0], row[1], doubles.depth) for row in rows), default=0.0)
        estimator = self.estimator(float(finite_doubles(precision)), doubles, largest)
        misfits = []
        for mean, variance, offset, slope in rows:
            rule = field_rule(estimator, mean, variance, self.is_even and offset == 0)
            errors = estimator.mean(rule.nodes) - offset - slope * (rule.nodes - mean)
            misfits.append(rule.weights @ errors**2)
        return np.reshape(misfits, columns[0].shape)

    def mmse(self, precision: Real, arithmetic: Arithmetic[Real]) -> Real:
        if not isinstance(arithmetic, Doubles):
            return super().mmse(precision, arithmetic)
        _, variance = checked_doubles(0.0, precision)
        precision = float(variance)
        weights, fields = [], []
        for weight, mean, spread in self._double_components:
            weights.append(weight)
            fields.append((precision * mean, precision * (precision * spread + 1)))
        sites = self.double_sites(fields, precision, arithmetic)
        return sum(weight * site.chi for weight, site in zip(weights, sites, strict=True))

    def double_sites(
        self, fields: list[tuple[float, float]], precision: float, doubles: Doubles
    ) -> list[SiteAverages[float]]:
        """The averages over several fields, each given by its mean and its variance."""
        largest = max((largest_field(*field, doubles.depth) for field in fields), default=0.0)
        estimator = self.estimator(float(finite_doubles(precision)), doubles, largest)
        sites = []
        for mean, variance in fields:
            if max(largest, abs(precision)) < _WIDEST_DOUBLE:
                rule = field_rule(estimator, mean, variance, self.is_even)
                if rule.suits_doubles:
                    sites.append(site_averages(estimator, rule))
                    continue
            with working_bits(doubles.bits):
                site = self.site_averages(arb(mean), arb(variance), arb(precision))
            sites.append(SiteAverages(float(site.q), float(site.chi), float(site.alpha)))
        return sites

    def process(self, arithmetic: Arithmetic[Real]) -> FieldProcess[Real]:
        if isinstance(arithmetic, Doubles):
            return GeneralDoubleProcess(self, arithmetic)
        return cast(FieldProcess[Real], BallProcess(self))

    @contextmanager
    def guarded(self, precision: Real, arithmetic: Arithmetic[Real]) -> Iterator[None]:
        """A block with guard bits enough for the field √Λ z. Doubles have none to add."""
        if isinstance(arithmetic, Doubles):
            yield
        else:
            with self.in_balls(arb(0), arb(precision), arb(precision)):
                yield

    @contextmanager
    def in_balls(
        self, mean: arb, variance: arb, precision: arb
    ) -> Iterator[tuple[Estimator[arb], arb, arb]]:
        """A block with guard bits enough for one field. It gives the estimator, μ and σ²."""
        balls = Balls(ctx.prec)
        mean, variance = checked_law(mean, variance, balls.bits)
        precision, _ = checked_law(precision, arb(0), balls.bits)
        lost = self.lost_bits(mean, variance, precision)
        with extra_bits(GUARD_BITS + math.log2(balls.bits) + lost):
            largest = largest_field(float(mean), float(variance), balls.depth)
            yield self.estimator(precision, balls, largest), mean, variance

    def lost_bits(self, mean: arb, variance: arb, precision: arb) -> float:
        """The bits that exponentials lose: as many as their arguments have before the point."""
        return 2 * (size_bits(mean, variance.sqrt(), precision) + self.own_bits)

    @property
    def own_bits(self) -> float:
        """The bits before the point in the prior's own values."""
        return 0.0

    def require_numbers(self) -> None:
        """Refuse to compute while a parameter has no value."""
        if self.parameters:
            names = ", ".join(map(str, self.parameters))
            raise InputError(
                f"The prior has free parameters with no value: {names}.",
                "Write numbers in their place, or use `subs`.",
            )

    def too_low(self, precision: float) -> InputError:
        """The refusal of a Λ at or below `least_precision`."""
        least = as_float(self.least_precision)
        return InputError(
            f"The prior {self.name} needs a precision Λ above {least:.6g}, and Λ is "
            f"{precision:.6g}: its weight p(x) exp(ψx − Λx²/2) cannot be normalised.",
            "Give a larger precision. In a spin model, lower beta or narrow the prior.",
        )

    @cached_property
    def _double_components(self) -> list[tuple[float, float, float]]:
        with working_bits(64):
            parts = self.components()
        return [(float(part.weight), float(part.mean), float(part.variance)) for part in parts]

    def _in_pieces(
        self,
        function: Callable[[Estimator[float], Array], tuple[Array, ...]],
        psi: ArrayLike,
        precision: ArrayLike,
        outputs: int,
    ) -> list[Floats]:
        fields, precisions = checked_fields(psi, precision)
        flat, results = fields.ravel(), [np.empty(fields.size) for _ in range(outputs)]
        largest = float(max(np.fmax.reduce(flat, initial=0), -np.fmin.reduce(flat, initial=0)))
        varies = precisions.ndim > 0
        if varies:
            precisions = precisions.ravel()
        else:
            estimator = self.estimator(float(precisions), Doubles(), largest)
        # A weight whose logarithm overflows is 0, and a field that is not finite gives NaN.
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, flat.size, _PIECE):
                piece = slice(start, start + _PIECE)
                if varies:
                    estimator = self.estimator(cast(float, precisions[piece]), Entrywise(), largest)
                for result, values in zip(results, function(estimator, flat[piece]), strict=True):
                    result[piece] = values
        return [result.reshape(fields.shape) for result in results]


def largest_field(mean: float, variance: float, depth: float) -> float:
    """The largest |ψ| in the bulk of a field."""
    return abs(mean) + reach(depth) * math.sqrt(variance)
