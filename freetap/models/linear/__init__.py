"""The linear model y = Ax + noise, of compressed sensing."""

# Each of these registers its class for the model.
from freetap.models.linear import physics, statics, transitions

__all__ = ["physics", "statics", "transitions"]
