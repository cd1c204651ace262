"""Priors from the ways that users give them."""

from typing import Any

import numpy as np
import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parser import MAX_LENGTH, to_expression
from freetap.priors.bounded.prior import BoundedLaw
from freetap.priors.catalogue import NAMED
from freetap.priors.mixture import MAX_PARTS, MixturePrior, Part
from freetap.priors.prior import Prior
from freetap.priors.text import read_prior, usage
from freetap.spectra.constructors import density
from freetap.spectra.from_scipy import ScipyLaw, is_scipy_law
from freetap.spectra.spectrum import Spectrum, law_of, recipe_of

_SCIPY_NORMALS = ("scipy.stats.norm", "scipy.stats.Normal", "scipy.stats.StandardNormal")
__all__ = ["NAMED", "prior", "to_prior", "usage"]


def prior(law: object) -> Prior:
    """The law p(x) of one spin, or of one entry of a signal.

    In a field ψ and at a precision Λ, a spin has the weight p(x) exp(ψx − Λx²/2). Its mean
    η(ψ; Λ) is the estimator, which takes the place of tanh ψ in the TAP equations. Wherever a
    prior is asked for, `law` itself serves too.

    Parameters
    ----------
    law : str, Spectrum, scipy.stats distribution or Prior
        Text is a weighted sum of ``delta(A)`` and ``normal(MEAN,SD)`` whose weights sum to 1, or
        one of these names:

        - ``ising``: −1 and 1, equally likely.
        - ``spin(S)``: −S, −S + 1, …, S, equally likely.
        - ``bernoulli_gaussian(RHO)``: ``normal(0,1)`` with the probability RHO, and otherwise 0.
        - ``lasso(LAMBDA)``: the estimator soft(ψ, LAMBDA)/Λ, for linear models only.

        Numbers are exact, so 0.1 is 1/10. Any other name is a free parameter, to which a model's
        `subs` gives a value. A law made by `density` or `atoms` must have bounded support, and so
        must one of scipy.stats unless it is normal.

    Returns
    -------
    Prior
        It has a `name`, a `mean` and a `variance`. `estimate` evaluates η and its slope, and
        `formula` gives η in closed form.

    Raises
    ------
    InputError
        If the weights are negative or do not sum to 1, or if the law is a single point.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.prior("spin(1)").variance
    2/3
    >>> ft.prior("normal(0,2)").formula()
    4*psi/(4*Lambda + 1)
    >>> ft.prior(ft.atoms({0: 0.9, 1: 0.1}))
    Prior(9/10*delta(0)+1/10*delta(1))
    >>> sparse = ft.prior("bernoulli_gaussian(1/5)")
    >>> sparse.estimate([10.0, 50.0], precision=100)[0].round(4)
    array([0.0039, 0.495 ])
    """
    return to_prior(law)


def to_prior(value: object) -> Prior:
    """A prior itself, or the one that a text or a law describes."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, str):
        return read_prior(value)
    if isinstance(value, Spectrum):
        return _from_spectrum(value)
    if is_scipy_law(value):
        return _from_scipy(value)
    raise InputError(
        f"A prior cannot be a {type(value).__name__}.",
        'Give text such as "spin(1)", a law made by ft.density or ft.atoms, or a scipy.stats law.',
    )


def _from_spectrum(spectrum: Spectrum) -> Prior:
    """A mixture if the law is a short list of atoms, and otherwise a `BoundedLaw`."""
    recipe, law = recipe_of(spectrum), law_of(spectrum)
    if recipe.kind == "density" and not recipe.arguments["support"]:
        atoms = recipe.arguments["atoms"]
        if len(atoms) <= MAX_PARTS:
            total = sp.Add(*(weight for _, weight in atoms))
            mixture = MixturePrior(Part(weight / total, place) for place, weight in atoms)
            mixture.notes = spectrum.notes
            if len(mixture.name) <= MAX_LENGTH:
                return mixture
    law.require_distribution()
    if not law.compact:
        raise _unbounded(spectrum.name)
    return BoundedLaw(spectrum)


def _from_scipy(law: Any) -> Prior:
    """A normal law, or one of bounded support. SciPy gives its laws no types."""
    label = ScipyLaw(law).label
    if label in _SCIPY_NORMALS:
        deviation = law.std() if label == "scipy.stats.norm" else law.standard_deviation()
        mean, deviation = to_expression(float(law.mean())), to_expression(float(deviation))
        return MixturePrior([Part(sp.S.One, mean, deviation)])
    if not np.isfinite(law.support()).all():
        raise _unbounded(label)
    return _from_spectrum(density(law))


def _unbounded(name: str) -> InputError:
    return InputError(
        f"The law {name} has unbounded support. Of such priors, only sums of normals are known.",
        "Cut it, with ft.density(law, support=(low, high), normalize=True), or write a weighted "
        'sum of normal(MEAN,SD). For the Laplace law\'s most likely x, there is "lasso(LAMBDA)".',
    )
