"""Exact moments of densities, by classes whose work is bounded by the size of the formula.

`sympy.integrate` is not used: it can run for minutes, and is silently wrong on some densities.
"""
