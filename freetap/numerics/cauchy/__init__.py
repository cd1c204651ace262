"""Cauchy integrals of a density, off the real axis and on it."""
