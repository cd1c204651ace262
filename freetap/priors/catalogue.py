"""The priors that have a name. `freetap priors` lists the first line of each docstring."""

from collections.abc import Callable

import sympy as sp

from freetap.errors import InputError
from freetap.priors.arguments import checked_argument, sign
from freetap.priors.ising.prior import ISING
from freetap.priors.lasso import Lasso
from freetap.priors.mixture import MAX_PARTS, MixturePrior, Naming, Part, too_many_parts
from freetap.priors.prior import Prior


def ising() -> Prior:
    """The values −1 and 1, equally likely. This is the default."""
    return ISING


def spin(s: sp.Expr) -> Prior:
    """The values −S, −S + 1, …, S, equally likely. S is whole or half-whole."""
    if not (2 * s).is_Integer or s <= 0:
        raise InputError(f"A spin cannot have the size S = {s}.", "Give S as 1/2, 1, 3/2, 2, ….")
    count = int(2 * s + 1)
    if count > MAX_PARTS:
        raise too_many_parts()
    return MixturePrior((Part(sp.Rational(1, count), k - s) for k in range(count)), Naming(spin, s))


def bernoulli_gaussian(rho: sp.Expr) -> Prior:
    """A sparse signal: normal(0,1) with the probability RHO, and otherwise 0."""
    if sign(checked_argument(rho, "RHO")) in (0, -1) or sign(1 - rho) == -1:
        raise InputError(
            f"RHO = {rho} cannot be the share of entries that are not zero.",
            "Give RHO above 0 and at most 1.",
        )
    parts = Part(1 - rho, sp.S.Zero), Part(rho, sp.S.Zero, sp.S.One)
    return MixturePrior(parts, Naming(bernoulli_gaussian, rho))


def lasso(lambda_: sp.Expr) -> Prior:
    """Soft thresholding, for the penalty LAMBDA·|x|. It is an estimator for linear models."""
    return Lasso(lambda_)


NAMED: dict[str, Callable[..., Prior]] = {
    make.__name__: make for make in (ising, spin, bernoulli_gaussian, lasso)
}
