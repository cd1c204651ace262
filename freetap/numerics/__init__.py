"""Precision and conversions, power series, quadrature and Gaussian averages."""
