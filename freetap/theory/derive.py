"""Everything that is derived from a model's spectrum, in one result."""

from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError, LimitError, whole_number
from freetap.spectra.spectrum import law_of
from freetap.spectra.transforms.cumulant_series import MAX_ORDER
from freetap.spectra.transforms.transform import Transform
from freetap.theory.coefficients import MAX_BLOCK, default_block
from freetap.theory.model import Model
from freetap.theory.recursion import MemoryRecursion

DEFAULT_ORDER = 8


@dataclass(frozen=True, repr=False)
class Derivation:
    """The transforms and coefficients of a model, as SymPy values.

    `free_cumulants` belong to the spectrum as given. All else is centred and holds β. `r_kind`
    says whether R is known in closed form (`r_transform`), by the equation `r_equation` = 0, or as
    a series only. `inverse_r_transform`, `generating_function` and `covariance_function` are None
    where they have no closed form. `covariance[i][j]` is the coefficient of xⁱ⁺¹yʲ⁺¹ in A(x, y).
    """

    model: Model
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

    def __repr__(self) -> str:
        return f"Derivation({self.model}, order={self.order})"


def derive(
    model: Model, order: int | None = None, *, digits: int | None = None, block: int | None = None
) -> Derivation:
    """c₁…cₙ, a₁…aₙ and the n × n block of A for n = `order`, with R, R⁻¹, G and A (sections 2, 4).

    `order` is 8 by default, or as many as the spectrum determines. `block` sets the size of A's
    block apart, since that costs the most; without it, a block that is too long to write is halved.
    `digits` applies to values that are not exact.

    >>> import freetap as ft
    >>> ft.derive(ft.Model(ft.hopfield("1/2"), beta=2), 3).memory
    (1/2, 1/4, 1/8)
    """
    if not isinstance(model, Model):
        raise InputError("derive takes a model.", "Make one with ft.Model(law).")
    law, notes = law_of(model.law), list(model.law.notes)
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
    memory = model.memory_coefficients(order, digits=digits)
    covariance = _covariance(
        model, default_block(law, block) if shrinks else block, digits, shrinks
    )
    if covariance.rows < block:
        size = covariance.rows
        notes.append(f"A is given to {size} × {size} only: further entries are too long.")
    r, inverse = model.r_transform(), model.inverse_r_transform().expression
    return Derivation(
        model=model,
        order=order,
        free_cumulants=tuple(model.law.free_cumulants(order, digits=digits)),
        r_kind=r.kind,
        r_transform=r.expression,
        r_equation=None if r.equation is None else r.equation.lhs,
        r_series=_polynomial(r, min(order, DEFAULT_ORDER) + 1, digits),
        inverse_r_transform=inverse,
        generating_function=model.generating_function().expression,
        covariance_function=None if inverse is None else model.covariance_function(),
        memory=tuple(memory),
        memory_recursion=model.memory_recursion(),
        covariance=tuple(map(tuple, covariance.tolist())),
        notes=tuple(notes),
    )


def _covariance(model: Model, block: int, digits: int | None, shrinks: bool) -> sp.Matrix:
    """A needs cumulants to twice the order, which with parameters may pass the limit on size."""
    try:
        return model.covariance_coefficients(block, digits=digits)
    except LimitError:
        if not shrinks or block == 1:
            raise
        return _covariance(model, (block + 1) // 2, digits, shrinks)


def _polynomial(transform: Transform, n: int, digits: int | None) -> sp.Expr:
    return sp.Add(*(term for term in transform.series(n, digits=digits).args if not term.is_Order))
