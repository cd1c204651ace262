"""The single-step algorithm and its two-time theory, just as the paper writes them.

M. Opper, B. Çakmak and O. Winther, J. Phys. A 49, 114002 (2016). The spins are ±1, and J has the
R-transform R(x) = Σ cₙxⁿ⁻¹ with c₁ = 0. Lists are indexed as in the paper: a[n] is aₙ.

This page is for reading, and the tests hold the rest of the package against it. It is slow, and
doubles carry it for only a dozen steps or so. The same formulas at any precision are in

    theory/ensemble/coefficients.py               aₙ and A(x, y)
    theory/iterations/single_step/algorithm.py    the algorithm, with damping and any prior
    theory/iterations/single_step/recursion.py    the law of its field
    theory/dynamics/evolution.py                      the loop over time

Examples
--------
>>> memory_coefficients([0, 0, 4, 0, -16], 3).tolist()  # the ROM at β = 2
[0.0, 0.25, 0.0, 0.0625]
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Polynomial, hermite_e

from freetap._types import Floats

RTransform = Callable[[float], float]


def memory_coefficients(c: Sequence[float], order: int) -> Floats:
    """a[0…order], where R⁻¹(x) = Σ aₙxⁿ (section 4), from the free cumulants c[0…order + 1]."""
    R, a = Polynomial(c[1 : order + 2]), np.zeros(order + 1)
    a[1] = 1 / c[2]
    for n in range(2, order + 1):  # R(R⁻¹(x)) = x has no term in xⁿ, to which aₙ adds c₂aₙ
        composed = np.pad(R(Polynomial(a[:n])).coef, (0, n))
        a[n] -= composed[n] / c[2]
    return a


def covariance_coefficients(a: Floats, order: int) -> Floats:
    """The coefficient of xⁿyᵏ in A(x, y) = (y − x)/(1/R⁻¹(x) − 1/R⁻¹(y)) (section 4.6).

    It needs a[0…2·order − 1]. The formula says that A(x, y) Σ a[i+j+1] xⁱyʲ = R⁻¹(x) R⁻¹(y).
    """
    A = np.zeros((order + 1, order + 1))
    for n in range(1, order + 1):
        for k in range(1, order + 1):
            known = sum(A[n - i, k - j] * a[i + j + 1] for i, j in np.ndindex(n, k))
            A[n, k] = (a[n] * a[k] - known) / a[1]
    return A


def single_step(J: Floats, h: Floats, R: RTransform, a: Floats, steps: int) -> Floats:
    """m(0)…m(steps) of the single-step memory algorithm (section 4.1)."""
    m = {-1: np.zeros(len(h)), 0: np.zeros(len(h))}
    q, Q, u = {-1: 0.0}, {-1: 1.0}, {}
    for t in range(steps):
        q[t] = float(np.mean(m[t] ** 2))
        Q[t] = Q[t - 1] * R(1 - q[t])
        G_hat = (1 - q[t]) / (1 - q[t - 1]) * R(1 - q[t - 1])  # Ĝ(t, t−1)

        u[t] = (h + J @ m[t] - G_hat * m[t - 1]) / (Q[t - 1] * (1 - q[t]))
        psi = Q[t] * sum(a[t + 1 - tau] * u[tau] for tau in range(t + 1))
        m[t + 1] = np.tanh(psi)
    return np.array([m[t] for t in range(steps + 1)])


def two_time_theory(
    h: float, R: RTransform, a: Floats, A: Floats, steps: int
) -> tuple[Floats, Floats, Floats]:
    """C(t, t′), ⟨ψ(t)⟩ and C_ψ(t, t′) at N = ∞, in a uniform field h (section 4.6)."""
    C, C_psi = np.zeros((steps + 1, steps + 1)), np.zeros((steps, steps))
    mean, Q, weight = np.zeros(steps), {-1: 1.0}, {}
    for t in range(steps):
        q = C[t, t]
        Q[t] = Q[t - 1] * R(1 - q)
        weight[t] = 1 / ((1 - q) * Q[t - 1])

        mean[t] = Q[t] * sum(a[t + 1 - tau] * weight[tau] for tau in range(t + 1)) * h
        for s in range(t + 1):
            terms = (
                A[t + 1 - k, s + 1 - m] * C[k, m] * weight[k] * weight[m]
                for k, m in np.ndindex(t + 1, s + 1)
            )
            C_psi[t, s] = C_psi[s, t] = Q[t] * Q[s] * sum(terms)
        for s in range(t + 1):
            pair = [t, s]
            C[t + 1, s + 1] = C[s + 1, t + 1] = _tanh_tanh(mean[pair], C_psi[np.ix_(pair, pair)])
    return C, mean, C_psi


def _tanh_tanh(mean: Floats, covariance: Floats) -> float:
    """E[tanh x tanh y] for a Gaussian pair (x, y), by the Gauss–Hermite rule."""
    z, weights = hermite_e.hermegauss(150)
    variances, axes = np.linalg.eigh(covariance)
    noise = (axes * np.sqrt(variances.clip(0))) @ np.reshape(np.meshgrid(z, z), (2, -1))
    x, y = mean[:, None] + noise
    return float(np.average(np.tanh(x) * np.tanh(y), weights=np.outer(weights, weights).ravel()))
