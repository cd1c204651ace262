"""The thresholds without noise that only count: the optimal one, and that of the lasso.

Exact recovery is possible once the rank of A passes the weight of the signal's continuous part.
The lasso, at its best penalty, needs the rank of Donoho and Tanner: for a share ε of non-zeros,

    min over τ of  ε(1 + τ²) + 2(1 − ε)((1 + τ²)Φ(−τ) − τφ(τ)).
"""

from collections.abc import Callable
from itertools import pairwise

import scipy
from flint import arb

from freetap.models.linear.noiseless import rank_share
from freetap.numerics.evaluate import constant
from freetap.numerics.roots.bracketed import bracketed_root
from freetap.numerics.roots.systems import Conditions, rough
from freetap.priors.bounded.prior import BoundedLaw
from freetap.priors.mixture import MixturePrior
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import recipe_of
from freetap.theory.model.physics import AnyModel, site_of
from freetap.theory.transitions.axis import Axis

_LARGEST_THRESHOLD = 40
_DOUBLE_DIGITS = 12


def atoms_of(prior: Prior) -> list[tuple[bool, arb]]:
    """For each atom, whether it lies at zero, and its weight."""
    if prior.states is not None:
        return [(value == 0, constant(weight)) for value, weight in prior.states]
    if isinstance(prior, MixturePrior):
        return [(p.mean == 0, constant(p.weight)) for p in prior.parts if p.deviation == 0]
    assert isinstance(prior, BoundedLaw)
    return [(place == 0, arb(weight)) for place, weight in prior.spectrum.atoms]


def ceiling_of_atoms(prior: Prior) -> int | None:
    """The digits of the prior's atoms, if limited: beside a density they are only doubles."""
    return _DOUBLE_DIGITS if isinstance(prior, BoundedLaw) and prior.spectrum.atoms else None


def continuous_weight(prior: Prior) -> arb:
    """The rank from which exact measurements determine the signal."""
    if prior.states is not None:
        return arb(0)
    return 1 - sum((weight for _, weight in atoms_of(prior)), arb(0))


def donoho_tanner(prior: Prior) -> arb:
    """The rank from which the least |x|₁ is the signal."""
    zeros = sum((weight for is_zero, weight in atoms_of(prior) if is_zero), arb(0))
    if zeros.is_zero():
        return arb(1)

    def tail_and_density(tau: arb) -> tuple[arb, arb]:
        return (tau / arb(2).sqrt()).erfc() / 2, (-tau * tau / 2).exp() / (2 * arb.pi()).sqrt()

    def slope(tau: arb) -> arb:
        tail, density = tail_and_density(tau)
        return (1 - zeros) * tau - 2 * zeros * (density - tau * tail)

    # At the minimum, the rank is the share of entries that pass the threshold τ.
    tau = bracketed_root(slope, arb(0), arb(_LARGEST_THRESHOLD))
    return 1 - zeros + 2 * zeros * tail_and_density(tau)[0]


def surplus(axis: Axis, needed: Callable[[Prior], arb]) -> Conditions:
    """The measurements for each entry, less those that are needed, as a function of x."""

    def equations(x: arb) -> list[arb]:
        model = axis.model_at(x)
        return [measurements(model) - needed(site_of(model).priors[-1])]

    return equations


def roots(axis: Axis, equations: Conditions) -> list[tuple[float, bool]]:
    """Each x at which a surplus changes its sign, and whether it rises there."""

    def height(x: float) -> float:
        return rough(equations, [x])[0]

    nodes = [(x, height(x) > 0) for x in axis.grid().tolist()]
    return [
        (scipy.optimize.brentq(height, a, b, xtol=1e-12), after)
        for (a, before), (b, after) in pairwise(nodes)
        if before != after
    ]


def measurements(model: AnyModel) -> arb:
    """The rate of a named matrix, which unlike the rank goes on past 1."""
    arguments = recipe_of(model.law).arguments
    return constant(arguments["rate"]) if "rate" in arguments else rank_share(model.law)
