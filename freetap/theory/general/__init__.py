"""The memory matrix and the noise covariance of any iteration (section 3)."""

from freetap.theory.general.matrices import memory_matrix, noise_covariance

__all__ = ["memory_matrix", "noise_covariance"]
