"""`predict` against slow versions in doubles that share none of its code."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq

import freetap as ft
from freetap.theory.predict import predict

Z = np.arange(-9, 9.01, 0.075)
W = np.exp(-Z * Z / 2) / np.exp(-Z * Z / 2).sum()
RAMP = ft.density("2*x", support=(0, 1))


def pair(mean1, mean2, v1, v2, c):
    """E[tanh X₁ tanh X₂] on a product grid, after a Cholesky split."""
    along = c / np.sqrt(v1) if v1 else 0.0
    second = np.tanh(mean2 + along * Z[:, None] + np.sqrt(max(v2 - along**2, 0)) * Z) @ W
    return W @ (np.tanh(mean1 + np.sqrt(v1) * Z) * second)


def iterate(steps, means, spread, law_of_field):
    """C, the gain and C_ψ, where `law_of_field(C, C_ψ, t)` gives the gain and a row at time t."""
    c, v, gain = np.zeros((steps + 1, steps + 1)), np.zeros((steps, steps)), np.zeros(steps)
    for t in range(steps):
        gain[t], v[t, : t + 1] = law_of_field(c, v, t)
        v[:, t] = v[t]
        total = v + spread**2 * np.outer(gain, gain)
        for s in range(t + 1):
            moments = total[t, t], total[s, s], total[t, s]
            pairs = [pair(gain[t] * h, gain[s] * h, *moments) for h in means]
            c[t + 1, s + 1] = c[s + 1, t + 1] = np.mean(pairs)
    return c, gain, v


def assert_matches(theory, expected):
    for name, values in zip(
        ("correlation", "field_gain", "field_covariance"), expected, strict=True
    ):
        np.testing.assert_allclose(theory.to_numpy(name), values, rtol=1e-9, atol=1e-11)
    c = expected[0]
    delta = np.diag(c)[1:] + np.diag(c)[:-1] - 2 * np.diag(c, 1)
    np.testing.assert_allclose(theory.to_numpy("step_size"), delta, atol=1e-10)


def ramp_r(beta, chi):
    """R(χ) and R′(χ) of the density 2x, from G(z) = 2z ln(z/(z − 1)) − 2."""
    x = beta * chi
    z = brentq(lambda z: 2 * z * np.log(z / (z - 1)) - 2 - x, 1 + 1e-12, 1e3, xtol=1e-15)
    slope = 1 / (2 * np.log(z / (z - 1)) - 2 / (z - 1)) + 1 / x**2
    return beta * (z - 1 / x - 2 / 3), beta**2 * slope


def inverted(series):
    """b with x = y·b(y) if y = x·series(x), by Lagrange's formula in exact fractions."""
    n, reciprocal = len(series), [1 / series[0]]
    for k in range(1, n):
        reciprocal.append(-np.dot(series[1 : k + 1], reciprocal[::-1]) / series[0])
    power, result = np.array([Fraction(1)]), []
    for k in range(n):
        power = np.convolve(power, reciprocal)[:n]
        result.append(power[k] / (k + 1))
    return result, reciprocal


def ramp_memory(beta, n):
    """a₁…aₙ of the density 2x, from its moments 2/(k + 2)."""
    cumulants = inverted(inverted([Fraction(2, k + 2) for k in range(n + 2)])[0])[1][1:]
    return [float(a) / beta ** (k + 2) for k, a in enumerate(inverted(cumulants[1:])[0])]


def covariance_coefficients(a, n):
    """A = f(x)f(y)/Σ a[i+j+1] xⁱyʲ by long division; entry (i, j) belongs to xⁱ⁺¹yʲ⁺¹."""
    result = np.zeros((n, n))
    for i, j in np.ndindex(n, n):
        known = sum(result[k, m] * a[i - k + j - m] for k, m in np.ndindex(i + 1, j + 1))
        result[i, j] = (a[i] * a[j] - known) / a[0]
    return result


