"""Gaussian averages and fixed points by SciPy alone."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

Z = np.linspace(-12, 12, 2_401)
WEIGHTS = np.exp(-(Z**2) / 2) / np.exp(-(Z**2) / 2).sum()


def mean(function, centre, variance):
    return WEIGHTS @ function(centre + np.sqrt(variance) * Z)


def log_2cosh(psi):
    return np.logaddexp(psi, -psi)


def ising_mmse(precision):
    return 1 - mean(np.tanh, precision, precision)


def sparse_mmse(precision, rho):
    """E x² − E η², for y = x + noise of variance 1/Λ."""
    narrow, wide = 1 / precision, 1 + 1 / precision

    def term(y):
        slab = rho * np.exp(-y * y / (2 * wide)) / np.sqrt(2 * np.pi * wide)
        spike = (1 - rho) * np.exp(-y * y / (2 * narrow)) / np.sqrt(2 * np.pi * narrow)
        return (slab * y / wide) ** 2 / (slab + spike)

    return rho - 2 * quad(term, 0, 14, points=[1, 3], epsabs=1e-13, epsrel=1e-13)[0]


def extreme(function, low, high, sign=1):
    """The least value of a function, or with sign = −1 the greatest, and where it lies."""
    options = {"xatol": 1e-9}
    found = minimize_scalar(lambda x: sign * function(x), bounds=(low, high), options=options)
    return sign * found.fun, found.x


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-14, rtol=1e-14)
