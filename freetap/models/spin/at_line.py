"""The de Almeida–Thouless line of a spectrum."""

import math
from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
import sympy as sp

from freetap._progress import advance
from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.models.spin.at_points import ATPoint, ATSearch
from freetap.models.spin.model import Model
from freetap.models.spin.physics import largest_beta, too_wide
from freetap.numerics.convert import log2_size, round_digits, to_arb, to_rational
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import Established, check_digits, establish, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.spectra.spectrum import Spectrum, compact_law
from freetap.spectra.transforms.cumulant_series import log2_width
from freetap.theory.model.field import Field, to_field
from freetap.theory.model.physics import (
    BETA_RANGE,
    AnyModel,
    ceiling_of,
    physics_of,
    require_numeric,
    site_of,
)
from freetap.theory.statics.equations import RSPoint
from freetap.theory.statics.results import ATLine
from freetap.theory.statics.solutions import RSSolutions, leading

MAX_FIELDS = 10_000
JUMP_NOTE = "`transitions` gives the β of a first-order change."
_DEFAULT_DECADES = 6
_JUST_BELOW = 1 - 2.0**-10
# Over that small step in β, log₂ χ of one solution changes by less than this.
_SAME_SOLUTION = 0.1


def at_line(
    law: Spectrum,
    fields: object,
    *,
    digits: int | None = None,
    beta_range: object = None,
    prior: object = "ising",
) -> ATLine:
    """For each field, the β at which the AT number R′(χ) E η′² is 1 (section 4.5).

    For Ising spins that number is R′(1 − q) E sech⁴ψ.

    Parameters
    ----------
    law : Spectrum
        The spectrum of the couplings, without β.
    fields : field or sequence of fields
        Each as `Model` takes it.
    digits : int, optional
        The significant digits to establish. By default 15, or as many as inexact input holds.
    beta_range : pair of numbers, optional
        The lowest and the highest β to search. By default from 0 to about 10⁶, in units of the
        spectrum's standard deviation and the prior's variance.
    prior : Prior or str
        The law of one spin; see `ft.prior`.

    Returns
    -------
    ATLine
        Its `beta` is None where the range has no AT point, and `remarks` then says what holds.

    Examples
    --------
    >>> import freetap as ft
    >>> line = ft.at_line(ft.rom(), [1, 2], digits=6)
    >>> line.beta[0], float(line.beta[1])
    (None, 6.70044)
    """
    if isinstance(law, AnyModel) and physics_of(law).has_signal:
        raise InputError(
            "A spiked or linear model has no AT line: it has no field or temperature to vary.",
            "`fixed_point` gives its AT number, and `transitions` its thresholds.",
        )
    if isinstance(law, AnyModel) and physics_of(law).has_bias:
        raise InputError(
            "`at_line` takes a spectrum, and cannot keep a model's bias.",
            'Use ft.transitions(model, over={"field": [...]}), whose `at` is that line.',
        )
    inner = compact_law(law)
    check_digits(digits)
    listed, model = _listed(fields), Model(law, 1, prior=prior)
    require_numeric(model)
    scale = log2_width(inner) + math.log2(as_float(model.prior.variance))
    decades = _DEFAULT_DECADES - round(scale * math.log10(2))
    low, high = _range(beta_range, sp.Integer(10) ** max(-100, min(decades, 100)))
    high, limit_notes = _with_gibbs_law(model, low, high)
    search, remarks = ATSearch(inner, as_float(high)), []
    found: list[Established | None] = []
    for i, field in enumerate(listed):
        in_field = Model(law, 1, field, model.prior)
        crossing = search.crossing(site_of(in_field))
        with working_bits(SCAN_BITS):
            rough = None if crossing is None else crossing()
            if rough is not None and (rough.beta < constant(low) or rough.beta > constant(high)):
                rough = None
        if crossing is None or rough is None:
            early = min(search.saturation() / as_float(model.prior.variance), as_float(high))
            found.append(None)
            remarks.append(_remark_on_none(in_field, as_float(low), early, as_float(high)))
        else:
            found.append(_established(crossing, digits, ceiling_of(model)))
            remarks.append(_remark(in_field, rough))
        advance("AT line", i + 1, len(listed))
    reached = min((each.digits for each in found if each), default=check_digits(digits))
    betas = [
        None if each is None else round_digits(to_arb(each.values["beta"][0]), reached)
        for each in found
    ]
    return ATLine(
        law=law,
        digits=reached,
        field=listed,
        beta=tuple(betas),
        remarks=tuple(remarks),
        beta_range=(low, high),
        notes=(*_notes(listed, remarks), *limit_notes),
        prior=model.prior,
    )


