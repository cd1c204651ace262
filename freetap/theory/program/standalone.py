"""A written algorithm, with all the numbers that it needs in order to run without this package."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.algebra.symbolic import tidy
from freetap.errors import FreetapError
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Law
from freetap.spectra.spectrum import compact_law, law_of
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.damping import Damping
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.iterations.single_step.series import InverseSeries
from freetap.theory.iterations.single_step.thin import ThinOnsagerSeries, ThinSeries
from freetap.theory.model.physics import AnyModel, ensemble_of, physics_of, require_numeric, site_of
from freetap.theory.model.values import DOUBLE_BITS
from freetap.theory.program.notation import Line, PastSum, Program, ROf, RSlope, Statement
from freetap.theory.program.r_function import (
    ChebyshevFit,
    RForm,
    centred_edge,
    edge_of,
    law_deviation,
    r_form,
    require_values,
    slope_curve,
)
from freetap.theory.program.weights import Tables, from_few_moments, weight_tables
from freetap.theory.stability.linearised import equation_of
from freetap.theory.stability.verdict import divergence_note
from freetap.theory.statics.equations import RSPoint

# Without a fixed point, tables serve βχ up to this, in units of 1/σ, as far as they can.
_USUAL_ARGUMENT = 16
# χ has no bound if the prior has none. A fit of R then reaches this many variances of the prior.
_WIDEST = 1000
_UNSTABLE = (
    "At the model's own field or signal the fixed point is not AT-stable, so the iteration does "
    "not converge there."
)


@dataclass(frozen=True)
class Standalone:
    """The program less the cases that cannot arise, with values for the symbols that it names.

    A `PastSum` is computed from the table of its series, as Σ table[n] Eⁿ(factor·source), where E
    has the constant `unit` (see `iterations/single_step/powers.py`).
    """

    model: AnyModel
    program: Program
    law_mean: sp.Expr
    law_variance: sp.Expr
    constants: Mapping[sp.Symbol, sp.Expr]
    r: RForm | None
    r_slope: sp.Expr | ChebyshevFit | None
    tables: Mapping[str, Floats]
    factors: Mapping[str, sp.Expr]
    warnings: tuple[str, ...]


def standalone(model: AnyModel, algorithm: Algorithm, program: Program) -> Standalone:
    """The numbers for this program, or a refusal if a free parameter keeps them from being had."""
    spectrum, beta = ensemble_of(model)
    if not spectrum.parameters:
        compact_law(spectrum)
    digits = min(17, law_of(spectrum).ceiling or 17)
    c2, edge, centre, top, unit = program.names.symbols("c_2 chi_e c top unit")
    mean, variance = model.law.free_cumulants(2, digits=digits)
    values = {c2: tidy(beta**2 * variance)}
    tables: dict[str, Floats] = {}
    factors: dict[str, sp.Expr] = {}
    reach = _reach(model)
    bound = reach if reach and model.prior.states else math.inf  # of βχ
    with working_bits(DOUBLE_BITS):
        point = _fixed_point(model)
        if any(line.when.has(edge) for line in program.lines()):
            argument = edge_of(spectrum)
            values[edge] = argument / beta
            if argument.is_number and float(argument) >= bound:
                program = _never_past_edge(program, edge)
        rights = sp.Tuple(*(line.right for line in program.lines()))
        if isinstance(algorithm, SingleStep) and any(isinstance(s, PastSum) for s in program.step):
            require_values(spectrum, "the weights")
            tables, amplitude = _tables(model, algorithm.damping, point)
            if algorithm.damping.thin:
                low, high = (centred_edge(law_of(spectrum), side) for side in (-1, 1))
                values[top] = beta * high
                values[centre] = beta * (high - (high - low) / (2 - 2 * algorithm.damping.damping))
                values[unit], factors = amplitude / beta, {"memory": sp.S.One, "onsager": c2}
            else:
                values[unit], factors = amplitude * beta, {"memory": 1 / c2}
        r = r_form(spectrum, reach) if rights.has(ROf) else None
        r_slope = slope_curve(spectrum, r) if r and rights.has(RSlope) else None
    used = sp.Tuple(rights, *(line.when for line in program.lines()), *factors.values(), unit)
    return Standalone(
        model,
        program,
        mean,
        variance,
        {line.left: line.right for line in program.constants}
        | {symbol: value for symbol, value in values.items() if used.has(symbol)},
        r,
        r_slope,
        tables,
        factors,
        _warnings(model, algorithm, point),
    )


def _fixed_point(model: AnyModel) -> RSPoint | None:
    """The fixed point that a run meets, or None if there are symbols or it cannot be found."""
    with suppress(FreetapError, ArithmeticError):
        require_numeric(model)
        return equation_of(model).reached().point()
    return None


def _warnings(model: AnyModel, algorithm: Algorithm, point: RSPoint | None) -> tuple[str, ...]:
    if point is None:
        return ()
    notes = physics_of(model).gibbs_notes()
    with suppress(FreetapError):
        notes += physics_of(model).start_notes()
    if not point.at < 1 and not site_of(model).is_trivial:
        notes.append(_UNSTABLE)
    if isinstance(algorithm, SingleStep):
        chosen = algorithm.damping
        if note := divergence_note(model, chosen.damping, chosen.thin):
            notes.append(note)
    return tuple(notes)


def _never_past_edge(program: Program, edge: sp.Symbol) -> Program:
    step: list[Statement] = []
    for statement in program.step:
        if isinstance(statement, PastSum) or not statement.when.has(edge):
            step.append(statement)
        elif statement.when.gts == edge:
            step.append(Line(statement.left, statement.right))
    return replace(program, step=tuple(step))


def _reach(model: AnyModel) -> float | None:
    """The largest βχ that R is needed at, or None while symbols leave it open."""
    prior, beta = model.prior, ensemble_of(model).beta
    if prior.parameters or not beta.is_number:
        return None
    if prior.states is None:
        largest = _WIDEST * as_float(prior.variance)
    else:
        values = [as_float(value) for value, _ in prior.states]
        largest = (max(values) - min(values)) ** 2 / 4
    return float(f"{1.06 * as_float(beta) * largest:.2g}")


def _tables(
    model: AnyModel, damping: Damping, point: RSPoint | None
) -> tuple[dict[str, Floats], sp.Float]:
    """The weights by series, and their unit at β = 1."""
    spectrum, beta = ensemble_of(model)
    law = law_of(spectrum)
    sigma, moments = law_deviation(law), ThinSeries(law, damping.damping)

    def amplitude(x: arb) -> float:
        r = law.r(x.mid()).value
        return float(moments.amplitude(x * sigma, r / sigma) / sigma if damping.thin else r)

    def tables_of(source: Law) -> Tables:
        if damping.thin:
            memory = ThinSeries(source, damping.damping)
            series = memory, ThinOnsagerSeries(memory)
            return weight_tables(series, arb(0), needed, largest, 1 / sigma)
        d = constant(damping.damping).mid()
        return weight_tables([InverseSeries(source)], d, needed, largest, sigma)

    largest, needed = amplitude(_USUAL_ARGUMENT / sigma), None
    if point is not None:
        # χ starts at the prior's variance, and can rise above it unless x² is fixed.
        chi = constant(model.prior.variance) * (2 if model.prior.square is None else 1)
        largest, needed = (amplitude(constant(beta) * value) for value in (chi, point.chi))
    tables, unit = from_few_moments(law, tables_of)
    return dict(zip(("memory", "onsager"), tables, strict=False)), sp.Float(unit)
