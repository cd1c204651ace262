"""The thresholds of a linear model: with noise, without it, and for the lasso."""

import math
from collections.abc import Callable

import sympy as sp
from flint import arb

from freetap.errors import InputError
from freetap.models.linear import counting
from freetap.models.linear.counting import continuous_weight, measurements
from freetap.models.linear.model import LinearModel
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import compact_law, recipe_of
from freetap.theory.model.physics import ceiling_of, physics_of, site_of
from freetap.theory.transitions.axis import Axis
from freetap.theory.transitions.channel import channel_averages, log_precisions
from freetap.theory.transitions.phases import ThresholdSearch
from freetap.theory.transitions.results import LASSO_REGIONS
from freetap.theory.transitions.survey import (
    Coordinates,
    Finding,
    SearchRange,
    Survey,
    TransitionSearch,
    only_symbol,
    transition_search,
)
from freetap.theory.transitions.thresholds import NEAR_FOLD, Thresholds

_RANK_ONLY = "The rank of A, which alone matters without noise, stays on one side of what is needed"


_NOISELESS_TAIL = 8.0  # the ln Λ that is scanned past the prior's last detail


@transition_search.register(LinearModel)
class LinearTransitions(TransitionSearch[LinearModel]):
    """Any one symbol is the free parameter, such as the rate or the noise."""

    title = "Thresholds"
    names = ("algorithmic", "optimal", "lasso")

    def parameter(self) -> sp.Symbol:
        return only_symbol(self._without_penalty().parameters, "gaussian_matrix(rate)")

    def survey(
        self, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
    ) -> Survey:
        model = self._without_penalty()
        axis = Axis(model, self.parameter(), within)
        sample = axis.double_model_at(sum(axis.ends) / 2)
        compact_law(sample.law)
        signal = site_of(sample).priors[-1]
        if model.prior.is_law and not physics_of(model).is_matched:
            raise InputError(
                "Thresholds are computed only for an estimator that assumes the true prior and "
                "noise, and for the lasso.",
                "Leave out true_prior and true_noise, or compare the solutions of `fixed_point`.",
            )
        ceilings = [ceiling_of(sample)]
        if model.noise == 0:
            ceilings.append(counting.ceiling_of_atoms(signal))
        search = _LinearSearch(model, axis, min(filter(None, ceilings), default=None))
        if not model.prior.is_law:
            search.of_lasso()
        elif model.noise == 0:
            search.without_noise(nearby)
        else:
            search.find_both(Thresholds(axis), nearby)
        return search.survey()

    def _without_penalty(self) -> LinearModel:
        """The model with no symbol for the penalty, if it is the lasso's best one without noise."""
        model = self.model
        if model.prior.is_law or model.noise != 0:
            return model
        return LinearModel(model.law, "lasso(1)", 0, true_prior=model.true_prior)


class _NoiselessThresholds(Thresholds):
    """The equations with Λ = rate/χ. The solution past a fold is perfect recovery."""

    solutions_past_fold = 0

    def is_solved(self, x: float, but_for: float = math.inf) -> bool:
        """Whether nothing but a fold at this t stops an iteration short of m = x."""
        ts = [t for t in (*self._ts, *self._extra_ts) if abs(t - but_for) > NEAR_FOLD]
        return all(self._rough(x, t)[0] > 0 for t in ts) and self._ends_solved(x)

    def _ends_solved(self, x: float) -> bool:
        model = self._axis.double_model_at(x)
        with working_bits(SCAN_BITS):
            return bool(measurements(model) > continuous_weight(model.prior) - 1e-12)

    def _log_precisions(self, priors: list[Prior]) -> list[float]:
        return log_precisions(priors, _NOISELESS_TAIL).tolist()

    def _greatest_t(self, x: float) -> float:
        return math.inf

    def _at(self, x: arb, t: arb) -> list[arb]:
        model, precision = self._axis.model_at(x), t.exp().mid()
        chi, alpha = channel_averages(model.prior, precision)
        return [(measurements(model) / (precision * chi)).log(), precision * alpha / chi - 1, chi]


class _LinearSearch(ThresholdSearch):
    """Adds the thresholds without noise, and those of the lasso."""

    def __init__(self, model: LinearModel, axis: Axis, ceiling: int | None) -> None:
        super().__init__(axis, ceiling)
        self._model = model
        reason = "Not defined here: with noise the lasso is never exact"
        self._findings["lasso"] = Finding(None, reason)

    def _phases(self) -> tuple[list[str], list[str]]:
        if self._model.prior.is_law:
            return super()._phases()
        return list(LASSO_REGIONS), ["algorithmic"]

    def without_noise(self, nearby: dict[str, Coordinates]) -> None:
        """Find all three. The algorithmic rank is the largest Λ·mmse(Λ), which may be its limit."""
        self._count("lasso", counting.donoho_tanner)
        self._count("optimal", counting.continuous_weight)
        equations = _NoiselessThresholds(self._axis)
        if "algorithmic" in nearby and (followed := equations.followed(nearby["algorithmic"])):
            folds = [followed]
        else:
            folds = list(filter(equations.is_reached, equations.folds()))
        last = [fold for fold in folds if equations.is_solved(fold[0], but_for=fold[1])]
        self._choose("algorithmic", equations, last, _RANK_ONLY)
        if earlier := [fold for fold in folds if fold not in last]:
            self._note_more("The mse of an iteration also jumps, though not to zero,", earlier)
        x, rises = self._sides.get("optimal", (-math.inf, True))
        if not last and x > -math.inf and equations.is_solved(x + (1e-6 if rises else -1e-6)):
            remark = "It is the optimal threshold too: the mse falls to zero without a jump"
            self._findings["algorithmic"] = Finding(self._findings["optimal"].value, remark)
            self._sides["algorithmic"] = x, rises

    def of_lasso(self) -> None:
        """Find the one threshold of the lasso, which is convex and so has one solution."""
        self._findings["optimal"] = Finding(None, "Not defined here: the lasso has no posterior")
        if self._model.noise != 0:
            reason = "With noise the lasso has one solution, and its mse changes smoothly"
            self._findings["algorithmic"] = Finding(None, reason)
            return
        self._count("lasso", counting.donoho_tanner)
        found = self._findings["lasso"]
        remark = "It is that of Donoho and Tanner, for the best penalty and not the given one"
        self._findings["algorithmic"] = Finding(found.value, found.remark or remark)

    def _count(self, name: str, needed: Callable[[Prior], arb]) -> None:
        axis, surplus = self._axis, counting.surplus(self._axis, needed)
        if roots := counting.roots(axis, surplus):
            (x, rises), *others = roots
            self._keep(name, surplus, (x,), rises)
            if others:
                self._note_more(f"There is another {name} threshold", [(x,) for x, _ in others])
            return
        is_rate = recipe_of(axis.model.law).arguments.get("rate") == axis.symbol
        is_discrete = self._model.true_prior.states is not None
        if name == "optimal" and is_rate and is_discrete and axis.is_default:
            remark = "A discrete signal is determined by exact measurements at any positive rate"
            self._findings[name] = Finding(lambda: arb(0), remark)
            self._sides[name] = -math.inf, True
        else:
            self._findings[name] = Finding(None, _RANK_ONLY)
