"""Averages of an estimator over one Gaussian field, each with relative accuracy."""

import math

from freetap.numerics.gaussian.arithmetic import Real
from freetap.numerics.gaussian.rules import (
    FieldWindow,
    QuadratureRule,
    bell_window,
    gaussian_rule,
    tail_windows,
)
from freetap.priors.general.estimator import Estimator, FieldFunction
from freetap.priors.prior import SiteAverages


def field_rule(
    estimator: FieldFunction[Real], mean: Real, variance: Real, is_even: bool
) -> QuadratureRule:
    """A rule for ψ ~ N(mean, variance). If `is_even`, it serves only even functions of ψ."""
    arithmetic = estimator.arithmetic
    if is_sharp(estimator, mean, variance):
        return QuadratureRule(arithmetic.array([mean]), arithmetic.array([1.0]))
    deviation = arithmetic.number(arithmetic.sqrt(variance))
    windows = field_windows(estimator, mean, variance)
    folded = is_even and mean == 0
    return gaussian_rule(mean, deviation, windows, estimator.poles, arithmetic, folded)


def field_windows(
    estimator: FieldFunction[Real], mean: Real, variance: Real
) -> list[FieldWindow[Real]]:
    """Where η, η′ and their squares have their averages from."""
    arithmetic = estimator.arithmetic
    depth = arithmetic.depth
    drop = depth + math.log(depth) + estimator.slack
    bulk = bell_window(mean, arithmetic.sqrt(variance), depth)
    windows = tail_windows(estimator.tails, mean, variance, drop, arithmetic)
    windows.append(bulk)
    return windows


def is_sharp(estimator: FieldFunction[Real], mean: Real, variance: Real) -> bool:
    """Whether a field is constant, as far as the arithmetic can tell."""
    arithmetic = estimator.arithmetic
    if not variance > 0 or arithmetic.log(variance) < arithmetic.floor + 110:
        return True
    return not arithmetic.sqrt(variance) > arithmetic.spacing(mean)


def site_averages(estimator: Estimator[Real], rule: QuadratureRule) -> SiteAverages[Real]:
    """q, χ and α, in one pass."""
    eta, slope = estimator.moments(rule.nodes)
    weighted = rule.weights * slope
    number = estimator.arithmetic.number
    return SiteAverages(
        number((rule.weights * eta) @ eta), number(weighted.sum()), number(weighted @ slope)
    )
