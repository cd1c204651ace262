"""Recurrences and Gauss rules, against those of Legendre's polynomials."""

import numpy as np
import pytest
from flint import arb

from freetap.numerics.orthogonal import golub_welsch, recurrence_coefficients
from freetap.numerics.precision import working_bits


def test_the_uniform_law_on_0_to_2_has_legendres_recurrence():
    with working_bits(256):
        moments = [arb(2) ** k / (k + 1) for k in range(24)]
        alphas, betas = zip(*recurrence_coefficients(moments, rigorous=True), strict=True)
        expected = [arb(1), *(arb(k * k) / (4 * k * k - 1) for k in range(1, 12))]
        assert all(abs(alpha - 1) < 1e-40 for alpha in alphas)
        assert all(abs(beta - b) < 1e-40 for beta, b in zip(betas, expected, strict=True))


@pytest.mark.parametrize("size", [1, 7, 300])
def test_legendres_recurrence_gives_the_gauss_legendre_rule(size):
    k = np.arange(1, size)
    nodes, weights = golub_welsch(np.zeros(size), k / np.sqrt(4 * k * k - 1))
    expected = np.array(np.polynomial.legendre.leggauss(size))
    assert np.array([nodes, 2 * weights]) == pytest.approx(expected, abs=1e-13)
