"""Priors as plain JSON data."""

from freetap.errors import InputError
from freetap.priors.prior import Prior
from freetap.priors.text import read_prior


def prior_to_json(prior: Prior) -> str | dict[str, object]:
    """The name, if that reads back."""
    return prior.name


def prior_from_json(data: object) -> Prior:
    """The inverse of `prior_to_json`."""
    if isinstance(data, str):
        return read_prior(data)
    raise InputError("The saved prior is malformed.", "Save the result again.")
