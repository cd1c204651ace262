"""Priors from a `Spectrum` or a distribution of scipy.stats."""

from typing import Any

import numpy as np
import sympy as sp

from freetap.errors import InputError
from freetap.formulas.parser import MAX_LENGTH, to_expression
from freetap.priors.bounded.prior import BoundedLaw
from freetap.priors.mixture import MAX_PARTS, MixturePrior, Part
from freetap.priors.prior import Prior
from freetap.spectra.constructors import density
from freetap.spectra.from_scipy import ScipyLaw
from freetap.spectra.spectrum import Spectrum, law_of, recipe_of

_SCIPY_NORMALS = ("scipy.stats.norm", "scipy.stats.Normal", "scipy.stats.StandardNormal")


def from_spectrum(spectrum: Spectrum) -> Prior:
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


def from_scipy(law: Any) -> Prior:
    """A normal law, or one of bounded support. SciPy gives its laws no types."""
    label = ScipyLaw(law).label
    if label in _SCIPY_NORMALS:
        deviation = law.std() if label == "scipy.stats.norm" else law.standard_deviation()
        mean, deviation = to_expression(float(law.mean())), to_expression(float(deviation))
        return MixturePrior([Part(sp.S.One, mean, deviation)])
    if not np.isfinite(law.support()).all():
        raise _unbounded(label)
    return from_spectrum(density(law))


def _unbounded(name: str) -> InputError:
    return InputError(
        f"The law {name} has unbounded support. Of such priors, only sums of normals are known.",
        "Cut it, with ft.density(law, support=(low, high), normalize=True), or write a weighted "
        'sum of normal(MEAN,SD). For the Laplace law\'s most likely x, there is "lasso(LAMBDA)".',
    )
