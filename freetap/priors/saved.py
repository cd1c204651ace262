"""Priors as plain JSON data."""

from freetap.errors import InputError
from freetap.priors.bounded.prior import BoundedLaw
from freetap.priors.prior import Prior
from freetap.priors.text import read_prior
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, recipe_of


def prior_to_json(prior: Prior) -> str | dict[str, object]:
    """The prior's name if that reads back, and otherwise the recipe of its law."""
    if isinstance(prior, BoundedLaw):
        return {"name": prior.name, **recipe_of(prior.spectrum).to_json()}
    return prior.name


def prior_from_json(data: object) -> Prior:
    """The inverse of `prior_to_json`."""
    if isinstance(data, str):
        return read_prior(data)
    if isinstance(data, dict):
        return BoundedLaw(Spectrum(Recipe.from_json(data)))
    raise InputError("The saved prior is neither text nor a law.", "Save the result again.")
