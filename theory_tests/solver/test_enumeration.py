"""The sum over all states, against closed forms and a naive loop."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import comb, logsumexp

from freetap import exact_enumeration
from freetap.errors import InputError, LimitError


@given(st.integers(1, 8), st.integers(0, 10**6), st.floats(0.1, 3))
def test_matches_a_loop_over_the_states(size, seed, beta):
    rng = np.random.default_rng(seed)
    matrix, field = rng.normal(size=(size, size)), rng.normal(size=size)
    matrix += matrix.T
    states = np.array(list(itertools.product((-1, 1), repeat=size)))
    pairs = list(itertools.combinations(range(size), 2))
    weights = np.exp(
        [beta * sum(matrix[i, j] * s[i] * s[j] for i, j in pairs) + field @ s for s in states]
    )
    law = weights / weights.sum()
    exact = exact_enumeration(matrix, field, beta=beta)
    assert exact.free_energy == pytest.approx(-math.log(weights.sum()) / size, abs=1e-12)
    assert exact.magnetizations == pytest.approx(law @ states, abs=1e-12)
    assert exact.correlations == pytest.approx(states.T * law @ states, abs=1e-12)


def test_an_open_chain_of_twenty_spins():
    bonds = np.linspace(-1, 2, 19)
    exact = exact_enumeration(sparse.diags_array([bonds, bonds], offsets=[1, -1]))
    assert -20 * exact.free_energy == pytest.approx(np.log(2 * np.prod(2 * np.cosh(bonds))))
    assert exact.correlations[0, 1:] == pytest.approx(np.cumprod(np.tanh(bonds)), abs=1e-13)
    assert not exact.magnetizations.any()


@pytest.mark.parametrize("field", [0.2, -0.2])
@pytest.mark.parametrize("beta", [1.5, 1e4])
def test_curie_weiss_by_its_binomial_sum_even_where_weights_overflow(beta, field):
    size = 21
    total = 2 * np.arange(size + 1) - size
    logs = np.log(comb(size, np.arange(size + 1))) + beta * (total**2 - size) / (2 * size)
    logs += field * total
    exact = exact_enumeration(np.full((size, size), 1 / size), field, beta=beta)
    assert -size * exact.free_energy == pytest.approx(logsumexp(logs), rel=1e-13)
    mean = np.exp(logs - logsumexp(logs)) @ total / size
    assert exact.magnetizations == pytest.approx(np.full(size, mean), abs=1e-9)


def test_too_many_spins_are_refused_before_a_sparse_matrix_is_made_dense():
    with pytest.raises(LimitError, match="limit of 30"):
        exact_enumeration(sparse.eye_array(10**6))


def test_an_asymmetric_matrix_is_refused():
    with pytest.raises(InputError, match="not symmetric"):
        exact_enumeration([[0, 1], [0, 0]])
