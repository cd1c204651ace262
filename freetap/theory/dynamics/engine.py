"""Advance two resolutions side by side, so that every finished step has its digits established."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from freetap._progress import advance
from freetap._resources import require_memory
from freetap.errors import LimitError, PrecisionError
from freetap.execution.prefetch import Prefetcher
from freetap.numerics.convert import bits_for
from freetap.numerics.precision import DEFAULT_DIGITS, GUARD_DIGITS, PrecisionSchedule, working_bits
from freetap.theory.dynamics.checkpoint import Checkpoint, from_text, to_text
from freetap.theory.dynamics.evolution import Step, TrajectoryAtResolution, reconcile
from freetap.theory.dynamics.problem import Problem
from freetap.theory.iterations.gaussian import Resolution, Unresolved
from freetap.theory.model.physics import ceiling_of, site_of

DOUBLE_DIGITS = 12
_FIRST_MARGIN = 48
_WORTH_A_PROCESS = (
    4.0  # seconds of integrals in one resolution; a process takes one or two to start
)


class Engine:
    """`run` fills `steps`. Wherever it is interrupted, those so far are right to `digits`."""

    start: Step  # the quantities of m(0)

    def __init__(self, problem: Problem, resumed: Checkpoint | None = None) -> None:
        self._problem = problem
        working = resumed.working if resumed else DEFAULT_DIGITS + GUARD_DIGITS
        self._schedule = schedule = PrecisionSchedule(
            problem.digits, ceiling_of(problem.model), working
        )
        double = schedule.wanted <= DOUBLE_DIGITS
        self._state = resumed or Checkpoint(schedule.working, double, _FIRST_MARGIN)
        self._finished: list[tuple[Step, int]] = []

    @property
    def steps(self) -> list[Step]:
        return [step for step, _ in self._finished]

    @property
    def digits(self) -> int:
        return min(digits for _, digits in self._finished)

    @property
    def checkpoint(self) -> Checkpoint:
        state = self._state
        n = min(len(state.coarse), len(state.fine), len(self._finished))
        return replace(state, coarse=state.coarse[:n], fine=state.fine[:n])

    def run(self) -> None:
        while failure := self._attempt():
            self._state = self._raised(*failure)
        if not self._schedule.suffices(self.digits):
            raise self._schedule.failure(self.digits, "fewer steps")

    def _attempt(self) -> tuple[int, float] | None:
        """Go to the end, or return the step at which the resolutions parted and their agreement."""
        problem, state = self._problem, self._state
        require_feasible(problem, state)
        coarse, fine = self._track(fine=False), self._track(fine=True)
        self._state = replace(state, coarse=coarse.integrals, fine=fine.integrals)
        self.start = fine.start
        ahead = None
        if seconds_left(problem, state) > _WORTH_A_PROCESS:
            known = list(map(to_text, state.coarse))
            ahead = partial(_integrals_as_text, problem, coarse.resolution, coarse.reach, known)
        with Prefetcher(ahead) as prefetcher:
            return self._advance(coarse, fine, prefetcher)

    def _advance(
        self, coarse: TrajectoryAtResolution, fine: TrajectoryAtResolution, prefetcher: Prefetcher
    ) -> tuple[int, float] | None:
        steps = self._problem.steps
        done, total = 0, sum(min(t, fine.reach) + 1 for t in range(steps))
        for t in range(steps):
            try:
                step = fine.step()
                if t == len(coarse.integrals) and (text := prefetcher.item(t)):
                    coarse.integrals.append(from_text(text, coarse.resolution.double))
                agreed = reconcile(coarse.step(), step, self._schedule)
            except (Unresolved, PrecisionError):
                return t, 0.0
            except LimitError as error:
                remedy = f"Ask for at most {t} steps." if t else error.remedy
                raise LimitError(f"At step {t + 1}: {error.cause}", remedy) from None
            digits = self._schedule.established(agreed)
            if digits < self._least_digits(t):
                return t, agreed
            if t == len(self._finished):
                self._finished.append((step, digits))
            done += min(t, fine.reach) + 1
            advance("Predicting", done, total)
        return None

    def _least_digits(self, t: int) -> int:
        """With inexact input the steps go on at fewer digits, to find how many there are."""
        if self._state.double or not self._schedule.ceiling:
            return self._schedule.wanted
        # A little below the digits so far, the cut is suspected before the input is.
        return max(1, self.digits - 1) if self._is_cut(t) else 1

    def _track(self, fine: bool) -> TrajectoryAtResolution:
        state, schedule = self._state, self._schedule
        resolution = Resolution(
            schedule.bits(fine), fine, state.double, schedule.is_trial(fine), schedule.wanted
        )
        reach = self._problem.reach(state.margin, fine)
        return TrajectoryAtResolution(
            self._problem, resolution, reach, state.fine if fine else state.coarse
        )

    def _is_cut(self, t: int) -> bool:
        """Whether step t leaves out entries beyond the band that matter to it."""
        reach = self._problem.reach(self._state.margin, fine=False)
        return not self._problem.closes_on_a_band and t >= reach

    def _raised(self, t: int, agreed: float) -> Checkpoint:
        """The state for the next attempt, after the resolutions parted at step t."""
        state, schedule, steps = self._state, self._schedule, self._problem.steps
        if self._is_cut(t):
            return Checkpoint(state.working, state.double, 2 * state.margin)
        # Digits tend to be lost at a steady rate.
        if not state.double and not schedule.increase(agreed, growth=min(steps / (t + 1), 4)):
            reached = schedule.established(agreed) if t == steps - 1 else 0
            raise schedule.failure(reached, f"at most {t} steps" if t else "fewer steps")
        return Checkpoint(schedule.working, False, state.margin)


def _integrals_as_text(
    problem: Problem, resolution: Resolution, reach: int, known: list[str]
) -> Iterator[str]:
    """One resolution's integrals, step by step, in a form that can leave the process."""
    track = TrajectoryAtResolution(
        problem, resolution, reach, [from_text(text, resolution.double) for text in known]
    )
    for t in range(problem.steps):
        track.step()
        yield to_text(track.integrals[t])


