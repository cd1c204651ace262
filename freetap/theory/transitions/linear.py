"""The thresholds of a linear model: which of them it has, and what they divide."""

import math
from collections.abc import Callable
from itertools import pairwise

from flint import arb

from freetap.errors import InputError
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, Conditions
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import compact_law, recipe_of
from freetap.theory.linear_model import is_matched, require_signal
from freetap.theory.model import ceiling_of
from freetap.theory.transitions import noiseless
from freetap.theory.transitions.axis import Axis
from freetap.theory.transitions.results import LASSO_REGIONS, LINEAR_REGIONS, THRESHOLDS, Regions
from freetap.theory.transitions.survey import Coordinates, Finding, Survey
from freetap.theory.transitions.thresholds import Thresholds

# In the order in which they divide `LINEAR_REGIONS`.
_WALLS = ("optimal", "algorithmic", "lasso")
_RANK_ONLY = "The rank of A, which alone matters without noise, stays on one side of what is needed"


def linear_survey(axis: Axis, nearby: dict[str, Coordinates]) -> Survey:
    """The thresholds along an axis. `nearby` has those of a model that differs little, if any."""
    model, sample = axis.model, axis.double_model_at(sum(axis.ends) / 2)
    compact_law(sample.law)
    require_signal(model.true_prior)
    if model.prior.is_law and not is_matched(model):
        raise InputError(
            "Thresholds are computed only for an estimator that assumes the true prior and noise, "
            "and for the lasso.",
            "Leave out true_prior and true_noise, or compare the solutions of `fixed_point`.",
        )
    ceilings = [ceiling_of(sample)]
    if model.noise == 0:
        ceilings.append(noiseless.ceiling_of_atoms(sample.true_prior))
    search = _ThresholdSearch(axis, min(filter(None, ceilings), default=None))
    if not model.prior.is_law:
        search.of_lasso()
    elif model.noise == 0:
        search.without_noise(nearby)
    else:
        search.with_noise(nearby)
    return search.survey()


