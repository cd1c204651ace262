"""The search for common zeros on a plane, on functions whose zeros are known."""

import numpy as np
import pytest
from flint import arb

from freetap.numerics.precision import working_bits
from freetap.theory.statics.plane import PlaneScan
from freetap.theory.statics.plane_root import PlaneRoot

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


def test_a_zero_is_refined_to_any_precision():
    root = PlaneRoot(lambda x, y: (x * x + y * y - 4, x - y), (arb(1.4), arb(1.41)))
    for bits in (60, 600):
        with working_bits(bits):
            assert abs(root.value()[0] - arb(2).sqrt()) < arb((1, 4 - bits))
