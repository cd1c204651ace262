"""The public face of a law."""

import json
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from flint import arb
from numpy.typing import ArrayLike

from freetap._resources import require_memory
from freetap._types import Floats
from freetap.errors import InputError, whole_number
from freetap.formulas.parameters import misspelt, substituted, substitution
from freetap.formulas.parser import to_expression
from freetap.formulas.vocabulary import R, Z
from freetap.numerics.precision import working_bits
from freetap.numerics.series import moments_from_cumulants
from freetap.spectra import builders
from freetap.spectra.law import Law, Rule, require_order
from freetap.spectra.laws.affine import Affine
from freetap.spectra.recipe import Recipe
from freetap.spectra.transforms.cauchy import explicit
from freetap.spectra.transforms.closed_form import r_closed_form, r_equation
from freetap.spectra.transforms.cumulant_series import (
    MAX_ORDER,
    MAX_SYMBOLIC_ORDER,
    from_series,
    in_balls,
    log2_width,
)
from freetap.spectra.transforms.edges import edges_of
from freetap.spectra.transforms.quantiles import quantiles
from freetap.spectra.transforms.transform import Transform, unused_symbol


class Spectrum:
    """The limiting law of the eigenvalues of J̃, mean included (the paper's section 2).

    Make one with `density`, `atoms`, `read_spectrum`, a named law such as `rom`, or from others.
    Moments and cumulants are SymPy values: exact where that can be had, and otherwise `Float`s of
    `digits` digits, 15 by default.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.density("2*x", support=(0, 1)).free_cumulants(4)
    [2/3, 1/18, -1/135, 1/810]
    """

    def __init__(self, _recipe: Recipe) -> None:
        self._recipe = _recipe

    @cached_property
    def _law(self) -> Law:
        return builders.build(self._recipe)

    @property
    def name(self) -> str:
        """A one-line description."""
        return builders.describe(self._recipe)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The free symbols. `subs` gives them values."""
        return self._recipe.parameters()

    @property
    def notes(self) -> tuple[str, ...]:
        """How the input was read, and the conditions under which results hold."""
        return tuple(dict.fromkeys(self._recipe.all_notes() + self._law.notes))

    @property
    def support(self) -> tuple[float, float]:
        """The bottom and the top of the support."""
        law = drawable_law(self)
        with working_bits(64):
            return float(law.edge(-1)), float(law.edge(1))

    @property
    def atoms(self) -> list[tuple[float, float]]:
        """The position and weight of each point mass. In a long list, only heavy values count."""
        return sorted(drawable_law(self).point_masses())

    def edges(self, *, digits: int | None = None) -> list[sp.Expr]:
        """The edges of the support, at any precision.

        Parameters
        ----------
        digits
            The digits of values that are not exact; 15 by default.

        Returns
        -------
        list
            SymPy values in rising order: the bottom, each edge of the density that lies between,
            and the top. Those at which `cauchy_transform` has a square root are exact. With free
            parameters, they are the edges of the density alone.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.from_potential("x^4/4 - 3*x^2/2").edges()
        [-sqrt(5), -1, 1, sqrt(5)]
        """
        law_of(self).require_distribution()
        return edges_of(self._law, digits)

    def moments(self, n: int, *, digits: int | None = None) -> list[sp.Expr]:
        """m₁…mₙ, where mₙ = ∫ λⁿ dP(λ).

        Parameters
        ----------
        n
            The highest order.
        digits
            The digits of values that are not exact; 15 by default.

        Returns
        -------
        list
            SymPy values, exact where that can be had.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.sk().moments(4)
        [0, 1, 0, 2]
        """
        n = whole_number("order", n, 1, MAX_ORDER)
        require_order(self._law, n)
        if n <= MAX_SYMBOLIC_ORDER and (exact := self._law.exact_moments(n)):
            return exact[1:]
        degrees = range(1, n + 1)
        return from_series(self._law, n, lambda c: moments_from_cumulants(c)[1:], degrees, digits)

    def free_cumulants(self, n: int, *, digits: int | None = None) -> list[sp.Expr]:
        """c₁…cₙ, where R(x) = Σ cₙ xⁿ⁻¹ (section 2.1).

        Parameters
        ----------
        n
            The highest order.
        digits
            The digits of values that are not exact; 15 by default.

        Returns
        -------
        list
            SymPy values, exact where that can be had.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.rom().free_cumulants(4)
        [0, 1, 0, -1]
        """
        n = whole_number("order", n, 1, MAX_ORDER)
        return from_series(self._law, n, list, range(1, n + 1), digits)

    def cauchy_transform(self) -> sp.Expr | None:
        """G(z) = ∫ dP(λ)/(z − λ), for z above the support.

        Returns
        -------
        sympy.Expr or None
            A formula in z, or None if no closed form is known.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.rom().cauchy_transform().subs("z", 2)
        2/3
        """
        form = self._law.cauchy_form()
        z = unused_symbol("z", self.parameters)
        return None if form is None else explicit(form).xreplace({Z: z})

    def r_transform(self) -> Transform:
        """R(x) = G⁻¹(x) − 1/x, of the spectrum as given: not centred, and without β.

        Returns
        -------
        Transform
            It can be called, and expanded in a series, even if it has no closed form.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.density("1/2", support=(-1, 1)).r_transform()
        R(x) = coth(x) - 1/x
        """
        law, symbol = law_of(self), unused_symbol("R", self.parameters)
        equation = r_equation(law)

        def evaluate(x: arb) -> tuple[arb, Rule | None]:
            point = compact_law(self).r(x)
            return point.value + in_balls(law, 1, list, [1])[0], point.rule

        return Transform(
            symbol,
            r_closed_form(law),
            None if equation is None else sp.Eq(equation.xreplace({R: symbol}), 0, evaluate=False),
            lambda n, digits: self.free_cumulants(n, digits=digits),
            None if self.parameters else evaluate,
            law.ceiling,
        )

    def pdf(self, x: ArrayLike) -> Floats:
        """The density in double precision, without the atoms.

        Parameters
        ----------
        x
            A number, or an array of any shape.

        Returns
        -------
        ndarray
            The density at each point, in the shape of `x`. It is 0 outside the support.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.density("2*x", support=(0, 1)).pdf([0.25, 2])
        array([0.5, 0. ])
        """
        try:
            points = np.asarray(x, dtype=float)
        except (TypeError, ValueError):
            raise InputError("x is not an array of real numbers.", "Give numbers.") from None
        return drawable_law(self).pdf(points.ravel()).reshape(points.shape)

    def quantiles(self, size: int) -> Floats:
        """The quantiles at (i + ½)/size: the eigenvalues of a simulation of that size.

        Parameters
        ----------
        size
            The number of eigenvalues.

        Returns
        -------
        ndarray
            Doubles in rising order, good to about 10⁻⁵ of the width of the spectrum.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.uniform(0, 1).quantiles(4).round(3)
        array([0.125, 0.375, 0.625, 0.875])
        """
        size = whole_number("size", size, 1, 10**12)
        require_memory(32 * size, f"A list of {size:,} eigenvalues", "Lower the size.")
        return quantiles(compact_law(self), size)

    def subs(
        self, values: Mapping[str | sp.Symbol, object] | None = None, /, **named: object
    ) -> "Spectrum":
        """Give parameters values. The result is derived and checked afresh.

        Parameters
        ----------
        values, **named
            Numbers or formulas, by the parameter's name or symbol.

        Returns
        -------
        Spectrum
            The parameters that got no value stay free.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.hopfield().subs(alpha="1/2")
        Spectrum(hopfield(1/2))
        """
        rule = substitution(self.parameters, {**(values or {}), **named})
        return checked(self._recipe.mapped(lambda expr: substituted(expr, rule)))

    def shift(self, by: object) -> "Spectrum":
        """The law of λ + by.

        Parameters
        ----------
        by
            A number, or a formula in parameters.

        Returns
        -------
        Spectrum
            Only its mean differs.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.sk().shift(2).support
        (0.0, 4.0)
        """
        return self._affine(sp.S.One, to_expression(by, "The shift"))

    def scale(self, by: object) -> "Spectrum":
        """The law of by·λ.

        Parameters
        ----------
        by
            A number, or a formula in parameters. A negative one mirrors the spectrum.

        Returns
        -------
        Spectrum
            Its free cumulants are byⁿ·cₙ.

        Examples
        --------
        >>> import freetap as ft
        >>> ft.uniform(0, 1).scale(-2).moments(1)
        [-1]
        """
        return self._affine(to_expression(by, "The scale"), sp.S.Zero)

    def _affine(self, scale: sp.Expr, shift: sp.Expr) -> "Spectrum":
        return checked(Recipe("affine", {"law": self._recipe, "scale": scale, "shift": shift}))

    @cached_property
    def _key(self) -> str:
        saved = json.dumps(self._recipe.to_json(), sort_keys=True)
        # A Python function is saved as null, and can only be told from another by identity.
        return f"{saved}{id(self._recipe)}" if '"function": null' in saved else saved

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Spectrum) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Callable[[Recipe], "Spectrum"], tuple[Recipe]]:
        # Laws cache FLINT balls, which do not pickle.
        return _revived, (self._recipe,)

    def __repr__(self) -> str:
        return f"Spectrum({self.name})"


@lru_cache(maxsize=16)
def shared(spectrum: Spectrum) -> Spectrum:
    """The equal spectrum that was seen first, with all that its law has computed since."""
    return spectrum


def _revived(recipe: Recipe) -> Spectrum:
    """The unpickled spectrum, shared so that a worker builds each law only once."""
    return shared(Spectrum(recipe))


def checked(recipe: Recipe) -> Spectrum:
    """A spectrum whose law is built, and so validated, at once."""
    spectrum = Spectrum(recipe)
    _ = spectrum._law
    return spectrum


def mirrored(spectrum: Spectrum) -> Spectrum:
    """`spectrum.scale(-1)`, on top of the law that is built already and all that it remembers."""
    if spectrum.parameters:
        return spectrum.scale(-1)
    change = {"scale": sp.S.NegativeOne, "shift": sp.S.Zero}
    image = Spectrum(Recipe("affine", {"law": spectrum._recipe, **change}))
    image._law = Affine(spectrum._law, **change)
    return image


def recipe_of(spectrum: object) -> Recipe:
    """How a spectrum was given."""
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            f"A spectrum is needed here, not a {type(spectrum).__name__}.",
            "Make one with ft.density, ft.atoms, ft.read_spectrum or a named law such as ft.rom().",
        )
    return spectrum._recipe


def law_of(spectrum: Spectrum) -> Law:
    """The law behind a spectrum, refused if it has zero variance."""
    recipe_of(spectrum)
    law = spectrum._law
    log2_width(law.twin[1] if law.twin else law)
    return law


def numeric_law(spectrum: Spectrum) -> Law:
    """The law, refused while it has free parameters."""
    law = law_of(spectrum)
    if spectrum.parameters:
        names = ", ".join(map(str, spectrum.parameters))
        raise InputError(
            f"The spectrum has free parameters with no value: {names}.",
            f"Write numbers in their place, or use `subs`.{misspelt(spectrum.parameters)}",
        )
    return law


def drawable_law(spectrum: Spectrum) -> Law:
    """The law, refused unless it determines a distribution."""
    law = numeric_law(spectrum)
    law.require_distribution()
    return law


def compact_law(spectrum: Spectrum) -> Law:
    """The law, refused unless R can be evaluated for it, as dynamics and statics require."""
    law = drawable_law(spectrum)
    if not law.compact:
        raise InputError(
            "The spectrum has unbounded support, so its series are only formal: R(x) has no value, "
            "and the largest eigenvalue grows with N.",
            "Its coefficients can be derived. For anything else, cut the support and normalize.",
        )
    return law
