"""Priors from the ways that users give them."""

from freetap.errors import InputError, suggestion
from freetap.priors.ising.prior import ISING
from freetap.priors.prior import Prior


def prior(law: object) -> Prior:
    """The law of one spin."""
    return to_prior(law)


def to_prior(value: object) -> Prior:
    """A prior itself, or the one that a text names."""
    if isinstance(value, Prior):
        return value
    if value == ISING.name:
        return ISING
    raise InputError(f"Unknown prior {str(value)[:60]!r}.", suggestion(str(value), [ISING.name]))
