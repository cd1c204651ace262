"""Everything that is derived from a model's spectrum, in one result."""

from dataclasses import dataclass, field, replace

import sympy as sp

from freetap._types import Floats
from freetap.errors import InputError, LimitError, whole_number
from freetap.spectra.spectrum import law_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.spectra.transforms.transform import Transform
from freetap.theory.ensemble.coefficients import (
    MAX_BLOCK,
    covariance_coefficients,
    default_block,
    memory_coefficients,
)
from freetap.theory.ensemble.recursion import MemoryRecursion, memory_recursion
from freetap.theory.ensemble.transforms import (
    covariance_function,
    generating_function,
    inverse_r_transform,
    r_transform,
)
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.gaussian import GaussianAlgorithm
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.model.physics import AnyModel, Ensemble, ensemble_of, physics_of, require_model
from freetap.theory.program.algorithms import BIAS_NOTE, program_of, update_equations
from freetap.theory.program.notation import Program
from freetap.theory.program.weights import stationary_weights
from freetap.theory.registry import algorithm_for, to_algorithm

DEFAULT_ORDER = 8
_THIN = (
    "The thin filter does not use these coefficients: its series are the moments of J about a "
    "centre. They are in the solver that is saved as .py or .m."
)
_NO_WEIGHTS = (
    "The weights do not die out at this damping, so none are given. Try single-step(auto), with "
    "the field of your problem."
)


@dataclass(frozen=True, repr=False)
class Derivation:
    """The transforms and coefficients of a model, as SymPy values.

    The free cumulants belong to the spectrum as given. All else is centred, and holds β.

    Attributes
    ----------
    free_cumulants, memory : tuple
        c₁, c₂, … and a₁, a₂, …, up to `order`.
    covariance : tuple
        Entry [i][j] is the coefficient of xⁱ⁺¹yʲ⁺¹ in A(x, y).
    r_kind, r_transform, r_equation, r_series
        The first says whether R is known in closed form, by the equation `r_equation` = 0, or
        as a series only.
    inverse_r_transform, generating_function, covariance_function : sympy.Expr or None
        R⁻¹, G and A, where they have a closed form.
    memory_recursion : MemoryRecursion or None
        What replaces the memory sum, if R⁻¹ is rational.
    algorithm, update
        If an algorithm was asked for, its name. For single-step with a plain damping or none, its
        equations from m(t) to ψ(t).
    weights, weights_unit
        With an algorithm and a model without symbols, ψ = Σ weights[n] Eⁿu in double precision.
        Here (E v)(t) = b v(t−1) + d(1 − b)(E v)(t−1), with b = r(t)/`weights_unit`. At the
        fixed point E is a plain delay.
    phi : sympy.Expr or None
        For a spiked model, φ(x) on the spectrum of the noise, where it has a closed form.
    model, order
        What was asked for.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> derived = ft.derive(ft.Model(ft.rom(), beta=2), order=3)
    >>> derived.memory, derived.r_kind
    ((1/4, 0, 1/16), 'closed form')
    """

    model: AnyModel
    order: int
    free_cumulants: tuple[sp.Expr, ...]
    r_kind: str
    r_transform: sp.Expr | None
    r_equation: sp.Expr | None
    r_series: sp.Expr
    inverse_r_transform: sp.Expr | None
    generating_function: sp.Expr | None
    covariance_function: sp.Expr | None
    memory: tuple[sp.Expr, ...]
    memory_recursion: MemoryRecursion | None
    covariance: tuple[tuple[sp.Expr, ...], ...]
    notes: tuple[str, ...]
    algorithm: str | None = None
    update: tuple[sp.Eq, ...] = ()
    weights: Floats | None = field(default=None, compare=False)
    weights_unit: float | None = None
    phi: sp.Expr | None = None

    def __repr__(self) -> str:
        return f"Derivation({self.model}, order={self.order})"


def derive(
    model: AnyModel,
    order: int | None = None,
    *,
    digits: int | None = None,
    block: int | None = None,
    algorithm: str | Algorithm | None = None,
) -> Derivation:
    """The free cumulants, the memory coefficients and those of A(x, y), with R, R⁻¹, G and A.

    These are sections 2 and 4 of the paper. Values are exact wherever they can be.

    Parameters
    ----------
    model : Model or LinearModel
        It may hold symbols.
    order : int, optional
        How many coefficients: 8 by default, or as many as the spectrum determines.
    digits : int, optional
        The digits of values that are not exact; 15 by default.
    block : int, optional
        The size of A's block, which costs the most. By default it is `order`, or less if the
        entries would be too long to write.
    algorithm : str, optional
        Any single-step, "memory-free" or "vamp". It is printed in full, and `save` writes it as
        code. A plain damping also gets its `update` and its `weights`.

    Returns
    -------
    Derivation
        All of it, as SymPy values.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.derive(ft.Model(ft.hopfield("1/2"), beta=2), 3).memory
    (1/2, 1/4, 1/8)
    """
    chosen = None if algorithm is None else _chosen(require_model(model), algorithm)
    derivation = _of_ensemble(require_model(model), order, digits, block)
    return derivation if chosen is None else _with_update(derivation, chosen)


