"""Spins in an external field: the model of the paper."""

# Each of these registers its class for the model.
from freetap.models.spin import physics
from freetap.models.spin.biased import statics, transitions

__all__ = ["physics", "statics", "transitions"]