_DAY = 86_400


def _entries(problem: Problem, state: Checkpoint) -> list[int]:
    """The length of each row."""
    reach = problem.reach(state.margin, fine=True)
    return [min(t, reach) + 1 for t in range(problem.steps)]


def seconds_left(problem: Problem, state: Checkpoint) -> float:
    """The time for the pair averages of one resolution, roughly: it also depends on the fields."""
    if problem.is_bayes_optimal:
        return 0.0
    with working_bits(bits_for(state.working)):
        parts = len(site_of(problem.model).components())
    each = 2e-5 if state.double else 2e-4 * (state.working / 30) ** 2.5
    return sum(_entries(problem, state)[len(state.fine) :]) * parts * each


def require_feasible(problem: Problem, state: Checkpoint) -> None:
    """Refuse what is past the limits of the series, of memory, or of a day."""
    steps, longest = problem.steps, problem.algorithm.longest_response(problem.model)
    if problem.shown > longest:
        raise LimitError(
            f"On this spectrum the response over {problem.shown:,} steps needs as many memory "
            f"coefficients, past the limit of {longest:,}.",
            "Ask for a band, such as 1, or for fewer steps.",
        )
    remedy = "Ask for fewer steps or digits"
    if problem.shown > 1:
        remedy += ", or for a narrow band"
    what = f"A prediction of {steps:,} steps at {12 if state.double else state.working:,} digits"
    shown = sum(min(t, problem.shown) + 1 for t in range(steps))
    kept = sum(_entries(problem, state)) * (200 if state.double else 500 + 3 * state.working)
    require_memory(shown * (650 + 2 * state.working) + kept, what, remedy + ".")
    if (seconds := 2 * seconds_left(problem, state)) > _DAY:
        raise LimitError(
            f"{what} would take about {seconds / 3600:,.0f} hours.",
            f"{remedy}. The time also grows with the number of values of the field or the signal.",
        )
