"""The memory matrix and the noise covariance of any iteration (section 3)."""

from freetap.models.spin.matrix_series.matrices import memory_matrix, noise_covariance

__all__ = ["memory_matrix", "noise_covariance"]
