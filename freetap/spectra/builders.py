"""Build the law that a recipe describes, and name it."""

import math
from collections.abc import Callable, Sequence

import sympy as sp

from freetap._types import Floats
from freetap.algebra.signs import Signs
from freetap.algebra.symbolic import exactly
from freetap.errors import InputError
from freetap.formulas.matrices import matrix_text, names_in
from freetap.formulas.parameters import Sample, find_sample, real_or_symbolic, require, substituted
from freetap.formulas.parser import to_text
from freetap.numerics.evaluate import as_float, sign_of
from freetap.numerics.precision import working_bits
from freetap.numerics.series import cumulants_from_moments
from freetap.spectra.built.assembly import image_law, polynomial_law, simplified
from freetap.spectra.built.formula import formula_of
from freetap.spectra.equation.law import g_equation_law, r_equation_law
from freetap.spectra.equation.logarithmic import logarithmic_law
from freetap.spectra.equation.text import equation_name
from freetap.spectra.estimate import estimated_law
from freetap.spectra.law import Law
from freetap.spectra.laws.affine import Affine
from freetap.spectra.laws.convolution import FreeProduct, FreeSum
from freetap.spectra.laws.density import density_law, finished, function_law
from freetap.spectra.laws.discrete import Atoms, Eigenvalues, SmallMatrix
from freetap.spectra.laws.from_r import FiniteCumulants, RFormula
from freetap.spectra.laws.minor import minor_law
from freetap.spectra.laws.mixture import Mixture, require_unit_mass
from freetap.spectra.laws.tabulated import Tabulated
from freetap.spectra.potential.law import PotentialLaw
from freetap.spectra.recipe import Recipe
from freetap.spectra.transforms.closed_form import exact_mean
from freetap.spectra.transforms.cumulant_series import is_point, log2_width

_TABLE_ROUNDING = 0.01
_LONGEST_CONDITION = 160
_LONGEST_NAME = 2_000
_MOST_LISTED = 400  # more atoms than fit in a name


def _table(_: Signs, x: Floats, density: Floats, normalize: bool) -> Law:
    law = Mixture([(sp.S.One, Tabulated(x, density))])
    require_unit_mass(law, normalize, _TABLE_ROUNDING)
    return law


def _mixture(signs: Signs, laws: Sequence[Law], weights: Sequence[sp.Expr], normalize: bool) -> Law:
    for weight in weights:
        cause = f"The weight {weight} is negative."
        require(real_or_symbolic(weight, "A weight"), cause, "Give weights ≥ 0.", strict=False)
    return finished(list(zip(weights, laws, strict=True)), signs, normalize)


def _affine(_: Signs, law: Law, scale: sp.Expr, shift: sp.Expr) -> Law:
    scale, shift = real_or_symbolic(scale, "The scale"), real_or_symbolic(shift, "The shift")
    if scale.is_number and sign_of(scale) == 0:
        return Mixture([(sp.S.One, Atoms([(shift, sp.S.One)]))])
    return Affine(law, scale, shift)


def _free_sum(signs: Signs, first: Law, second: Law) -> Law:
    """The free sum, which is only a shift if one law is a single point."""
    for point, other in ((first, second), (second, first)):
        if is_point(point):
            return _affine(signs, other, sp.S.One, exact_mean(point))
    return FreeSum(first, second)


def _free_product(signs: Signs, first: Law, second: Law) -> Law:
    """The free product, which is only a scaling if one law is a single point, of either sign."""
    for point, other in ((first, second), (second, first)):
        if is_point(point):
            return _affine(signs, other, exact_mean(point), sp.S.Zero)
    return FreeProduct(first, second)


def _moments(_: Signs, values: Sequence[sp.Expr]) -> Law:
    return FiniteCumulants(exactly(cumulants_from_moments, [sp.S.One, *values]))


# By the kind of a recipe. Each named law adds its own.
BUILDERS: dict[str, Callable[..., Law]] = {
    "density": density_law,
    "function": function_law,
    "table": _table,
    "eigenvalues": lambda _, values, error: Mixture(
        [(sp.S.One, Eigenvalues(values, as_float(error)))]
    ),
    "matrix": lambda _, entries: Mixture([(sp.S.One, SmallMatrix(entries))]),
    "estimate": estimated_law,
    "moments": _moments,
    "cumulants": lambda _, values: FiniteCumulants(values),
    "r_transform": lambda signs, r: RFormula(r, signs),
    "affine": _affine,
    "mixture": _mixture,
    "free_sum": _free_sum,
    "free_product": _free_product,
    "image": image_law,
    "polynomial": polynomial_law,
    "compress": minor_law,
    "potential": PotentialLaw,
    "g_equation": g_equation_law,
    "r_equation": r_equation_law,
    "cauchy_transform": logarithmic_law,
}


