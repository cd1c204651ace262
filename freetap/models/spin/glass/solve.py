"""The Gibbs state of spins of ±1, also where replica symmetry is broken."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from freetap._progress import advance
from freetap.errors import InputError, warn, whole_number
from freetap.models.spin.glass import numbers, verdicts
from freetap.models.spin.glass.complexity import (
    complexity_curve,
    free_energy_of_states,
    metastable_states,
)
from freetap.models.spin.glass.equations import Bath, GlassState, IsingSystem
from freetap.models.spin.glass.levels import one_more_level, second_resolution, unstable_levels
from freetap.models.spin.glass.one_step import best_one_step, equilibrium, parisi_m, warmed
from freetap.models.spin.glass.precise import PreciseState, near_transition, refined
from freetap.models.spin.glass.result import Glass
from freetap.models.spin.model import Model
from freetap.numerics.convert import log2_size, round_digits
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import establish, scope, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.physics import AnyModel, ceiling_of, require_model, require_numeric
from freetap.theory.statics.fixed_point import is_stable
from freetap.theory.statics.solutions import RSSolutions, entropy, free_entropy, leading

MAX_LEVELS = 8
MAX_GLASS_DIGITS = 200
_ROUND_OFF = 1e-9

# A solution in doubles, if they resolve it, and in balls.
_OneStep = tuple[GlassState | None, PreciseState]


def glass(
    model: AnyModel, *, levels: int = 1, digits: int | None = None, ground_state: bool = False
) -> Glass:
    """Solve a model of spins ±1 with replica symmetry broken in steps, for any spectrum.

    One step has the overlaps q₀ < q₁ and a parameter m. With λ₀ = 1 − q₁, λ₁ = λ₀ + m(q₁ − q₀),

        ψ = h + z√v₀ + y√v₁,    v₀ = q₀R′(λ₁),    v₁ = (R(λ₁) − R(λ₀))/m,
        q₀ = E_z ⟨tanh ψ⟩²,    q₁ = E_z ⟨tanh²ψ⟩,

    where ⟨…⟩ averages over y with the weight (2cosh ψ)ᵐ, and m makes the free entropy stationary.
    Where the replica-symmetric solution holds, the result says so and is that solution.

    Parameters
    ----------
    model : Model
        With spins of ±1, no bias, and numbers for all its parameters.
    levels : int
        The most steps, up to 8. More than one are solved in doubles. A solution that is stable
        gets no further step.
    digits : int, optional
        The significant digits to establish, up to 200. By default 15, or as many as inexact input
        or doubles hold.
    ground_state : bool
        Go to β = ∞, with the field h/β held. If the model leaves β out, h is that field itself.

    Returns
    -------
    Glass

    Raises
    ------
    PrecisionError
        If replica symmetry is broken, and no solution is found.

    Examples
    --------
    >>> import freetap as ft
    >>> state = ft.glass(ft.Model(ft.rom(), beta=20, field=1), digits=6)
    >>> print(state.q0, state.q1, state.m, state.stable)
    0.315243 0.999266 0.525470 True
    >>> print(ft.glass(ft.Model(ft.sk()), levels=2, digits=5, ground_state=True).energy)
    -0.76361
    """
    levels = whole_number("levels", levels, 1, MAX_LEVELS)
    if digits is not None:
        digits = whole_number("digits", digits, 1, MAX_GLASS_DIGITS)
    model = _checked(model, ground_state)
    problem = _GlassProblem(_with_number_for_beta(model, ground_state), ground_state)
    found = problem.one_step()
    if found is None:
        solution = problem.symmetric(digits)
    else:
        solution = problem.with_steps(*found, levels, digits)
    rows = solution.rows
    curve = complexity_curve(problem.spins, solution.states) if solution.states else []
    notes = solution.notes + (verdicts.ground_state_notes(model) if ground_state else [])
    if rows["beta_m"] and not curve:
        notes.append(verdicts.FAINT_NOTE)
    infinite, one = [mpmath.mpf("inf")], [round_digits(1.0, solution.digits)]
    return Glass(
        model=model,
        digits=solution.digits,
        levels=len(rows["beta_m"]),
        ground_state=ground_state,
        q0=rows["overlaps"][0],
        q1=rows["overlaps"][-1],
        m=(rows["breakpoints"] or one)[-1],
        free_entropy=(rows["free_entropy"] or infinite)[0],
        free_energy=rows["free_energy"][0],
        energy=rows["energy"][0],
        entropy=rows["entropy"][0],
        magnetization=rows["magnetization"][0],
        gardner=(rows["gardner"] or infinite)[0],
        stable=solution.stable,
        verdict=solution.verdict,
        overlaps=tuple(rows["overlaps"]),
        breakpoints=tuple(rows["breakpoints"]),
        beta_m=tuple(rows["beta_m"]),
        free_energies=np.array([value for value, _ in solution.by_level]),
        free_energies_error=np.array([error for _, error in solution.by_level]),
        complexity=np.array([max(state.complexities[0], 0.0) for state in curve]),
        state_free_energy=np.array([free_energy_of_states(state) for state in curve]),
        state_beta_m=np.array([state.overlaps.y[0] for state in curve]),
        state_instability=np.array([max(state.replicons) for state in curve]),
        notes=tuple(notes),
    )


def _checked(model: AnyModel, ground_state: bool) -> Model:
    """The model, refused unless its glass can be solved."""
    if not isinstance(ground_state, bool):
        raise InputError("ground_state is True or False.", "Give β in the model.")
    model = require_model(model)
    if not isinstance(model, Model):
        raise InputError(
            "The glass is solved for spin models only, and not for a model with a signal.",
            "`fixed_point` gives its replica-symmetric solutions.",
        )
    if model.prior.square != 1 or not model.prior.is_even:
        raise InputError(
            f"The glass is solved for spins of ±1 only, and the prior is {model.prior.name}.",
            "Leave the prior out. `fixed_point` gives the replica-symmetric solutions of any.",
        )
    if model.bias not in (None, 0):
        raise InputError(
            "The glass is not solved for a model with a bias.",
            "Leave the bias out. It acts as the field βθM, so give that field instead.",
        )
    return model


def _with_number_for_beta(model: Model, ground_state: bool) -> Model:
    """In the ground state β only sets the unit of the field, and is 1 if it was left out."""
    if ground_state and isinstance(model.beta, sp.Symbol):
        model = model.subs({model.beta: 1})
    require_numeric(model)
    return Model(model.law, model.beta, model.field)


class _GlassSolution(NamedTuple):
    """`by_level` has free energies with their errors, and `states` starts the complexity."""

    rows: numbers.RoundedNumbers
    digits: int
    stable: bool | None
    verdict: str
    notes: list[str]
    by_level: list[tuple[float, float]]
    states: GlassState | None


class _GlassProblem:
    """One model, at its own β or in its ground state."""

    def __init__(self, model: Model, ground_state: bool) -> None:
        self.model, self._is_frozen, self._ceiling = model, ground_state, ceiling_of(model)
        self.spins, unit = (
            IsingSystem(require_numeric(model), model.field),
            1 / as_float(model.beta),
        )
        self._doubles = self.spins.bath(0.0 if ground_state else unit, unit)
        self._leader = cache(lambda: leading(model, RSSolutions(model).branches))

    def _balls(self) -> Bath:
        unit = 1 / constant(self.model.beta)
        return self.spins.bath(arb(0) if self._is_frozen else unit, unit)

    def one_step(self) -> _OneStep | None:
        """The solution with one step, or None if replica symmetry holds."""
        state = best_one_step(self.spins, self._doubles)
        if self._is_frozen:
            if state is None:
                raise verdicts.not_found("The ground state is a glass", self.spins)
            return state, _remembered(refined(state, self._balls))
        with working_bits(SCAN_BITS):
            point = self._leader().point()
            phi = float(free_entropy(self.model, point) / constant(self.model.beta))
            spin_entropy = entropy(self.model, point)
        if found := self._if_below(state, phi):
            return found
        if is_stable(self.model, self._leader()) is False:
            why = "The replica-symmetric solution is past the AT line"
            if found := self._near_transition():
                return found
        elif spin_entropy is not None and spin_entropy < 0:
            why = "The replica-symmetric solution has a negative entropy"
        else:
            return None
        if found := self._if_below(warmed(self.spins, self._doubles), phi):
            return found
        raise verdicts.not_found(why, self.spins)

    def _if_below(self, state: GlassState | None, phi: float) -> _OneStep | None:
        """The solution, if it has m < 1 and is not above the symmetric φ."""
        if state is None or state.phi > phi + _ROUND_OFF * abs(phi):
            return None
        precise = _remembered(refined(state, self._balls))
        if parisi_m(state) < 1 - _ROUND_OFF or self._is_below_one(precise, _innermost_m):
            return state, precise
        return None

    def _near_transition(self) -> _OneStep | None:
        if (near := near_transition(self.spins, self.model, self._leader())) is None:
            return None
        precise = _remembered(near)
        with working_bits(SCAN_BITS):
            start = [float(value) for value in precise().coordinates()]
            return equilibrium(self._doubles, precise().outer, start), precise

    def _is_below_one(
        self, precise: PreciseState, value: Callable[[GlassState], arb]
    ) -> bool | None:
        """Whether a number of the solution is below 1, or None if no precision tells."""
        for bits in (SCAN_BITS,) if self._ceiling else (SCAN_BITS, 3 * SCAN_BITS, 6 * SCAN_BITS):
            with working_bits(bits):
                margin = (1 - value(precise())).mid()
            if log2_size(margin) > (-2.5 * self._ceiling if self._ceiling else 12 - bits):
                return bool(margin > 0)
        return None

    def symmetric(self, digits: int | None) -> _GlassSolution:
        """The replica-symmetric solution, with any metastable states beside it."""
        model, leader = self.model, self._leader()
        found = establish(
            lambda: numbers.of_symmetric(model, leader.point()), digits, ceiling=self._ceiling
        )
        stable, states = is_stable(model, leader), metastable_states(self.spins, self._doubles)
        notes = [verdicts.METASTABLE_NOTE] if states else []
        verdict = verdicts.of_symmetric(stable)
        return _GlassSolution(found.values, found.digits, stable, verdict, notes, [], states)

    def with_steps(
        self, first: GlassState | None, precise: PreciseState, levels: int, digits: int | None
    ) -> _GlassSolution:
        """The solution with as many of the `levels` as are needed and can be found."""
        pairs = self._further_levels(first, levels) if first else []
        if pairs:
            rows, reached = numbers.from_doubles(*pairs[-1], digits, self._ceiling)
            last = pairs[-1][1]
            stable: bool | None = not unstable_levels(last)
        else:
            found = establish(lambda: numbers.of_glass(precise()), digits, ceiling=self._ceiling)
            rows, reached = found.values, found.digits
            stable = not self._is_frozen and self._is_below_one(precise, lambda s: max(s.replicons))
        with working_bits(SCAN_BITS):
            one_step = precise()
            by_level = [_free_energy(one_step, one_step, self._ceiling)]
        if not pairs:
            last = one_step
        by_level += [_free_energy(*pair, self._ceiling) for pair in pairs]
        notes = verdicts.notes(last, rows["entropy"][0])
        if not stable and len(by_level) < levels:
            notes.append(verdicts.fewer_levels(len(by_level), levels))
            warn(notes[-1])
        verdict = verdicts.of_steps(last, stable)
        return _GlassSolution(rows, reached, stable, verdict, notes, by_level, first)

    def _further_levels(
        self, state: GlassState, levels: int
    ) -> list[tuple[GlassState, GlassState]]:
        """The solutions with 2, 3, … steps, each at two resolutions."""
        pairs: list[tuple[GlassState, GlassState]] = []
        for level in range(1, levels):
            advance("levels", level, levels)
            if not (more := one_more_level(state)) or not (second := second_resolution(more)):
                break
            if numbers.shared_digits(more, second, self._ceiling) < 1:
                break
            pairs.append((more, second))
            state = more
        return pairs


def _innermost_m(state: GlassState) -> arb:
    return state.overlaps.y[-1] * state.bath.temperature


def _remembered(precise: PreciseState) -> PreciseState:
    in_scope = cache(lambda _scope: precise())
    return lambda: in_scope(scope())


def _free_energy(first: GlassState, second: GlassState, ceiling: int | None) -> tuple[float, float]:
    """The free energy of one solution at two resolutions, and a bound on its error."""
    value = -float(second.phi)
    floor = abs(value) * math.pow(10, 2 - min(ceiling or 14, 14))
    return value, max(10 * abs(float(first.phi) + value), floor)
