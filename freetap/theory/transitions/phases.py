"""The thresholds of a model with a signal: which of them it has, and what they divide."""

import math
from collections.abc import Sequence
from itertools import pairwise

from flint import arb

from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, Conditions
from freetap.theory.transitions.axis import Axis
from freetap.theory.transitions.results import LINEAR_REGIONS
from freetap.theory.transitions.survey import (
    Coordinates,
    Finding,
    Regions,
    Survey,
    transition_search,
)
from freetap.theory.transitions.thresholds import Thresholds

# In the order in which they divide `LINEAR_REGIONS`.
_WALLS = ("optimal", "algorithmic", "lasso")
_FOLLOWED = ("algorithmic", "optimal")


class ThresholdSearch:
    """Collects findings, each with its coordinate x and the side on which recovery is better."""

    def __init__(self, axis: Axis, ceiling: int | None) -> None:
        self._axis, self._ceiling = axis, ceiling
        self._findings: dict[str, Finding] = {}
        self._places: dict[str, Coordinates] = {}
        self._sides: dict[str, tuple[float, bool]] = {}
        self._notes: list[str] = []

    def survey(self) -> Survey:
        """All that was found. Only a simple picture is followed, or divided into regions."""
        names = transition_search(self._axis.model).names
        findings = {name: self._findings[name] for name in names}
        regions, places = ({}, {}) if self._notes else (self._regions(), self._places)
        searched, notes = self._axis.searched, tuple(self._notes)
        return Survey(findings, searched, regions, self._ceiling, notes, places)

    def find_both(
        self, equations: Thresholds, nearby: dict[str, Coordinates], breaks: Sequence[float] = ()
    ) -> None:
        """Find both thresholds. Solutions begin and end at folds, and at the x in `breaks`."""
        followed = [equations.followed(nearby[name]) for name in _FOLLOWED if name in nearby]
        if len(followed) == 2 and followed[0] and followed[1]:
            folds, ties = [followed[0]], [followed[1]]
        else:
            folds = equations.folds()
            ties = equations.ties([*breaks, *(x for x, _ in folds)])
        if equations.has_rivals:
            no_fold = "The solution that is reached from m(0) never ceases to exist"
            no_tie = "The same solution always has the least mutual information"
        else:
            no_fold = no_tie = "There is only one solution, and its mse changes smoothly"
        self._choose("algorithmic", equations, list(filter(equations.is_reached, folds)), no_fold)
        self._choose("optimal", equations, ties, no_tie)

    def _choose(
        self, name: str, equations: Thresholds, places: list[Coordinates], reason: str
    ) -> None:
        """Keep, of several places, the one that opens the way to the least mse."""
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
        names, walls = self._phases()
        if directions == {False}:
            names, walls = names[::-1], walls[::-1]
        regions = dict(zip(names, pairwise([None, *walls, None]), strict=True))
        return {name: ends for name, ends in regions.items() if not self._is_empty(*ends)}

    def _phases(self) -> tuple[list[str], list[str]]:
        """The phases from the worst to the best, and the thresholds between them."""
        walls = [name for name in _WALLS if name in self._sides]
        first = LINEAR_REGIONS[_WALLS.index(walls[0])]
        return [first, *(LINEAR_REGIONS[_WALLS.index(wall) + 1] for wall in walls)], walls

    def _is_empty(self, lower: str | None, upper: str | None) -> bool:
        if lower not in self._sides or upper not in self._sides:
            return False
        return math.isclose(self._sides[lower][0], self._sides[upper][0], abs_tol=1e-10)
