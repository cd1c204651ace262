"""The de Almeida–Thouless line of a spectrum."""

import math
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

import sympy as sp
from flint import arb

from freetap._progress import advance
from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.numerics.convert import round_digits, to_arb, to_rational
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import Established, check_digits, establish, working_bits
from freetap.spectra.spectrum import Spectrum, compact_law
from freetap.spectra.transforms.cumulant_series import log2_width
from freetap.theory.field import Field, is_zero, to_field
from freetap.theory.model import BETA_RANGE, Model
from freetap.theory.statics.at_points import ATSearch
from freetap.theory.statics.results import ATLine
from freetap.theory.statics.scan import SCAN_BITS
from freetap.theory.statics.solutions import Equation, leading

MAX_FIELDS = 10_000
_DEFAULT_DECADES = 6
_JUST_BELOW = 1 - 2.0**-10


def at_line(
    law: Spectrum, fields: Any, *, digits: int | None = None, beta_range: Any = None
) -> ATLine:
    """For each field, the β at which R′(1 − q) E sech⁴ψ = 1 (section 4.5).

    `fields` is one field or a list of them, each as `Model` takes it. `beta_range` is the pair
    (lowest, highest) to search; by default, from 0 to about 10⁶ over the spectrum's standard
    deviation. `beta` is None where the range has no AT point, and `remarks` then says what holds.

    >>> import freetap as ft
    >>> from freetap.theory.statics.at_line import at_line
    >>> line = at_line(ft.rom(), [1, 2], digits=6)
    >>> line.beta[0], float(line.beta[1])
    (None, 6.70044)
    """
    inner = compact_law(law)
    check_digits(digits)
    listed = _listed(fields)
    decades = _DEFAULT_DECADES - round(log2_width(inner) * math.log10(2))
    low, high = _range(beta_range, sp.Integer(10) ** max(-100, min(decades, 100)))
    search, remarks = ATSearch(inner), []
    found: list[Established | None] = []
    for i, field in enumerate(listed):
        crossing = search.crossing(field, as_float(high))
        with working_bits(SCAN_BITS):
            rough = arb.pos_inf() if crossing is None else crossing()
            outside = rough < constant(low) or rough > constant(high)
        if crossing is None or outside:
            ends = as_float(low), search.saturation(as_float(high)), as_float(high)
            found.append(None)
            remarks.append(_remark_on_none(law, field, *ends))
        else:
            found.append(_established(crossing, digits, inner.ceiling))
            remarks.append(_remark(law, field, float(rough)))
        advance("AT line", i + 1, len(listed))
    reached = min((each.digits for each in found if each), default=check_digits(digits))
    betas = tuple(each and round_digits(to_arb(each.values["beta"][0]), reached) for each in found)
    return ATLine(
        law,
        reached,
        listed,
        betas,
        tuple(remarks),
        (low, high),
        _notes(listed, remarks),
    )


def _listed(fields: Any) -> tuple[Field, ...]:
    single = isinstance(fields, str) or not isinstance(fields, Iterable)
    if single or getattr(fields, "ndim", None) == 0:
        return (to_field(fields),)
    items = list(islice(fields, MAX_FIELDS + 1))
    if not items:
        raise InputError("The list of fields is empty.", "Give at least one field.")
    if len(items) > MAX_FIELDS:
        raise LimitError(f"An AT line has at most {MAX_FIELDS:,} points.", "Give fewer fields.")
    return tuple(map(to_field, items))


def _range(given: Any, default: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if given is None:
        return sp.S.Zero, default
    remedy = f"Give beta_range=(lowest, highest), with 0 ≤ lowest < highest ≤ {BETA_RANGE}."
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("beta_range must be a pair of numbers.", remedy)
    low, high = (real_number(to_expression(end, "beta_range"), "beta_range") for end in given)
    if not 0 <= as_float(low) < as_float(high):
        raise InputError(f"beta_range = ({low}, {high}) is not a range of positive β.", remedy)
    if not 1 / BETA_RANGE <= as_float(high) <= BETA_RANGE:
        raise LimitError("beta_range ends outside 1e-100 to 1e100.", remedy)
    return low, high


def _established(beta: Callable[[], arb], digits: int | None, ceiling: int | None) -> Established:
    return establish(lambda: {"beta": [beta()]}, digits, ceiling=ceiling)


def _leading_at(law: Spectrum, field: Field, beta: float) -> tuple[float, bool]:
    """The AT number of the leading solution, and whether it is stable."""
    model = Model(law, to_rational(min(max(beta, 1 / BETA_RANGE), BETA_RANGE)), field)
    leader = leading(model, Equation(model).branches)
    with working_bits(SCAN_BITS):
        at = leader.point().at.mid()
        return float(at), bool(at < 1 + 1e-12) if leader.stable is None else leader.stable


def _remark_on_none(law: Spectrum, field: Field, low: float, early: float, high: float) -> str:
    """Why a range has no AT point. A cheaper β, `early`, may show instability already."""
    for beta in dict.fromkeys((max(low, early), high)):
        at, stable = _leading_at(law, field, beta)
        state = f"at β = {beta:.4g} the leading solution has the AT number {at:.4g}"
        if not stable:
            break
    if stable:
        return f"No AT point in the range: {state}."
    if low > 0 and not _leading_at(law, field, low)[1]:
        return f"No AT point in the range, which begins in the unstable phase: {state}."
    return f"The AT number never equals 1, but jumps past it in a first-order change: {state}."


def _remark(law: Spectrum, field: Field, beta: float) -> str:
    if not _leading_at(law, field, beta * _JUST_BELOW)[1]:
        return "The leading solution is unstable already below this β, after a first-order change."
    if is_zero(field):
        return "Without a field, this is where q = 0 meets the edge: β = G(top)."
    return ""


def _notes(fields: tuple[Field, ...], remarks: list[str]) -> tuple[str, ...]:
    """The remarks, with the fields of each kind together so that a long line stays readable."""
    kinds: dict[str, list[tuple[Field, str]]] = {}
    for field, remark in zip(fields, remarks, strict=True):
        if remark:
            kinds.setdefault(remark.split(":")[0], []).append((field, remark))
    notes = []
    for kind, group in kinds.items():
        if len(group) <= 3:
            notes += [f"h = {field}: {remark}" for field, remark in group]
        else:
            span = f"{len(group)} fields, from h = {group[0][0]} to {group[-1][0]}"
            notes.append(f"{span}: {kind.rstrip('.')}.")
    return tuple(notes)
