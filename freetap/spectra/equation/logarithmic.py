"""The law of a G(z) with logarithms, as a rational density has. G jumps by the density on a cut."""

from functools import cmp_to_key

import sympy as sp
from flint import arb

from freetap.algebra.signs import Signs, UndecidedError
from freetap.algebra.symbolic import factors_of, fraction_in, tidy
from freetap.algebra.zeros import radical_zeros
from freetap.errors import InputError
from freetap.formulas.vocabulary import X
from freetap.numerics.evaluate import accurately, compiled
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Law
from freetap.spectra.laws.density import density_law


def logarithmic_law(signs: Signs, cauchy: sp.Expr) -> Law:
    """The law of G = `cauchy`, in which x stands for z."""
    try:
        density, ends = _jumps(cauchy, signs)
        ends.sort(key=cmp_to_key(lambda a, b: signs.order(b, a)))
        law = density_law(signs, density, [(ends[0], ends[-1])], _atoms(cauchy, signs))
    except (UndecidedError, ZeroDivisionError):
        raise InputError(
            "The equation is not a polynomial, and G is not a sum of rational functions times "
            "log((z − a)/(z − b)) or the root of a quadratic.",
            "Give the density itself, with ft.density.",
        ) from None
    except InputError as error:
        raise InputError(
            f"No probability law solves the equation. {error.cause}",
            "Check the coefficients and their signs.",
        ) from None
    if not signs.sample and not _has_transform(law, cauchy):
        raise InputError(
            "No probability law solves the equation: G is singular off the real axis.",
            "Check the coefficients and their signs.",
        )
    return law


def _branched(cauchy: sp.Expr) -> dict[sp.Expr, sp.Symbol]:
    """A symbol for each logarithm and square root of z."""
    roots = {sp.sqrt(p.base) for p in cauchy.atoms(sp.Pow) if not p.exp.is_Integer}
    return {f: sp.Dummy() for f in sp.ordered(cauchy.atoms(sp.Function) | roots) if f.has(X)}


def _jumps(cauchy: sp.Expr, signs: Signs) -> tuple[sp.Expr, list[sp.Expr]]:
    """The density −Im G(x + i0)/π, and the ends of the cuts."""
    functions = _branched(cauchy)
    plain, density, ends = cauchy.xreplace(functions), sp.S.Zero, []
    for function, symbol in functions.items():
        weight, inside = plain.diff(symbol), function.args[0]
        if weight.has(*functions.values()) or not (weight * inside).is_rational_function(X):
            raise UndecidedError
        top, bottom = fraction_in(inside, X)
        if isinstance(function, sp.log) and len(top) == len(bottom) == 2:
            a, b = (tidy(-c[0] / c[1]) for c in (top, bottom))
        elif function.is_Pow and (len(top), len(bottom)) == (3, 1):
            (a, b), weight = _two_zeros(inside, signs), -weight * sp.sqrt(-inside) / sp.pi
        else:
            raise UndecidedError
        density += weight * (sp.Heaviside(X - a) - sp.Heaviside(X - b))
        ends += [a, b]
    return density, ends


def _two_zeros(quadratic: sp.Expr, signs: Signs) -> list[sp.Expr]:
    zeros = radical_zeros(quadratic, X, signs)
    if len(zeros) != 2:
        raise UndecidedError
    return zeros if signs.order(*zeros) > 0 else zeros[::-1]


def _atoms(cauchy: sp.Expr, signs: Signs) -> list[tuple[sp.Expr, sp.Expr]]:
    """The real poles of G, with their residues."""
    functions = _branched(cauchy)
    plain, atoms = cauchy.xreplace(functions), []
    for factor, power in factors_of(plain):
        for pole in radical_zeros(factor, X, signs) if power == -1 and factor.has(X) else []:
            values = {symbol: f.xreplace({X: pole}) for f, symbol in functions.items()}
            for f, symbol in functions.items():
                if f.is_Pow:  # it behaves as z on both sides
                    values[symbol] *= signs.peek(f.base.diff(X).xreplace({X: pole}))
            residue = (tidy(plain * factor) / factor.diff(X)).xreplace({X: pole})
            atoms.append((pole, tidy(residue.xreplace(values))))
    return atoms


def _has_transform(law: Law, cauchy: sp.Expr) -> bool:
    with working_bits(128):
        z = (law.edge(1) + (law.edge(1) - law.edge(-1)) * arb(1.2345)).mid()
        return bool(abs(law.cauchy(z, 128)[0] / accurately(compiled(cauchy, X), z) - 1) < 1e-25)
