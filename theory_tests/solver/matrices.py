"""Matrices for the tests of `solve`, drawn with NumPy alone, and a way to hush it."""

import warnings

import numpy as np

import freetap as ft


def quietly(*args, **options):
    with warnings.catch_warnings(action="ignore", category=ft.FreetapWarning):
        return ft.solve(*args, **options)


def goe(size, seed=0):
    noise = np.random.default_rng(seed).normal(size=(size, size))
    return (noise + noise.T) / np.sqrt(2 * size)


def rotated(values, seed=0):
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    return basis * values @ basis.T


def rom(size, seed=0):
    return rotated(np.resize([1.0, -1.0], size), seed)


def wishart(size, seed=0, ratio=2):
    rows = np.random.default_rng(seed).normal(size=(round(size / ratio), size))
    return rows.T @ rows / len(rows)


def hopfield(size, seed=0):
    return -wishart(size, seed)


def ramp(size, seed=0):
    """Eigenvalues at the quantiles of the density 2x on [0, 1]."""
    return rotated(np.sqrt((np.arange(size) + 0.5) / size), seed)


def torus(side, seed=0):
    """Couplings ±1 between neighbours on a square lattice."""
    step, same = np.roll(np.eye(side), 1, axis=0), np.eye(side)
    bonds = np.kron(step, same) + np.kron(same, step)
    bonds *= np.random.default_rng(seed).choice([-1, 1], bonds.shape)
    return bonds + bonds.T


def hollow(matrix):
    return matrix - np.diag(np.diag(matrix))