class _ThresholdSearch:
    """Collects findings, each with its coordinate x and the side on which recovery is better."""

    def __init__(self, axis: Axis, ceiling: int | None) -> None:
        self._axis, self._ceiling = axis, ceiling
        self._findings = {
            "lasso": Finding(None, "Not defined here: with noise the lasso is never exact")
        }
        self._places: dict[str, Coordinates] = {}
        self._sides: dict[str, tuple[float, bool]] = {}
        self._notes: list[str] = []

    def survey(self) -> Survey:
        """All that was found. Only a simple picture is followed, or divided into regions."""
        findings = {name: self._findings[name] for name in THRESHOLDS}
        regions, places = ({}, {}) if self._notes else (self._regions(), self._places)
        searched, notes = self._axis.searched, tuple(self._notes)
        return Survey(findings, searched, regions, self._ceiling, notes, places)

    def with_noise(self, nearby: dict[str, Coordinates]) -> None:
        """Both thresholds come from the solutions of the fixed-point equation."""
        equations = Thresholds(self._axis)
        followed = [equations.followed(nearby[name]) for name in THRESHOLDS if name in nearby]
        if len(followed) == 2 and followed[0] and followed[1]:
            folds, ties = [followed[0]], [followed[1]]
        else:
            folds = equations.folds()
            ties = equations.ties(folds)
        if equations.has_rivals:
            no_fold = "The solution that is reached from m(0) never ceases to exist"
            no_tie = "The same solution always has the least mutual information"
        else:
            no_fold = no_tie = "There is only one solution, and its mse changes smoothly"
        self._choose("algorithmic", equations, list(filter(equations.is_reached, folds)), no_fold)
        self._choose("optimal", equations, ties, no_tie)

    def without_noise(self, nearby: dict[str, Coordinates]) -> None:
        """The algorithmic rank is the largest value of Λ·mmse(Λ), which may be its limit."""
        self._count("lasso", noiseless.donoho_tanner)
        self._count("optimal", noiseless.continuous_weight)
        equations = Thresholds(self._axis)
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
        """The lasso is convex, so it has one solution."""
        self._findings["optimal"] = Finding(None, "Not defined here: the lasso has no posterior")
        if self._axis.model.noise != 0:
            reason = "With noise the lasso has one solution, and its mse changes smoothly"
            self._findings["algorithmic"] = Finding(None, reason)
            return
        self._count("lasso", noiseless.donoho_tanner)
        found = self._findings["lasso"]
        remark = "It is that of Donoho and Tanner, for the best penalty and not the given one"
        self._findings["algorithmic"] = Finding(found.value, found.remark or remark)

    def _choose(
        self, name: str, equations: Thresholds, places: list[Coordinates], reason: str
    ) -> None:
        """Of several places, the threshold is the one that opens the way to the least mse."""
        if equations.unresolved:
            reason = "None was found, though the search saw signs of one that it could not resolve"
        if not places:
            self._findings[name] = Finding(None, reason)
            return
        *others, place = sorted(places, key=lambda place: place[-1])
        if others:
            self._note_more(f"There is another {name} threshold", others)
        self._places[name] = place
        solved = equations.fold if len(place) == 2 else equations.tie
        self._keep(name, solved, place, equations.improves_upwards(place))

    def _count(self, name: str, needed: Callable[[Prior], arb]) -> None:
        axis, surplus = self._axis, noiseless.surplus(self._axis, needed)
        if roots := noiseless.roots(axis, surplus):
            (x, rises), *others = roots
            self._keep(name, surplus, (x,), rises)
            if others:
                self._note_more(f"There is another {name} threshold", [(x,) for x, _ in others])
            return
        is_rate = recipe_of(axis.model.law).arguments.get("rate") == axis.symbol
        is_discrete = axis.model.true_prior.states is not None
        if name == "optimal" and is_rate and is_discrete and axis.is_default:
            remark = "A discrete signal is determined by exact measurements at any positive rate"
            self._findings[name] = Finding(lambda: arb(0), remark)
            self._sides[name] = -math.inf, True
        else:
            self._findings[name] = Finding(None, _RANK_ONLY)

    def _keep(self, name: str, equations: Conditions, place: Coordinates, rises: bool) -> None:
        zero = BroydenRoot(equations, place, self._ceiling)
        self._findings[name] = Finding(lambda: self._axis.value(zero.value()[0]))
        self._sides[name] = place[0], rises

    def _note_more(self, what: str, places: list[Coordinates]) -> None:
        with working_bits(SCAN_BITS):
            values = ", ".join(f"{float(self._axis.value(arb(p[0]))):.4g}" for p in places)
        self._notes.append(f"{what} near {self._axis.symbol} = {values}.")

    def _regions(self) -> Regions:
        """The phases between the thresholds that were found, if all agree on the better side."""
        directions = {rises for _, rises in self._sides.values()}
        if len(directions) != 1:
            return {}
        if not self._axis.model.prior.is_law:
            names, walls = list(LASSO_REGIONS), ["algorithmic"]
        else:
            walls = [name for name in _WALLS if name in self._sides]
            first = LINEAR_REGIONS[_WALLS.index(walls[0])]
            names = [first, *(LINEAR_REGIONS[_WALLS.index(wall) + 1] for wall in walls)]
        if directions == {False}:
            names, walls = names[::-1], walls[::-1]
        regions = dict(zip(names, pairwise([None, *walls, None]), strict=True))
        return {name: ends for name, ends in regions.items() if not self._is_empty(*ends)}

    def _is_empty(self, lower: str | None, upper: str | None) -> bool:
        if lower not in self._sides or upper not in self._sides:
            return False
        return math.isclose(self._sides[lower][0], self._sides[upper][0], abs_tol=1e-10)
