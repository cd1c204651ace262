"""The thresholds of a model with a signal, whose estimator assumes the true laws.

With x for the parameter and t = ln Λ, the solutions are the zeros of F = ln Λ(mmse(eᵗ)) − t, which
is positive at small t. An iteration climbs to the first of them. That solution ceases to exist
where F = ∂F/∂t = 0, and the lead changes where two solutions have the same mutual information.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import PrecisionError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import scope, working_bits
from freetap.numerics.roots.bracketed import bracketed_double
from freetap.numerics.roots.plane import PlaneScan
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, Conditions, rough
from freetap.priors.prior import Prior
from freetap.theory.statics.equations import statics_of
from freetap.theory.transitions.axis import Axis
from freetap.theory.transitions.channel import channel_averages, channel_mmse, log_precisions
from freetap.theory.transitions.survey import Coordinates

# The ln Λ that is scanned past the prior's last detail.
_TAIL = 24.0
# The solutions are counted this share of the way from one fold to the next.
_ASIDE = 1e-4
# Within this distance in t of a fold, the sign of F is not to be trusted.
NEAR_FOLD = 0.01
_FARTHEST = 5.0  # how far a place is followed from that of a nearby model


class Thresholds:
    """The equations along one axis. A place is (x, t) for a fold, and (x, t, t′) for a tie.

    `has_rivals` says that the search has met two solutions that attract at the same x.
    """

    solutions_past_fold = 1  # at a finite Λ, in a simple transition

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self._fixed_ts: list[float] = []  # further t at which the sign of F is always read
        self._ts = self._log_precisions([axis.double_model_at(x).prior for x in axis.ends])
        self._rough = cache(lambda x, t: rough(self.fold, (x, t)))
        # A step in one unknown of a tie leaves the other solution where it is.
        self._rival = cache(lambda x, t, _scope: self._mismatch_and_information(x, t))
        self._extra_ts: list[float] = []
        self.unresolved = self.has_rivals = False

    def _log_precisions(self, priors: list[Prior]) -> list[float]:
        """The values of t that resolve these priors."""
        return log_precisions(priors, _TAIL).tolist()

    def _scanned_ts(self, xs: list[float]) -> list[float]:
        """Those values of t, up to the first that lies past every solution at these x."""
        return self._ts[: max(bisect(self._ts, max(map(self._greatest_t, xs))) + 1, 3)]

    def fold(self, x: arb, t: arb) -> list[arb]:
        """F and ∂F/∂t. On a solution the second is the AT number, less 1."""
        return self._at(x, t)[:2]

    def tie(self, x: arb, t: arb, other: arb) -> list[arb]:
        """F for two solutions, and the difference of their mutual informations."""
        first, second = (self._rival(x.mid(), own.mid(), scope()) for own in (t, other))
        return [first[0], second[0], first[1] - second[1]]

    def folds(self) -> list[Coordinates]:
        """All places where two solutions meet."""

        def row(x: float, ts: Floats) -> Floats:
            return np.array([self._rough(float(x), t) for t in ts.tolist()]).T

        xs = self._axis.grid()
        scan = PlaneScan(row, xs, np.array(self._scanned_ts(xs.tolist())))
        self.unresolved = scan.unresolved
        places = [tuple(crossing.place.tolist()) for crossing in scan.crossings]
        self._extra_ts = [t for _, t in places]
        return sorted(places)

    def is_reached(self, fold: Coordinates) -> bool:
        """Whether F stays positive up to this fold, so that an iteration comes to it."""
        x, t = fold
        earlier = [other for other in self._probes() if other < t - NEAR_FOLD]
        return all(self._rough(x, other)[0] > 0 for other in (*earlier, t - NEAR_FOLD))

    def improves_upwards(self, place: Coordinates) -> bool:
        """Whether a larger parameter favours the solution of larger Λ, at a fold or a tie."""
        equations, which = (self.fold, 0) if len(place) == 2 else (self.tie, 2)
        above, here = (rough(equations, (place[0] + dx, *place[1:])) for dx in (1e-6, 0))
        return above[which] > here[which]

    def ties(self, breaks: list[float]) -> list[Coordinates]:
        """All places where the lead changes. Solutions begin and end only at the x in `breaks`."""
        grid, found = self._axis.grid().tolist(), []
        for low, high in pairwise([grid[0], *sorted(breaks), grid[-1]]):
            aside = _ASIDE * min(high - low, 1)
            xs = [low + aside, *(x for x in grid if low + aside < x < high - aside), high - aside]
            for (a, first), (b, second) in pairwise((x, self._leader(x)) for x in xs):
                if first != second:
                    pair = min(first, second), max(first, second)
                    x = bracketed_double(
                        partial(self._gap, pair), a, b, 1e-4 * min(b - a, high - low)
                    )
                    found.append(self._tie_near(x, pair))
        return found

    def followed(self, start: Coordinates) -> Coordinates | None:
        """The fold or tie near that of a nearby model, if it is the same simple transition here."""
        place = self._settled(self.fold if len(start) == 2 else self.tie, start)
        if place is None:
            return None
        x, *ts = place
        if len(ts) == 1:
            self._extra_ts = ts
            later = [
                self._rough(x, t)[0] > 0 for t in self._scanned_ts([x]) if t > ts[0] + NEAR_FOLD
            ]
            changes = sum(a != b for a, b in pairwise([True, *later]))
            return place if self.is_reached(place) and changes <= self.solutions_past_fold else None
        brackets = self._brackets(x)
        same = len(brackets) == 2 and all(
            a <= t <= b for t, (a, b) in zip(ts, brackets, strict=True)
        )
        return place if same else None

    def _probes(self) -> list[float]:
        """The t at which the sign of F is read to count solutions."""
        return [*self._fixed_ts, *self._ts, *self._extra_ts]

    def _at(self, x: arb, t: arb) -> list[arb]:
        """F, ∂F/∂t and χ."""
        model, precision = self._axis.model_at(x), t.exp().mid()
        chi, alpha = channel_averages(model.prior, precision)
        couplings = statics_of(model).cavity_field(chi)
        ratio = couplings.precision / precision
        return [ratio.log(), couplings.slope * alpha / ratio - 1, chi]

    def _mismatch_and_information(self, x: arb, t: arb) -> tuple[arb, arb]:
        """F, and the mutual information I(Λ) + ½∫₀^χ Λ(u) du − χΛ/2."""
        model, precision = self._axis.model_at(x), t.exp().mid()
        chi, statics = channel_mmse(model.prior, precision), statics_of(model)
        coupling = statics.cavity_integral(chi) + chi * precision / 2
        mismatch = (statics.cavity_field(chi).precision / precision).log()
        return mismatch, model.prior.averages.information(precision) - coupling

    def _least_t(self, x: float) -> float:
        """The t below which there is no solution: that at the prior's variance."""
        return self._log_precision(x, 1)

    def _greatest_t(self, x: float) -> float:
        """The t above which there is no solution: that at χ = 0."""
        return self._log_precision(x, 0)

    def _log_precision(self, x: float, share: float) -> float:
        """ln Λ where χ is this share of the prior's variance."""
        model = self._axis.double_model_at(x)
        with working_bits(SCAN_BITS):
            chi = arb(share * as_float(model.prior.variance))
            return math.log(float(statics_of(model).cavity_field(chi).precision))

    def _brackets(self, x: float) -> list[tuple[float, float]]:
        """A pair of t about each solution that attracts, by rising t."""
        low, high = self._least_t(x), self._greatest_t(x)
        inner = sorted(t for t in self._probes() if low < t < high)
        signs = [True, *(self._rough(x, t)[0] > 0 for t in inner), False]
        steps = zip(pairwise([low - 0.1, *inner, high + 0.1]), pairwise(signs), strict=True)
        return [step for step, (before, after) in steps if before and not after]

    def _solutions(self, x: float, brackets: list[tuple[float, float]]) -> list[float]:
        return [bracketed_double(lambda t: self._rough(x, t)[0], *ends, 1e-7) for ends in brackets]

    def _leader(self, x: float) -> int:
        """Which of the solutions that attract leads, counted from the one that is reached."""
        if len(brackets := self._brackets(x)) == 1:
            return 0
        self.has_rivals = True
        first, *others = self._solutions(x, brackets)
        return int(np.argmax([0, *(rough(self.tie, (x, first, t))[2] for t in others)]))

    def _gap(self, pair: tuple[int, int], x: float) -> float:
        """The mutual information of the first solution of the pair, less that of the second."""
        if len(brackets := self._brackets(x)) <= pair[1]:
            return -1.0
        return rough(self.tie, (x, *self._solutions(x, [brackets[k] for k in pair])))[2]

    def _tie_near(self, x: float, pair: tuple[int, int]) -> Coordinates:
        brackets = self._brackets(x)
        if len(brackets) <= pair[1]:
            raise PrecisionError(
                "The optimal threshold is too near the point where its solution is born.",
                "Change the parameters a little, or search a narrower range.",
            )
        return (x, *self._solutions(x, [brackets[k] for k in pair]))

    def _settled(self, equations: Conditions, start: Coordinates) -> Coordinates | None:
        """The zero that Broyden's method reaches within the range."""
        low, high = self._axis.ends

        def within(x: arb, *ts: arb) -> Sequence[arb]:
            return equations(x.max(low).min(high), *ts)

        place = BroydenRoot(within, start, None, _FARTHEST).rough_value()
        is_zero = place and low < place[0] < high and max(map(abs, rough(equations, place))) < 1e-8
        return tuple(place) if place and is_zero else None
