"""Series arithmetic on a law's cumulants: exact where that can be had, else to the digits asked."""

import math
from collections.abc import Callable, Sequence

import sympy as sp
from flint import arb, ctx

from freetap.algebra.ring import Ring
from freetap.algebra.symbolic import exactly
from freetap.errors import InputError, LimitError, PrecisionError
from freetap.numerics.cache import remembered
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import constant
from freetap.numerics.generic import Calculation
from freetap.numerics.precision import check_digits, establish, working_bits
from freetap.numerics.rounded import decimal_text
from freetap.spectra.law import Law, require_order
from freetap.spectra.transforms.growth import require_writable

MAX_ORDER = 1_000
MAX_SYMBOLIC_ORDER = 60
# By the number of constants other than roots: past these orders exact forms are too long to use.
_EXACT_ORDERS = {0: 60, 1: 40, 2: 16, 3: 10}


def worth_keeping_exact(exprs: Sequence[sp.Expr], order: int) -> bool:
    """Whether series arithmetic on these moments or cumulants should be done exactly."""
    if all(expr.is_Rational for expr in exprs):
        return True
    if any(expr.free_symbols for expr in exprs):
        if order > MAX_SYMBOLIC_ORDER:
            raise LimitError(
                f"With free parameters, cumulants go up to order {MAX_SYMBOLIC_ORDER}.",
                "Lower the order, or give the parameters values.",
            )
        return True
    return order <= _EXACT_ORDERS.get(Ring(exprs).free_generators, 0)


def log2_width(law: Law) -> float:
    """log₂ of the standard deviation. A law with none is refused."""
    if is_point(law):
        raise InputError(
            "The spectrum has zero variance.",
            "Give at least two distinct eigenvalues. A single one, ft.atoms({x: 1}), can only be "
            "a part of a mixture, a free sum or a free product.",
        )
    return _log2_width(law)


def is_point(law: Law) -> bool:
    """Whether all the mass is at one point. Parameters are taken at their sample."""
    return _log2_width(law.twin[1] if law.twin else law) == -math.inf


@remembered
def _log2_width(law: Law) -> float:
    added = 0
    while added < 50_000:
        with working_bits(64 + added):
            variance = law.cumulants(2, 96)[1]
        if variance < 0:
            raise InputError("The spectrum has a negative variance.", "Check its second moment.")
        if variance > 0 and variance.rel_accuracy_bits() > 8:
            return log2_size(variance) / 2
        added = 4 * added + 64
    return -math.inf


def in_balls(
    law: Law,
    order: int,
    compute: Callable[[list[arb]], Sequence[arb]],
    degrees: Sequence[int],
    series: Callable[[int, int], list[arb]] | None = None,
) -> list[arb]:
    """`compute(c₁…c_order)` at the working precision, with bits added to cover its cancellation.

    `degrees` are the powers of the spectrum's scale that the results carry. `series` is another
    method of the law to take in the place of `cumulants`.
    """
    require_order(law, order)
    bits, added, width = ctx.prec, 4 * order + 32, log2_width(law)
    negligible = -2 * (bits + order)
    while added < 500 * order + 50_000:
        # Runs at nearby precisions then do the same arithmetic, which is remembered if it is long.
        step = 2 ** max(order.bit_length() - 2, 0)
        with working_bits(step * math.ceil((bits + added) / step)):
            values = compute((series or law.cumulants)(order, bits))
        if all(
            value.is_finite()
            and (
                value.rel_accuracy_bits() >= bits or log2_size(value.rad()) < negligible + n * width
            )
            for value, n in zip(values, degrees, strict=True)
        ):
            return [arb(0) if value.contains(0) else value.mid() for value in values]
        added = 2 * added + bits
    raise PrecisionError(
        "The series of this spectrum cancel beyond any working precision tried.",
        "Centre the spectrum, or lower the order.",
    )


def from_series(
    law: Law,
    order: int,
    compute: Calculation,
    degrees: Sequence[int],
    digits: int | None,
    scale: sp.Expr = sp.S.One,
) -> list[sp.Expr]:
    """`compute(c₁…c_order)` for the law stretched by `scale`, as SymPy values."""
    check_digits(digits)
    require_order(law, order)
    try:
        if law.twin and order <= MAX_SYMBOLIC_ORDER:
            require_writable(law, compute, order)
        exact = law.exact_cumulants(order)
        if exact is not None and worth_keeping_exact(exact, order):
            values = exactly(compute, exact)
            return [v if scale == 1 else v * scale**n for v, n in zip(values, degrees, strict=True)]
    except LimitError:
        if law.twin:
            raise
    if law.twin:
        raise InputError(
            "No exact moments were found for this spectrum, and its parameters have no values.",
            "Give them values: `subs` in Python, or numbers in the formula.",
        )
    number, symbols = (scale, sp.S.One) if scale.is_number else (sp.S.One, scale)
    with working_bits(64):
        width = (log2_width(law) + log2_size(constant(number))) * math.log10(2)

    def scaled() -> dict[str, list[arb]]:
        factor, values = constant(number), in_balls(law, order, compute, degrees)
        return {"values": [v * factor**n for v, n in zip(values, degrees, strict=True)]}

    sizes = {"values": [n * width for n in degrees]}
    found = establish(scaled, digits, ceiling=law.ceiling, sizes=sizes)
    return [
        sp.Float(decimal_text(value, found.digits), found.digits) * symbols**n
        for value, n in zip(found.values["values"], degrees, strict=True)
    ]
