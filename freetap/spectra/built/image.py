"""The law of f(A), found part by part from the atoms and the densities of A."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import sympy as sp
from flint import arb, ctx

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import tidy
from freetap.algebra.zeros import zeros
from freetap.errors import InputError
from freetap.formulas.parser import to_text
from freetap.formulas.vocabulary import X
from freetap.numerics.convert import to_rational
from freetap.numerics.density_quadrature import unit_position
from freetap.numerics.evaluate import accurately, as_float, compiled, constant, sign_of
from freetap.numerics.points import Points
from freetap.spectra.built.curve import SAMPLED_DIGITS, SAMPLED_NOTE, Curve, SampledCurve
from freetap.spectra.exact.terms import inside
from freetap.spectra.law import Delegating, Measure
from freetap.spectra.laws.affine import Affine
from freetap.spectra.laws.discrete import Atoms, Discrete, Listed
from freetap.spectra.laws.log_uniform import LogUniform
from freetap.spectra.laws.meixner import FreeMeixner
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.laws.piece import Piece
from freetap.spectra.laws.piecewise import Interval, analytic_parts
from freetap.spectra.laws.tabulated import Tabulated


def _unfit(function: sp.Expr, place: float, has_pole: bool) -> InputError:
    fault = "has a pole" if has_pole else "is not real"
    return InputError(
        f"The function {to_text(function)[:80]} {fault} at x = {place:.6g}, "
        "which lies on the spectrum of its matrix.",
        "Shift the matrix or change the function, so that it is real and bounded on the spectrum.",
    )


def _value_at(function: sp.Expr, place: sp.Expr, signs: Signs, side: str = "") -> sp.Expr:
    """f at a point, or its limit from one side. It is refused unless it is finite and real."""
    value = sp.nan if place.is_infinite else function.xreplace({X: place})
    if side and value.has(sp.nan, sp.zoo):
        value = sp.limit(function, X, place, side)
    has_pole = value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.AccumBounds, sp.Limit)
    if has_pole or sign_of(signs.at_sample(value)) is None:
        is_root = any(sign_of(p.base) == 0 for p in value.atoms(sp.Pow) if p.exp.is_negative)
        raise _unfit(function, as_float(signs.at_sample(place)), has_pole or is_root)
    return value


def _branches(
    function: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs
) -> Iterator[tuple[sp.Expr, Interval, Interval]]:
    """Analytic and monotone formulas for f, each with its interval and its limits there."""
    for formula, (a, b) in analytic_parts(function, low, high, signs):
        _value_at(formula, inside(a, b), signs)
        for end, side in ((a, "+"), (b, "-")):  # a pole is refused before zeros are sought near it
            _value_at(formula, end, signs, side)
        for c, d in pairwise([a, *zeros(formula.diff(X), X, a, b, signs), b]):
            yield (
                formula,
                (c, d),
                (_value_at(formula, c, signs, "+"), _value_at(formula, d, signs, "-")),
            )


class _MovedPoints(Discrete):
    """The images of the points of a measure."""

    def __init__(self, measure: Discrete, function: sp.Expr) -> None:
        self._measure, self._function = measure, function
        self.inherit(measure)

    def _points(self, trial: bool) -> Points:
        points, function = self._measure.points(), compiled(self._function, X)
        values = [accurately(function, node) for node in points.nodes]
        for node, value in zip(points.nodes, values, strict=True):
            if not value.is_finite():
                _value_at(self._function, to_rational(node.fmpq()), Signs())
                raise _unfit(self._function, float(node), has_pole=True)
        return Points(values, points.weights)

    def moments(self, n: int, bits: int) -> list[arb]:
        return self.points().moments(n)


class _MovedList(_MovedPoints, Listed):
    """The images of a list of eigenvalues."""


class _Flat(Discrete):
    """The atom that a density becomes where f is constant."""

    def __init__(self, curve: Curve, value: sp.Expr) -> None:
        self.curve, self._value = curve, value
        self.inherit(curve)

    def _points(self, trial: bool) -> Points:
        return Points([constant(self._value)], self.curve.moments(0, ctx.prec))

    def exact_moments(self, n: int) -> list[sp.Expr] | None:
        mass = self.curve.exact_mean(sp.S.One)
        return None if mass is None else [mass * self._value**k for k in range(n + 1)]

    def moments(self, n: int, bits: int) -> list[arb]:
        mass = self.curve.moments(0, bits)[0]
        return [mass * constant(self._value**k) for k in range(n + 1)]


def curves(
    source: sp.Expr | Measure, function: sp.Expr, low: sp.Expr, high: sp.Expr, signs: Signs
) -> Iterator[Measure]:
    """The parts of the image of an interval. `source` is the density, or a measure that has it."""
    for formula, ends, values in _branches(function, low, high, signs):
        if isinstance(source, Measure):
            curve: Curve = SampledCurve(source, formula, ends, values, signs)
        elif ends[0].is_infinite or ends[1].is_infinite:
            place = unit_position(*ends, X)
            density, moved = (expr.xreplace({X: place}) for expr in (source, formula))
            curve = Curve(density * place.diff(X), moved, (sp.S.Zero, sp.S.One), values, signs)
        else:
            curve = Curve(source, formula, ends, values, signs)
        yield curve if formula.has(X) else _Flat(curve, formula)


def _rounded(value: float, width: float) -> sp.Rational:
    """The simple fraction that a double was rounded from, or else its own value."""
    simple = Fraction(value).limit_denominator(1000)
    return to_rational(simple if abs(simple - value) < 1e-12 * width else value)


def _moved_atoms(atoms: list[tuple[sp.Expr, sp.Expr]], function: sp.Expr, signs: Signs) -> Atoms:
    weights: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for place, weight in atoms:
        weights[tidy(_value_at(function, place, signs))] += weight
    return Atoms(list(weights.items()))


def _moved(measure: Measure, function: sp.Expr, signs: Signs) -> Iterator[Measure]:
    """Measures that add up to the image of this one."""
    if isinstance(measure, Mixture):
        yield Mixture([(w, m) for w, part in measure.terms for m in _moved(part, function, signs)])
    elif isinstance(measure, Affine):
        yield from _moved(
            measure.law, function.xreplace({X: measure.scale * X + measure.shift}), signs
        )
    elif isinstance(measure, FreeMeixner) and measure.twin:
        raise UndecidedError  # whether it has atoms depends on its parameters
    elif isinstance(measure, Delegating):
        yield from _moved(measure.measure, function, signs)
    elif isinstance(measure, Atoms):
        yield _moved_atoms(
            list(zip(measure.positions, measure.weights, strict=True)), function, signs
        )
    elif isinstance(measure, Discrete):
        moved = (_MovedList if isinstance(measure, Listed) else _MovedPoints)(measure, function)
        if not signs.sample:
            moved.points()  # refuses a pole
        yield moved
    elif isinstance(measure, Curve):
        composed = function.xreplace({X: measure.function})
        yield from curves(measure.source, composed, *measure.ends, signs)
    elif isinstance(measure, Piece | LogUniform):
        yield from curves(measure.density, function, measure.low, measure.high, signs)
    elif isinstance(measure, Tabulated):
        for density, low, high in measure.lines():
            yield from curves(density, function, low, high, signs)
    else:
        yield from _moved_in_doubles(measure, function, signs)


def _moved_in_doubles(measure: Measure, function: sp.Expr, signs: Signs) -> Iterator[Measure]:
    if signs.sample:
        raise UndecidedError
    measure.require_distribution()
    width = float(measure.edge(1) - measure.edge(-1))
    if atoms := [(_rounded(x, width), _rounded(w, 1)) for x, w in measure.point_masses()]:
        moved = _moved_atoms(atoms, function, signs)
        moved.ceiling, moved.notes = SAMPLED_DIGITS, (SAMPLED_NOTE,)
        yield moved
    for ends in measure.intervals():
        low, high = (_rounded(float(end), width) for end in ends)
        yield from curves(measure, function, low, high, signs)


def is_discrete(measure: Measure) -> bool:
    """Whether a measure is plainly made of atoms alone."""
    if isinstance(measure, Mixture):
        return all(is_discrete(part) for _, part in measure.terms)
    if isinstance(measure, Affine):
        return is_discrete(measure.law)
    if isinstance(measure, FreeMeixner):
        return not measure.twin and not measure.intervals()
    return isinstance(measure, Discrete)


def image(law: Measure, function: sp.Expr, signs: Signs) -> Mixture:
    """The law of f(A), refused unless f is real and bounded on the spectrum of A."""
    try:
        moved = Mixture([(sp.S.One, part) for part in _moved(law, function, signs)])
    except UndecidedError:
        raise InputError(
            f"No exact moments were found for the function {to_text(function)[:80]} of this "
            "spectrum, and there are parameters with no values.",
            "Give them values: numbers in the formula, or in the laws of its matrices.",
        ) from None
    moved.notes = (*law.notes, *moved.notes)
    return moved
