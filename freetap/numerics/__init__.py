"""Precision and conversions, power series, roots and quadrature."""
