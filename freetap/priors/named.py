"""Priors from the ways that users give them."""

from freetap.errors import InputError
from freetap.priors.catalogue import NAMED
from freetap.priors.prior import Prior
from freetap.priors.text import read_prior, usage

__all__ = ["NAMED", "prior", "to_prior", "usage"]


def prior(law: object) -> Prior:
    """The law of one spin."""
    return to_prior(law)


def to_prior(value: object) -> Prior:
    """A prior itself, or the one that a text names."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, str):
        return read_prior(value)
    raise InputError(
        f"A prior cannot be a {type(value).__name__}.",
        'Give text such as "spin(1)", a law made by ft.density or ft.atoms, or a scipy.stats law.',
    )
