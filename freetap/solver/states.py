"""Looking for other solutions, since the first one found need not be the Gibbs state.

Spins order along the top modes of J. So descents start deep in those modes: in any patterns that
the modes are mixtures of, then in random directions, and each time in the opposite one too.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from freetap._progress import advance
from freetap._types import Floats
from freetap.numerics.lanczos import probe_generator
from freetap.solver.descent import descend
from freetap.solver.equations import Attempt, Equations, TapState
from freetap.solver.invariance import outliers

_ROUGH = 1e-6
# Two states are one if their magnetisations differ by less, in root mean square.
_SAME = 0.03
_LEAST_STARTS = 4
_STEPS = 1_000
_STEPS_PER_MODE = 50
_DEPTH = 3.0  # of a start, as a field in units of the prior's spread
_SOFT_MODES = 3
_UNMIXING_STEPS = 40


@dataclass(frozen=True, eq=False)
class Search:
    """What the descents found."""

    lowest: Attempt  # the first solution itself, unless a stable one beats it
    count: int  # of different stable solutions, and the first in any case
    starts: int
    weight: float  # the share of `lowest` in Σ exp(−NF) over these solutions
    gain: float  # N times the fall in free energy from the first solution to `lowest`; may be < 0
    cut_short: bool  # new solutions were still turning up when the work allowed ran out


def search(equations: Equations, first: Attempt, tolerance: float, limit: int) -> Search:
    """The solutions that descents reach, until several starts in a row bring nothing new."""
    if equations.couplings.top <= 0:
        return Search(first, 1, 1, 1.0, 0.0, cut_short=False)
    found = _Solutions(equations, first, limit)
    couplings = equations.couplings
    count, cut = outliers(couplings, +1, most=couplings.size // 10 + 2)
    modes = couplings.top_modes(count, cut) if count else couplings.top_modes(_SOFT_MODES, None)
    budget, starts, misses = _STEPS + _STEPS_PER_MODE * len(modes), 1, 0
    steps, precision = 0, first.state.spins.precision
    for direction in _directions(modes, unmix=count > 1):
        direction *= np.sign(direction @ equations.field) or np.sign(direction.sum()) or 1
        push = _DEPTH * np.sqrt(equations.size) / equations.spread * direction
        for _ in range(2):
            advance("Looking for other solutions", steps, budget)
            start = equations.spins(equations.field + push, precision)
            reached = descend(equations, start, _ROUGH, min(limit, _STEPS), found.contains)
            starts, steps = starts + 1, steps + reached.iterations + 1
            if found.add(reached):
                misses, push = 0, equations.field - reached.state.spins.psi
            else:
                misses, push = misses + 1, -push
        if steps >= budget or misses >= _LEAST_STARTS + len(found.means) - 1:
            break
    cut_short = len(found.means) > 1 and misses < _LEAST_STARTS
    return found.summary(tolerance, starts, cut_short=cut_short)


class _Solutions:
    """The different solutions so far. Only the lowest is kept whole."""

    def __init__(self, equations: Equations, first: Attempt, limit: int) -> None:
        self._equations, self._first, self._limit = equations, first, limit
        self._lowest = first
        # A first solution to a loose tolerance would not be recognised when it is found again.
        state = descend(equations, first.state.spins, _ROUGH, limit).state
        self.means: list[NDArray[np.float32]] = [state.spins.m.astype(np.float32)]
        self._first_energy = equations.free_energy(state)
        self._energies = [self._first_energy if _is_stable(equations, state) else np.inf]

    def contains(self, state: TapState) -> bool:
        """Whether this state is one of the solutions."""
        near = _SAME * self._equations.unit(state.spins) * np.sqrt(self._equations.size)
        return any(np.linalg.norm(state.spins.m - m) < near for m in self.means)

    def add(self, attempt: Attempt) -> bool:
        """Whether this is a new stable solution, which is then kept."""
        state = attempt.state
        if (
            attempt.residual > _ROUGH
            or self.contains(state)
            or not _is_stable(self._equations, state)
        ):
            return False
        energy = self._equations.free_energy(state)
        # Mirror images tie but for round-off, and then the earlier one stays.
        if energy + 1e-12 * (1 + abs(energy)) < min(self._energies):
            self._lowest = attempt
        self.means.append(state.spins.m.astype(np.float32))
        self._energies.append(energy)
        return True

    def summary(self, tolerance: float, starts: int, *, cut_short: bool) -> Search:
        """The outcome, with the lowest solution taken to the full tolerance."""
        equations, lowest, count = self._equations, self._lowest, len(self.means)
        if count == 1:
            return Search(lowest, 1, starts, 1.0, 0.0, cut_short)
        if lowest is not self._first:
            polished = descend(equations, lowest.state.spins, tolerance, self._limit)
            lowest = replace(polished, iterations=lowest.iterations + polished.iterations)
        least = min(self._energies)
        weight = 1 / np.exp(equations.size * (least - np.array(self._energies))).sum()
        gain = equations.size * (self._first_energy - least)
        return Search(lowest, count, starts, float(weight), gain, cut_short)


def _is_stable(equations: Equations, state: TapState) -> bool:
    """Whether a state lies within the AT line, past which F has false minima, often very low."""
    return state.at < equations.at_limit and state.onsager.rule is None


def _directions(modes: Floats, *, unmix: bool) -> Iterator[Floats]:
    """Unit vectors in the span of the orthonormal rows of `modes`, without end."""
    generator = probe_generator()
    if unmix:
        yield from _patterns(modes, generator)
    while True:
        yield _unit(generator.normal(size=len(modes))) @ modes


def _patterns(modes: Floats, generator: np.random.Generator) -> Iterator[Floats]:
    """The mixtures of the modes whose entries are least Gaussian (Hyvärinen and Oja's FastICA).

    The eigenvectors of a Hopfield matrix are mixtures of all its patterns, and from a mixture a
    descent ends in a glassy state. This recovers the patterns.
    """
    count, size = modes.shape
    remaining = np.eye(count)  # projects out the patterns found so far
    for _ in range(count):
        mixture = _unit(remaining @ generator.normal(size=count))
        for _ in range(_UNMIXING_STEPS):
            entries, previous = mixture @ modes, mixture
            mixture = _unit(remaining @ (size * (modes @ entries**3) - 3 * mixture))
            if abs(mixture @ previous) > 1 - 1e-4:
                break
        remaining -= np.outer(mixture, mixture)
        yield mixture @ modes


def _unit(vector: Floats) -> Floats:
    return vector / (np.linalg.norm(vector) or 1.0)
