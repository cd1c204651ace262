"""Roots of functions of one variable, of systems of equations, and of polynomials."""
