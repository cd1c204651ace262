"""The spiked model Y = θxxᵀ/N + Z: a signal of rank one in noise with any spectrum."""

# Each of these registers something for the model.
from freetap.models.spiked import iterations, physics, statics, transitions

__all__ = ["iterations", "physics", "statics", "transitions"]