@pytest.mark.parametrize("digits", [11, 20])
@pytest.mark.parametrize(
    ("field", "means", "spread"),
    [("1/2", [0.5], 0), ("1,-1/4,-1", [1, -0.25, -1], 0), ("normal(-1/2,3/4)", [-0.5], 0.75)],
)
def test_the_papers_quadruple_sum(field, means, spread, digits):
    model, steps = ft.Model(RAMP, 3, field), 7
    a = ramp_memory(3, 2 * steps)
    big_a = covariance_coefficients(a, steps)

    def law_of_field(c, _, t):
        chi = 1 - np.diag(c)[: t + 1]
        big_q = np.cumprod([1, *(ramp_r(3, x)[0] for x in chi)])
        u = 1 / (chi * big_q[:-1])
        row = [
            sum(big_a[t - k, s - m] * c[k, m] * u[k] * u[m] for k, m in np.ndindex(t + 1, s + 1))
            for s in range(t + 1)
        ]
        return big_q[-1] * np.dot(a[t::-1], u), big_q[-1] * big_q[1:] * row

    theory, expected = (
        predict(model, steps, digits=digits),
        iterate(steps, means, spread, law_of_field),
    )
    assert_matches(theory, expected)
    np.testing.assert_allclose(
        theory.to_numpy("mean_field"), expected[1] * np.mean(means), rtol=1e-9
    )

    chi = np.append(1, 1 - np.diag(expected[0]))
    memory = [chi[t + 1] / chi[t] * ramp_r(3, chi[t])[0] for t in range(steps + 1)]
    np.testing.assert_allclose(theory.to_numpy("memory"), memory, rtol=1e-9)
    response = np.zeros((steps + 1, steps + 1))
    for t, tau in zip(*np.tril_indices(steps + 1, -1), strict=True):
        response[t, tau] = a[t - tau - 1] * np.prod(memory[tau + 1 : t + 1])
    np.testing.assert_allclose(theory.to_numpy("response"), response, rtol=1e-9)


def test_sk_has_bolthausens_state_evolution():
    expected = iterate(6, [0.7], 0, lambda c, _, t: (1, 1.5**2 * c[t, : t + 1]))
    assert_matches(predict(ft.Model(ft.sk(), 1.5, 0.7), 6), expected)


def test_hopfield_has_the_state_evolution_of_amp():
    alpha, beta, gains = 0.5, 2, [0.0]

    def law_of_field(c, _, t):
        chi = 1 - np.diag(c)[: t + 1]
        big_a = beta / (1 + beta * alpha * chi)
        gains.append(big_a[t] / beta + alpha * chi[t] * big_a[t] * gains[-1])
        return gains[-1], alpha * big_a[t] * big_a * c[t, : t + 1]

    theory = predict(ft.Model(ft.hopfield(alpha), beta, 0.4), 6)
    assert_matches(theory, iterate(6, [0.4], 0, law_of_field))


@pytest.mark.parametrize("digits", [11, 20])
def test_the_memory_free_recursion(digits):
    def law_of_field(c, v, t):
        chi = 1 - np.diag(c)
        row = np.zeros(t + 1)
        for s in range(1, t + 1):
            (r_t, slope), (r_s, _) = ramp_r(4, chi[t]), ramp_r(4, chi[s])
            if s == t:
                k = 1 / (1 - chi[t] ** 2 * slope) - 1
            else:
                gap = r_s + 1 / chi[s] - r_t - 1 / chi[t]
                k = (chi[t] - chi[s]) / (gap * chi[t] * chi[s]) - 1
            row[s] = k * (c[t, s] / (chi[t] * chi[s]) - v[t - 1, s - 1])
        return 1, row

    theory = predict(
        ft.Model(RAMP, 4, "normal(0.3,0.2)"), 5, digits=digits, algorithm="memory-free"
    )
    assert_matches(theory, iterate(5, [0.3], 0.2, law_of_field))
    assert theory.response is None
    assert theory.memory is None
