"""Lanczos quadrature, against spectra that are known."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from freetap._progress import watched_by
from freetap.errors import InputError
from freetap.numerics.lanczos import (
    lanczos_rules,
    pooled,
    require_symmetric,
    shortened,
)


def ring(size):
    """Its eigenvalues are 2 cos(2πk/N)."""
    step = sparse.csr_array(np.roll(np.eye(size), 1, axis=0))
    return step + step.T


def test_on_a_diagonal_matrix_every_probe_has_the_exact_moments():
    values = np.random.default_rng(0).uniform(-1, 2, 200)
    for rule in lanczos_rules(np.diag(values), steps=6, probes=2):
        for power in range(12):
            assert rule.mean(rule.nodes**power) == pytest.approx(np.mean(values**power))


def test_a_few_distinct_eigenvalues_end_the_recursion():
    values = np.repeat([-1.0, 0.0, 3.0], [10, 20, 70])
    (rule,) = lanczos_rules(LinearOperator((100, 100), lambda x: values * x), probes=1)
    assert rule.nodes == pytest.approx([-1, 0, 3])
    assert rule.weights == pytest.approx([0.1, 0.2, 0.7])
    assert pooled(lanczos_rules(np.zeros((5, 5)))).nodes == pytest.approx(0)


def test_dense_sparse_and_operator_give_the_same_rules():
    forms = (ring(300), ring(300).toarray(), aslinearoperator(ring(300)))
    first, *others = (pooled(lanczos_rules(form, steps=20)) for form in forms)
    for rule in others:
        assert rule.nodes == pytest.approx(first.nodes)
        assert rule.weights == pytest.approx(first.weights)


def test_a_shortened_rule_is_that_of_a_shorter_recursion():
    (long,), (short,) = (lanczos_rules(ring(300), steps=steps, probes=1) for steps in (30, 7))
    assert shortened(long, 7).nodes == pytest.approx(short.nodes)
    assert shortened(long, 7).weights == pytest.approx(short.weights)


def test_the_probes_are_not_the_user_s_own_random_signs():
    patterns = np.random.default_rng(0).choice([-1.0, 1.0], (8, 500))
    rule = pooled(lanczos_rules(patterns.T @ patterns / 500))
    assert rule.mean(rule.nodes) == pytest.approx(8 / 500, rel=4 * np.sqrt(2 / 64))


def test_progress_reaches_its_total():
    seen = []
    with watched_by(lambda _, done, total: seen.append(done / total)):
        lanczos_rules(ring(50), steps=5)
    assert seen == pytest.approx([0.2, 0.4, 0.6, 0.8, 1])


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.triu(np.ones((9, 9))), "not symmetric"),
        (np.ones((2, 3)), "2 × 3"),
        (np.full((3, 3), np.nan), "not real and finite"),
        (1j * np.eye(3), "not real and finite"),
    ],
)
def test_other_operators_are_refused(matrix, cause):
    require_symmetric(aslinearoperator(ring(9)))
    with pytest.raises(InputError, match=cause):
        require_symmetric(aslinearoperator(matrix))
