"""The polynomials that stand in for R in a run, against closed forms."""

import mpmath
import numpy as np
import pytest

import freetap as ft
from freetap.theory.model.double_onsager import DoubleOnsager


@pytest.mark.parametrize(
    ("law", "beta", "r"),
    [
        (ft.uniform(), 3, lambda x: mpmath.coth(x) - 1 / x),
        (ft.rom(), 20, lambda x: (mpmath.sqrt(1 + 4 * x * x) - 1) / (2 * x)),
        (ft.sk(), 2, lambda x: x),
    ],
)
def test_r_is_right_to_round_off(law, beta, r):
    reaction = DoubleOnsager(ft.Model(law, beta))
    with mpmath.workdps(40):
        for chi in np.random.default_rng(0).uniform(0.01, 1, 60).tolist():
            assert abs(reaction.onsager(chi) / (beta * r(beta * mpmath.mpf(chi))) - 1) < 1e-15


def test_a_rule_is_reported_only_past_the_edge():
    """The density 3(1 − x)² has G(top) = 3/2."""
    reaction = DoubleOnsager(ft.Model(ft.density("3*(1-x)^2", (0, 1)), 2))
    reaction.onsager(0.7499)
    assert not reaction.rules
    reaction.onsager(0.7501)
    assert reaction.rules