def _listed(fields: object) -> tuple[Field, ...]:
    is_scalar_array = isinstance(fields, np.ndarray) and fields.ndim == 0
    if isinstance(fields, str) or is_scalar_array or not isinstance(fields, Iterable):
        return (to_field(fields),)
    items = list(islice(fields, MAX_FIELDS + 1))
    if not items:
        raise InputError("The list of fields is empty.", "Give at least one field.")
    if len(items) > MAX_FIELDS:
        raise LimitError(f"An AT line has at most {MAX_FIELDS:,} points.", "Give fewer fields.")
    return tuple(map(to_field, items))


def _range(given: object, default: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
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


def _with_gibbs_law(model: Model, low: sp.Expr, high: sp.Expr) -> tuple[sp.Expr, list[str]]:
    """The end of the range, moved below the β at which a Gaussian part gives way, with a note."""
    limit = largest_beta(model) * _JUST_BELOW
    if as_float(high) <= limit:
        return high, []
    if as_float(low) >= limit:
        raise too_wide(Model(model.law, high, prior=model.prior))
    note = (
        f"The search ends just below β = {largest_beta(model):.6g}. Above it the Gaussian part of "
        "the prior is too wide for the couplings, and the model has no Gibbs law."
    )
    return sp.Rational(f"{limit:.6g}"), [note]


def _established(
    crossing: Callable[[], ATPoint], digits: int | None, ceiling: int | None
) -> Established:
    return establish(lambda: {"beta": [crossing().beta]}, digits, ceiling=ceiling)


def _leading_at(model: Model, beta: float) -> tuple[RSPoint, bool]:
    """The leading solution at this β, and whether it is stable."""
    exact = to_rational(min(max(beta, 1 / BETA_RANGE), BETA_RANGE))
    model = Model(model.law, exact, model.field, model.prior)
    leader = leading(model, RSSolutions(model).branches)
    with working_bits(SCAN_BITS):
        point = leader.point()
        return point, bool(point.at < 1 + 1e-12) if leader.stable is None else leader.stable


def _remark_on_none(model: Model, low: float, early: float, high: float) -> str:
    """Why a range has no AT point. A cheaper β, `early`, may show instability already."""
    for beta in dict.fromkeys((max(low, early), high)):
        point, stable = _leading_at(model, beta)
        state = f"at β = {beta:.4g} the leading solution has the AT number {float(point.at):.4g}"
        if not stable:
            break
    if stable:
        return f"No AT point in the range: {state}."
    if low > 0 and not _leading_at(model, low)[1]:
        return f"No AT point in the range, which begins in the unstable phase: {state}."
    return f"The AT number never equals 1, but jumps past it in a first-order change: {state}."


def _remark(model: Model, crossing: ATPoint) -> str:
    beta = float(crossing.beta)
    # χ diverges where the Gibbs law ends, so the step back shrinks with the distance from there.
    point, stable = _leading_at(
        model, max(beta * _JUST_BELOW, beta - (largest_beta(model) - beta) / 64)
    )
    if not stable:
        return "The leading solution is unstable already below this β, after a first-order change."
    if abs(log2_size(point.chi) - log2_size(crossing.chi)) > _SAME_SOLUTION:
        return (
            "This point belongs to a solution that does not lead. The leading one is stable here, "
            "and gives way in a first-order change, if at all."
        )
    if point.q.is_zero():
        return "Without a field, this is where q = 0 meets the edge: βχ = G(top)."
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
    if any("first-order" in remark for remark in remarks):
        notes.append(JUMP_NOTE)
    return tuple(notes)
