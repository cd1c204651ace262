"""The weighted few terms of Mehler's series against the whole."""

import pytest
from flint import arb

from freetap.numerics.gaussian.thinning import Thinning
from freetap.numerics.precision import working_bits


@pytest.mark.parametrize(("k", "kappa"), [(3, 4), (17, 17), (30, 31), (60, 59)])
def test_the_series_of_two_waves_keeps_its_sum(k, kappa):
    """Waves of the frequencies k and κ have the terms (kκ)ⁿ/n!, the sharpest that there are."""
    thinning = Thinning(60.0)
    with working_bits(150):
        roots, x = thinning.root_weights(0, 5_000), arb(k * kappa)
        total = sum(root**2 * x**n / arb.fac_ui(n) for n, root in roots.items())
        assert abs(total / x.exp() - 1) < arb(-60).exp()
    assert len(roots) < 1_200
