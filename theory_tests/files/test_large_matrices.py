"""Spectra by Lanczos quadrature, against closed forms and diagonalisation."""

import math
import re

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import freetap as ft


def ring(size):
    step = sparse.eye_array(size, k=1) + sparse.eye_array(size, k=1 - size)
    return (step + step.T).tocsr()


def test_a_large_sparse_matrix_is_refused_with_both_choices(saved_as):
    message = r"(?s)about 15 minutes.*--spectrum-method exact.*--spectrum-method lanczos.*seconds"
    with pytest.raises(ft.LimitError, match=message):
        ft.from_matrix(ring(20_000))
    with pytest.raises(ft.LimitError, match=message):
        ft.read_spectrum(saved_as("20000 2\n1 2 0.5\n2 3 1.5\n"))


def test_a_ring_has_the_arcsine_law(saved_as):
    path = saved_as("".join(f"{i} {(i + 1) % 2000} 1.0\n" for i in range(2000)))
    law = ft.read_spectrum(path, method="lanczos")
    assert "2,000 edges" in law.notes[0]
    assert "is an estimate" in law.notes[1]
    assert list(map(float, law.free_cumulants(8))) == [0, 2, 0, -2, 0, 4, 0, -10]
    assert law.support == pytest.approx((-2, 2), abs=2e-3)
    with pytest.raises(ft.PrecisionError):
        law.free_cumulants(4, digits=6)


def test_an_operator_is_estimated_within_its_stated_errors():
    law = ft.from_matrix(aslinearoperator(ring(2000) + sparse.eye_array(2000)))
    quoted = re.findall(r"c\d = (\S+) ± ([\d.]*\d)", law.notes[0])
    for (value, error), exact in zip(quoted, [1, 2, 0, -2], strict=True):
        assert abs(float(value) - exact) < 4 * float(error) < 0.1
    # Each off-diagonal pair adds 4·Jᵢⱼ²/N² to the variance of one probe's mean.
    assert float(quoted[0][1]) == pytest.approx(math.sqrt(4 / (2000 * 128)), rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("dense", [False, True])
def test_the_digits_of_an_estimate_are_right(dense):
    upper = sparse.random_array((600, 600), density=0.005, rng=np.random.default_rng(3))
    matrix = (upper + upper.T).toarray() if dense else upper + upper.T
    laws = ft.from_matrix(matrix, method="lanczos"), ft.from_matrix(matrix, method="exact")
    estimate, exact = (ft.fixed_point(ft.Model(law, beta=0.2, field=1)) for law in laws)
    assert 1 <= estimate.digits <= 2
    assert abs(float(estimate.q) - float(exact.q)) < 10.0**-estimate.digits


@pytest.mark.slow
def test_an_estimate_is_saved_whole(tmp_path):
    point = ft.fixed_point(ft.Model(ft.from_matrix(ring(500), method="lanczos"), 0.2, 1))
    ft.save(point, tmp_path / "point.json")
    assert ft.load(tmp_path / "point.json").model.law == point.model.law


@pytest.mark.parametrize(
    ("matrix", "method", "message"),
    [
        (ring(5), "lanzcos", "Did you mean 'lanczos'"),
        (aslinearoperator(ring(5)), "exact", "no entries"),
        (aslinearoperator(np.triu(np.ones((5, 5)))), "auto", "not symmetric"),
        (3 * sparse.eye_array(50), "lanczos", "zero variance"),
        (np.zeros((5, 5)), "lanczos", "zero variance"),
    ],
)
def test_refusals(matrix, method, message):
    with pytest.raises(ft.InputError, match=message):
        ft.from_matrix(matrix, method=method)


def test_only_a_matrix_can_be_estimated(saved_as):
    with pytest.raises(ft.InputError, match="no matrix"):
        ft.read_spectrum(saved_as("1.5\n2.5\n"), method="lanczos")
