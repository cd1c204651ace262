"""The averages of a prior's estimator over Gaussian fields, by methods that suit any prior."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, cast

import numpy as np
import sympy as sp
from flint import arb, ctx
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Doubles, Real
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
from freetap.priors.general.estimator import Estimator, SiteAverages, field_rule, site_averages
from freetap.priors.general.process import (
    BallProcess,
    Estimating,
    FieldProcess,
    GeneralDoubleProcess,
)

# Squares of larger fields overflow, so balls take over.
_WIDEST_DOUBLE = 1e140


@dataclass(frozen=True)
class Component:
    """One Gaussian of a mixture, at the working precision. An atom has variance 0."""

    weight: arb
    mean: arb
    variance: arb


class AveragedPrior(Estimating, Hashable, Protocol):
    """What the averages need of a `Prior`."""

    @property
    def states(self) -> tuple[tuple[sp.Expr, sp.Expr], ...] | None: ...

    @property
    def own_bits(self) -> float: ...

    def components(self) -> list[Component]: ...


class PriorAverages:
    """Averages over ψ ~ N(mean, variance) at the precision Λ.

    Balls are right to the working precision. `scan` and `misfit` take many fields at once, in
    doubles. `mmse` and `information` are those of the field ψ = Λx + √Λ z of a signal.
    """

    def __init__(self, prior: AveragedPrior) -> None:
        self.prior = prior

    def site(self, mean: arb, variance: arb, precision: arb) -> SiteAverages[arb]:
        """q, χ and α."""
        with self.in_balls(mean, variance, precision) as (estimator, mean, variance):
            site = site_averages(
                estimator, field_rule(estimator, mean, variance, self.prior.is_even)
            )
        return SiteAverages(rounded(site.q), rounded(site.chi), rounded(site.alpha))

    def mean(self, mean: arb, variance: arb, precision: arb) -> arb:
        """E η."""
        mean, variance = checked_law(mean, variance, ctx.prec)
        # With an odd estimator the two sides of a field cancel, down to μχ.
        lost = 0.0
        if self.prior.is_even and variance > 0:
            lost = log2_size(variance) / 2 - log2_size(mean)
        if lost > ctx.prec:
            return rounded(mean * self.site(mean, variance, precision).chi)
        with (
            extra_bits(lost),
            self.in_balls(mean, variance, precision) as (estimator, mean, variance),
        ):
            rule = field_rule(estimator, mean, variance, False)
            total = rule.average(estimator.mean(rule.nodes))
        return rounded(arb(total))

    def log_partition(self, mean: arb, variance: arb, precision: arb) -> arb:
        """E ln Z."""
        # In a weak field the weights' logarithms cancel.
        size = abs(finite(mean)) ** 2 + abs(finite(variance)) + abs(finite(precision))
        lost = min(-log2_size(size), 4 * ctx.prec)
        with (
            extra_bits(lost),
            self.in_balls(mean, variance, precision) as (estimator, mean, variance),
        ):
            rule = field_rule(estimator, mean, variance, self.prior.is_even)
            total = rule.average(estimator.log_partition(rule.nodes))
        return arb(0) if size.is_zero() else rounded(arb(total))

    def entropy(self, mean: arb, variance: arb, precision: arb) -> arb | None:
        """The mean Shannon entropy of a spin in its field, or None unless the law is discrete."""
        if self.prior.states is None:
            return None
        with self.in_balls(mean, variance, precision) as (estimator, mean, variance):
            rule = field_rule(estimator, mean, variance, self.prior.is_even)
            total = rule.average(estimator.entropy(rule.nodes))
        return rounded(arb(total))

    def scan(
        self, means: ArrayLike, variances: ArrayLike, precision: float
    ) -> SiteAverages[Floats]:
        """q, χ and α over arrays that broadcast."""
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
        """E (η(ψ) − offset − slope·(ψ − mean))² for the fields of a `scan`.

        It is a sum of squares, so its root is right to the round-off of η however small it is.
        """
        columns = np.broadcast_arrays(*checked_doubles(means, variances), offsets, slopes)
        rows, doubles = np.array(columns).reshape(4, -1).T.tolist(), Doubles()
        largest = max((largest_field(row[0], row[1], doubles.depth) for row in rows), default=0.0)
        estimator = self.prior.estimator(float(finite_doubles(precision)), doubles, largest)
        misfits = []
        for mean, variance, offset, slope in rows:
            rule = field_rule(estimator, mean, variance, self.prior.is_even and offset == 0)
            errors = estimator.mean(rule.nodes) - offset - slope * (rule.nodes - mean)
            misfits.append(rule.weights @ errors**2)
        return np.reshape(misfits, columns[0].shape)

    def mmse(self, precision: Real, arithmetic: Arithmetic[Real]) -> Real:
        """The least mean square error of x, with relative accuracy."""
        if not isinstance(arithmetic, Doubles):
            total = arb(0)
            for part in self.prior.components():
                field = channel_field(part, arb(precision))
                total += part.weight * self.site(*field, arb(precision)).chi
            return arithmetic.number(total)
        _, variance = checked_doubles(0.0, precision)
        precision = float(variance)
        weights, fields = [], []
        for weight, mean, spread in self._double_components:
            weights.append(weight)
            fields.append((precision * mean, precision * (precision * spread + 1)))
        sites = self.double_sites(fields, precision, arithmetic)
        return sum(weight * site.chi for weight, site in zip(weights, sites, strict=True))

    def information(self, precision: arb) -> arb:
        """The mutual information, in nats: Λ⟨x²⟩/2 − E ln Z."""
        if precision.mid().is_zero():
            return arb(0)
        with extra_bits(size_bits(precision) + size_bits(1 / precision)):
            total = arb(0)
            for part in self.prior.components():
                energy = precision * (part.mean**2 + part.variance) / 2
                log_z = self.log_partition(*channel_field(part, precision), precision)
                total += part.weight * (energy - log_z)
        return total.mid()

    def double_sites(
        self, fields: list[tuple[float, float]], precision: float, doubles: Doubles
    ) -> list[SiteAverages[float]]:
        """The averages over several fields, each given by its mean and its variance."""
        largest = max((largest_field(*field, doubles.depth) for field in fields), default=0.0)
        estimator = self.prior.estimator(float(finite_doubles(precision)), doubles, largest)
        sites = []
        for mean, variance in fields:
            if max(largest, abs(precision)) < _WIDEST_DOUBLE:
                rule = field_rule(estimator, mean, variance, self.prior.is_even)
                if rule.suits_doubles:
                    sites.append(site_averages(estimator, rule))
                    continue
            with working_bits(doubles.bits):
                site = self.site(arb(mean), arb(variance), arb(precision))
            sites.append(SiteAverages(float(site.q), float(site.chi), float(site.alpha)))
        return sites

    def process(self, arithmetic: Arithmetic[Real]) -> FieldProcess[Real]:
        """A fresh process, in balls at the working precision or in doubles."""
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
            yield self.prior.estimator(precision, balls, largest), mean, variance

    def lost_bits(self, mean: arb, variance: arb, precision: arb) -> float:
        """The bits that exponentials lose: as many as their arguments have before the point."""
        return 2 * (size_bits(mean, variance.sqrt(), precision) + self.prior.own_bits)

    @cached_property
    def _double_components(self) -> list[tuple[float, float, float]]:
        with working_bits(64):
            parts = self.prior.components()
        return [(float(part.weight), float(part.mean), float(part.variance)) for part in parts]


def largest_field(mean: float, variance: float, depth: float) -> float:
    """The largest |ψ| in the bulk of a field."""
    return abs(mean) + reach(depth) * math.sqrt(variance)


def channel_field(part: Component, precision: arb) -> tuple[arb, arb]:
    """The mean and the variance of ψ = Λx + √Λ z, for x from one component."""
    return (precision * part.mean).mid(), (precision * (precision * part.variance + 1)).mid()
