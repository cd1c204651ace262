"""Assemble a law from a density, its support and atoms, and refuse what is not a distribution."""

from collections.abc import Sequence
from functools import cmp_to_key
from itertools import pairwise

import sympy as sp

from freetap.algebra.signs import Signs, UndecidedError
from freetap.errors import InputError
from freetap.formulas.parameters import misspelt, real_or_symbolic, require
from freetap.numerics.convert import to_rational
from freetap.numerics.evaluate import as_float, sign_of
from freetap.spectra.law import Law, Measure
from freetap.spectra.laws.discrete import Atoms
from freetap.spectra.laws.mixture import Mixture, require_unit_mass
from freetap.spectra.laws.piecewise import Interval, pieces, true_end, without_deltas
from freetap.spectra.laws.python_function import DensityFunction, Sampled

Atom = tuple[sp.Expr, sp.Expr]

# A constant typed as a double, such as f"{math.pi}", leaves the mass this near to 1.
_FORMULA_ROUNDING = 1e-12
_FUNCTION_ROUNDING = 1e-7


def _ordered(support: Sequence[Interval], signs: Signs) -> list[Interval]:
    for low, high in support:
        for end in (low, high):
            if not end.is_infinite:
                real_or_symbolic(end, "An end of the support")
        if signs.order(low, high) <= 0:
            raise InputError(f"The support ({low}, {high}) is empty.", "Give the lower end first.")
    by_value = cmp_to_key(lambda a, b: signs.order(b, a))
    intervals = sorted(support, key=lambda interval: by_value(interval[0]))
    for (_, end), (start, _) in pairwise(intervals):
        if signs.order(end, start) < 0:
            raise InputError(
                f"Two intervals of the support overlap, from {start}.",
                "Give intervals that at most touch, or add densities with `mixture`.",
            )
    return intervals


def _exact_support(
    density: sp.Expr, support: Sequence[Interval], signs: Signs
) -> tuple[list[Interval], list[str]]:
    """The intervals without |parameter| or the rounding of a double in their ends, and notes."""
    intervals, notes = [], []
    for ends in support:
        if signs.sample:
            low, high = (end.replace(sp.Abs, lambda u: u * signs.sign(u)) for end in ends)
        else:
            low, high = (true_end(density, end, as_float(ends[1] - ends[0])) for end in ends)
            notes += [
                f"The end {as_float(given)} of the support was taken for the branch point "
                f"{f'{end} ' if len(str(end)) < 40 else ''}that it rounds."
                for given, end in zip(ends, (low, high), strict=True)
                if given != end
            ]
        intervals.append((low, high))
    return intervals, notes


def _merged(atoms: Sequence[Atom]) -> list[Measure]:
    weights: dict[sp.Expr, sp.Expr] = {}
    for position, weight in atoms:
        real_or_symbolic(position, "An atom's position")
        cause = f"The atom at {position} has the negative weight {weight}."
        require(real_or_symbolic(weight, "A weight"), cause, "Give weights ≥ 0.", strict=False)
        if weight.free_symbols or sign_of(weight):
            weights[position] = weights.get(position, 0) + weight
    return [Atoms(list(weights.items()))] if weights else []


def finished(parts: Sequence[tuple[sp.Expr, Measure]], signs: Signs, normalize: bool) -> Mixture:
    """The sum of the parts. Its mass must be 1, whatever its parameters, unless it is rescaled."""
    law = Mixture(parts)
    if not signs.sample:
        require_unit_mass(law, normalize, _FUNCTION_ROUNDING if law.ceiling else _FORMULA_ROUNDING)
    elif not normalize:
        _require_constant_mass(law, signs)
    return law


def _require_constant_mass(law: Mixture, signs: Signs) -> None:
    """Refuse a mass that is 1 only at the sample, as 1 − exp(−L) is for a large L.

    It is tried again at values near ±1, which keep the order of the sample's values.
    """
    mass = law.exact_mass()
    if mass is None or not mass.free_symbols:
        return
    moderate = {
        symbol: sp.sign(value) * to_rational(round(as_float(abs(value)) ** 0.125, 4))
        for symbol, value in signs.sample.items()
    }
    if abs(as_float(mass.xreplace(moderate) - 1)) > _FORMULA_ROUNDING:
        raise InputError(
            f"The total mass is {str(mass)[:100]}, not 1.",
            "Rescale it with --normalize (normalize=True in Python). Names other than x, pi, E "
            f"and oo are free parameters.{misspelt(mass.free_symbols)}",
        )


def density_law(
    signs: Signs,
    density: sp.Expr,
    support: Sequence[Interval],
    atoms: Sequence[Atom] = (),
    normalize: bool = False,
) -> Law:
    """The law of a formula on some intervals, plus atoms."""
    try:
        support, notes = _exact_support(density, support, signs)
        intervals = _ordered(support, signs)
        continuous, deltas = without_deltas(density, intervals, signs)
        parts = [*pieces(continuous, intervals, signs), *_merged([*deltas, *atoms])]
    except UndecidedError:
        if signs.sample:
            raise InputError(
                "The places where the density changes form depend on its parameters in a way "
                "that has no closed form.",
                "Give the parameters values, or give the support as intervals that end there.",
            ) from None
        raise InputError(
            "The density is not real on all of its support.", "Correct it, or narrow its support."
        ) from None
    law = finished([(sp.S.One, part) for part in parts], signs, normalize)
    law.notes = (*notes, *law.notes)
    return law


def function_law(
    signs: Signs,
    function: DensityFunction | None,
    support: Sequence[Interval],
    atoms: Sequence[Atom],
    normalize: bool,
) -> Law:
    """The law of a Python function on some intervals, plus atoms."""
    if function is None:
        raise InputError(
            "This spectrum was a Python function, and a saved result does not hold its code.",
            "Make the spectrum again with ft.density to compute more with it.",
        )
    intervals = _ordered([tuple(map(signs.at_sample, pair)) for pair in support], signs)
    parts = [Sampled(function, as_float(low), as_float(high)) for low, high in intervals]
    return finished([(sp.S.One, part) for part in (*parts, *_merged(atoms))], signs, normalize)