def algorithm_of(derivation: Derivation) -> Algorithm:
    """The algorithm that was asked for, or else the paper's."""
    return to_algorithm(derivation.algorithm or "single-step")


def written_out(derivation: Derivation) -> Program | None:
    """That algorithm in full, or None for a model whose algorithm is not written out."""
    return program_of(
        derivation.model,
        algorithm_of(derivation),
        derivation.free_cumulants[0],
        derivation.memory_recursion,
    )


def _is_numeric(model: AnyModel) -> bool:
    planted = physics_of(model).planted_strength.free_symbols
    symbols = (*model.law.parameters, *model.prior.parameters, *planted)
    return not symbols and ensemble_of(model).beta.is_number


def _chosen(model: AnyModel, algorithm: str | Algorithm) -> Algorithm:
    physics_of(model).require_single_step_statics("An algorithm written out in full")
    chosen = to_algorithm(algorithm)
    if chosen.name == "single-step(auto)":
        return algorithm_for(model, chosen)
    if not isinstance(chosen, GaussianAlgorithm):
        raise InputError(
            f"The {chosen.name} iteration has no memory coefficients to derive.",
            "Give single-step, single-step(D), memory-free or vamp, or leave the algorithm out.",
        )
    return chosen.for_model(model)


def _with_update(derivation: Derivation, algorithm: Algorithm) -> Derivation:
    model, notes = derivation.model, [*derivation.notes, *algorithm.notes]
    derivation = replace(derivation, algorithm=algorithm.name, notes=tuple(notes))
    program = written_out(derivation)
    if program is None or not isinstance(algorithm, SingleStep):
        return derivation
    if algorithm.damping.thin:
        return replace(derivation, notes=(*notes, _THIN))
    notes.append(physics_of(model).update_note)
    if physics_of(model).has_bias:
        notes.append(BIAS_NOTE)
    law, weights, unit = law_of(model.law), None, None
    if _is_numeric(model) and law.compact and law.known_order is None:
        weights, unit = stationary_weights(model, algorithm.damping.damping)
        if weights is None:
            notes.append(_NO_WEIGHTS)
    return replace(
        derivation,
        update=update_equations(program),
        weights=weights,
        weights_unit=unit,
        notes=tuple(notes),
    )


def _of_ensemble(
    model: AnyModel, order: int | None, digits: int | None, block: int | None
) -> Derivation:
    spectrum, beta = ensemble = ensemble_of(model)
    law, notes = law_of(spectrum), [*model.law.notes, *physics_of(model).derivation_notes]
    known = law.known_order or 2 * MAX_ORDER
    order = whole_number(
        "order", min(DEFAULT_ORDER, known - 1) if order is None else order, 1, MAX_ORDER
    )
    shrinks = block is None
    if block is None:
        block = min(order, known // 2)
        if block > MAX_BLOCK:
            raise LimitError(
                f"A is derived up to {MAX_BLOCK} × {MAX_BLOCK}.",
                "Keep the order, and ask for less of A with --block (block= in Python).",
            )
    if not law.compact:
        end = f" Its moments exist up to order {known}." if law.known_order else ""
        notes.append(f"The support is unbounded, so these series are formal.{end}")
    memory = memory_coefficients(law, beta, order, digits)
    covariance = _covariance(
        ensemble, default_block(law, block) if shrinks else block, digits, shrinks
    )
    if covariance.rows < block:
        size = covariance.rows
        notes.append(f"A is given to {size} × {size} only: further entries are too long.")
    r, inverse = r_transform(spectrum, beta), inverse_r_transform(spectrum, beta).expression
    return Derivation(
        model=model,
        order=order,
        free_cumulants=tuple(model.law.free_cumulants(order, digits=digits)),
        r_kind=r.kind,
        r_transform=r.expression,
        r_equation=None if r.equation is None else r.equation.lhs,
        r_series=_polynomial(r, min(order, DEFAULT_ORDER) + 1, digits),
        inverse_r_transform=inverse,
        generating_function=generating_function(spectrum, beta).expression,
        covariance_function=None if inverse is None else covariance_function(spectrum, beta),
        memory=tuple(memory),
        memory_recursion=memory_recursion(law, beta),
        covariance=tuple(map(tuple, covariance.tolist())),
        notes=tuple(notes),
        phi=physics_of(model).phi(digits),
    )


def _covariance(ensemble: Ensemble, block: int, digits: int | None, shrinks: bool) -> sp.Matrix:
    """The block of A, halved if it `shrinks` and its cumulants pass the limit on size."""
    try:
        return covariance_coefficients(law_of(ensemble.law), ensemble.beta, block, digits)
    except LimitError:
        if not shrinks or block == 1:
            raise
        return _covariance(ensemble, (block + 1) // 2, digits, shrinks)


def _polynomial(transform: Transform, n: int, digits: int | None) -> sp.Expr:
    return sp.Add(*(term for term in transform.series(n, digits=digits).args if not term.is_Order))
