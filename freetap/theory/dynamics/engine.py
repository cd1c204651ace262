"""Advance two settings side by side, so that every finished step has its digits established."""

import math
from collections.abc import Sequence
from dataclasses import replace

from flint import arb

from freetap._progress import advance
from freetap.errors import LimitError, PrecisionError
from freetap.numerics.convert import bits_for
from freetap.numerics.precision import DEFAULT_DIGITS, GUARD_DIGITS, check_digits
from freetap.spectra.spectrum import law_of
from freetap.theory.dynamics.checkpoint import Checkpoint
from freetap.theory.dynamics.feasibility import require_feasible
from freetap.theory.dynamics.track import Integrals, Problem, Step, Track, agreement
from freetap.theory.iterations.gaussian import Setting, Unresolved

DOUBLE_DIGITS = 12
_GUARD_DIGITS = 4
_MOST_LOST_DIGITS = 400
_INEXACT_NOISE = -5


class Engine:
    """`run` fills `steps`. Wherever it is interrupted, those so far are right to `digits`."""

    def __init__(self, problem: Problem, start: Checkpoint | None = None) -> None:
        self._problem, self._wanted = problem, check_digits(problem.digits)
        self._ceiling = law_of(problem.model.law).ceiling
        self._finished: list[tuple[Step, int]] = []
        if self._ceiling:
            # Inexact input shows its uncertainty at these precisions, and no others improve it.
            working, self._gap = max(self._ceiling, DEFAULT_DIGITS) + GUARD_DIGITS, GUARD_DIGITS
        else:
            working, self._gap = max(self._wanted, DOUBLE_DIGITS + 3) + _GUARD_DIGITS, _GUARD_DIGITS
        self._state = start or Checkpoint(working, self._wanted <= DOUBLE_DIGITS, [], [])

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
            t, agreed = failure
            working = self._state.working
            if not self._state.double:
                working = self._raised(t, agreed)
            self._state = Checkpoint(working, False, [], [])
        if self._problem.digits and self.digits < self._wanted:
            raise self._out_of_reach(self.digits, "")

    def _attempt(self) -> tuple[int, float] | None:
        """Go to the end, or return the step at which the settings parted and their agreement."""
        problem, state, reach = self._problem, self._state, self._problem.reach
        require_feasible(problem, state.working, state.double, len(state.fine))
        coarse, fine = self._track(0, state.coarse), self._track(1, state.fine)
        self._state = replace(state, coarse=coarse.integrals, fine=fine.integrals)
        noise = _INEXACT_NOISE if self._ceiling else -self._wanted - 10
        # With inexact input the steps go on at fewer digits, to find how many there are.
        least = 1 if self._ceiling and not state.double else self._wanted
        done, total = 0, sum(min(t, reach) + 1 for t in range(problem.steps))
        for t in range(problem.steps):
            try:
                first, step = coarse.step(), fine.step()
            except (Unresolved, PrecisionError):
                return t, 0.0
            except LimitError as error:
                remedy = f"Ask for at most {t} steps." if t else error.remedy
                raise LimitError(f"At step {t + 1}: {error.cause}", remedy) from None
            agreed, zeros = agreement(first, step, noise, bool(self._ceiling))
            digits = math.floor(min(agreed - 1, self._wanted, self._ceiling or math.inf))
            if digits < least:
                return t, agreed
            if step.response is not None:
                step.response[zeros] = arb(0)
            if t == len(self._finished):
                self._finished.append((step, digits))
            done += min(t, reach) + 1
            advance("Predicting", done, total)
        return None

    def _track(self, which: int, known: Sequence[Integrals]) -> Track:
        state = self._state
        setting = Setting(
            bits_for(state.working + which * self._gap),
            which if state.double else None,
            bool(self._ceiling) and not which,
        )
        return Track(self._problem, setting, known)

    def _raised(self, t: int, agreed: float) -> int:
        """The working digits for the next attempt. Digits tend to be lost at a steady rate."""
        working, most = self._state.working, self._wanted + _MOST_LOST_DIGITS
        if self._ceiling or working >= most:
            remedy = f", or for at most {t} steps" if t else ""
            reached = max(0, math.floor(agreed) - 1) if t == self._problem.steps - 1 else 0
            raise self._out_of_reach(reached, remedy)
        if agreed < 1:
            return min(2 * working, most)
        lost = (working - agreed) * min(self._problem.steps / (t + 1), 4)
        return min(max(self._wanted + math.ceil(lost) + 3, working + _GUARD_DIGITS), most)

    def _out_of_reach(self, reached: int, other_remedy: str) -> PrecisionError:
        why = (
            f"the spectrum is known to about {self._ceiling} digits only"
            if self._ceiling
            else f"{self._state.working} working digits were not enough"
        )
        first = f"Ask for at most {reached} digits" if reached else "Give the spectrum as a formula"
        if not (reached or self._ceiling):
            first = "Ask for a less extreme beta or field"
        return PrecisionError(
            f"Only {reached} of the {self._wanted} digits asked for can be established: {why}.",
            f"{first}{other_remedy or ', or for fewer steps'}.",
            reached,
        )
