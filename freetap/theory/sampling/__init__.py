"""The single-site process of any iteration, solved by sampling (section 3)."""

from freetap.theory.sampling.result import SampledPrediction
from freetap.theory.sampling.solver import predict_by_sampling

__all__ = ["SampledPrediction", "predict_by_sampling"]