def build(recipe: Recipe) -> Law:
    """The law, validated. Free parameters must make it valid at some sample values."""

    def valid_at(sample: Sample) -> Law:
        law = _at(recipe, sample)
        if not _may_be_a_point(recipe):
            log2_width(law)  # refuses zero variance
        return law

    with working_bits(64):
        if not recipe.parameters():
            return valid_at({})
        return _build(recipe, find_sample(recipe.parameters(), valid_at))


def _may_be_a_point(recipe: Recipe) -> bool:
    """Whether the law may be a lone atom, which can be built as a part but not used alone."""
    if recipe.kind == "affine":
        return _may_be_a_point(recipe.arguments["law"])
    return recipe.kind == "density"


def _at(recipe: Recipe, sample: Sample) -> Law:
    return _build(recipe.mapped(lambda expr: substituted(expr, sample)), {})


def _build(recipe: Recipe, sample: Sample) -> Law:
    if recipe.kind == "ensemble":
        recipe = simplified(recipe.arguments)
    if recipe.kind not in BUILDERS:
        raise InputError(f"Unknown kind of spectrum {recipe.kind!r}.", "Update freetap.")
    sample = sample if recipe.parameters() else {}

    def built(value: object) -> object:
        if isinstance(value, tuple) and value and isinstance(value[0], Recipe):
            return [built(item) for item in value]
        return _build(value, sample) if isinstance(value, Recipe) else value

    signs = Signs(sample)
    law = BUILDERS[recipe.kind](signs, **{k: built(v) for k, v in recipe.arguments.items()})
    if not sample:
        return law
    law.twin = sample, _at(recipe, sample)
    law.exact_moments(2)  # meets the conditions that exact results rest on
    conditions = [f"{to_text(condition)} > 0" for condition in signs.needed()]
    values = ", ".join(f"{symbol} = {value}" for symbol, value in sample.items())
    near = f"the parameters are near enough to {values}"
    conditions = [text if len(text) <= _LONGEST_CONDITION else near for text in conditions]
    if conditions := list(dict.fromkeys(conditions + signs.assumptions)):
        law.notes += (f"Formulas in the parameters hold where {', '.join(conditions)}.",)
    return law


def describe(recipe: Recipe) -> str:
    """A one-line name. Unless it stands for data or is cut short, `read_law` reads it back."""
    suffix = " normalized" if recipe.arguments.get("normalize") else ""
    text = recipe.label or _described(recipe) + suffix
    return text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}…"


def _described(recipe: Recipe) -> str:
    kind, given = recipe.kind, recipe.arguments
    if kind in ("density", "function"):
        formula = to_text(given["density"]) if kind == "density" else "a Python function"
        where = " ∪ ".join(f"[{to_text(a)}, {to_text(b)}]" for a, b in given["support"])
        atoms = ", ".join(f"{to_text(x)}: {to_text(w)}" for x, w in given["atoms"][:_MOST_LISTED])
        parts = [f"{formula} on {where}" if where else "", f"atoms {{{atoms}}}" if atoms else ""]
        return " + ".join(filter(None, parts))
    if kind in ("eigenvalues", "moments", "cumulants"):
        return f"{len(given['values']):,} {kind}"
    if kind == "matrix":
        return "a {0} × {0} matrix".format(math.isqrt(len(given["entries"])))
    if kind == "table":
        return f"a density tabulated at {len(given['x']):,} points"
    if kind == "ensemble":
        tree, laws = formula_of(given)
        matrices = ", ".join(f"{name}={describe(laws[name])}" for name in sorted(names_in(tree)))
        return f"ensemble({matrix_text(tree)}, {matrices})"
    if kind == "r_transform":
        return f"R(x) = {to_text(given['r'])}"
    if kind in ("g_equation", "r_equation", "cauchy_transform"):
        return equation_name(recipe)
    if kind == "potential":
        cuts = f", {given['cuts']}" if given["cuts"] else ""
        return f"from_potential({to_text(given['v'])}{cuts})"
    if kind == "affine":
        scaled = f" scaled by {to_text(given['scale'])}" if given["scale"] != 1 else ""
        shifted = f" shifted by {to_text(given['shift'])}" if given["shift"] != 0 else ""
        return f"{describe(given['law'])}{scaled}{shifted}"
    if kind == "mixture":
        pairs = zip(given["weights"], given["laws"], strict=True)
        return f"mixture({', '.join(f'{weight}: {describe(law)}' for weight, law in pairs)})"
    values = [describe(v) if isinstance(v, Recipe) else to_text(v) for v in given.values()]
    return f"{kind}({', '.join(values)})" if values else kind
