"""Roots of systems, found on a grid and refined, on functions whose zeros are known."""

from functools import partial

import numpy as np
import pytest
from flint import arb

from freetap.errors import PrecisionError
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.plane import PlaneScan
from freetap.numerics.roots.systems import BroydenRoot, NewtonRoot

GRID = np.arange(-4.0, 5.0)


def zeros(first, second):
    scan = PlaneScan(lambda x, y: np.array([first(x, y), second(x, y)]), GRID, GRID)
    assert not scan.unresolved
    return sorted((*zero.place.round(5), zero.index) for zero in scan.crossings)


@pytest.mark.parametrize("swapped", [False, True])
def test_two_zeros_in_one_cell_are_found_along_either_curve(swapped):
    functions = [lambda x, y: (x - 0.4) ** 2 - 1e-6 + 0 * y, lambda x, y: y - 0.3]
    sign = -1 if swapped else 1
    assert zeros(*functions[::sign]) == [(0.399, 0.3, -sign), (0.401, 0.3, sign)]


def test_curves_that_run_together_have_a_zero_only_where_they_cross():
    def curve(x, y):
        return np.tanh(y - 0.7 * x - 0.05)

    assert zeros(curve, lambda x, y: curve(x, y) + 1e-3 * (x - 1.5)) == [(1.5, 1.1, -1)]
    assert zeros(curve, lambda x, y: curve(x, y) + 1e-3) == []


either_method = pytest.mark.parametrize("method", [NewtonRoot, partial(BroydenRoot, ceiling=None)])


@either_method
def test_a_zero_is_refined_to_any_precision(method):
    root = method(lambda x, y: (x * x + y * y - 4, x - y), (1.4, 1.41))
    for bits in (60, 600):
        with working_bits(bits):
            assert abs(root.value()[0] - arb(2).sqrt()) < arb((1, 4 - bits))


@either_method
@pytest.mark.parametrize("side", [-1, 1])
def test_near_a_fold_each_zero_is_reached_from_its_own_side(method, side):
    half_gap = 2.0**-16
    root = method(lambda x, y: ((x - 1) ** 2 - half_gap**2, y - x), (1 + 1.3 * side * half_gap, 1))
    with working_bits(200):
        assert abs(root.value()[1] - (1 + side * half_gap)) < arb((1, -190))


@either_method
@pytest.mark.parametrize("first", [lambda x: (x - 1) ** 2 + 1e-9, lambda x: arb(1)])
def test_past_a_fold_or_with_a_singular_jacobian_no_zero_is_claimed(method, first):
    with working_bits(64), pytest.raises(PrecisionError, match="did not settle"):
        method(lambda x, y: (first(x), y - x), (1.001, 1)).value()
