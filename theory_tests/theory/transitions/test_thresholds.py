"""The thresholds of linear models, against published values, SciPy and simulation."""

import numpy as np
import pytest
from scipy.stats import norm

import freetap as ft

from .naive import extreme, ising_mmse, log_2cosh, mean, root, sparse_mmse

SPARSE = "bernoulli_gaussian(1/5)"


def thresholds(law, prior, noise, **options):
    return ft.transitions(ft.LinearModel(law, prior, noise), **options)


def cdma_rate(precision, noise):
    """The rate of a Gaussian matrix at which this Λ is a solution: Λ = 1/(σ² + mmse/rate)."""
    return ising_mmse(precision) / (1 / precision - noise)


def test_cdma():
    found = thresholds(ft.gaussian_matrix(), "ising", "1/10", digits=22)
    assert str(found.algorithmic) == "0.5777709181005045589436"
    assert str(found.optimal) == "0.5043700329619560887504"
    assert list(found.regions) == ["impossible", "hard", "easy"]


@pytest.mark.parametrize("noise", [0.05, 0.148])
def test_cdma_against_scipy(noise):
    """The second noise is just short of the one at which the thresholds meet and end."""
    highest, turn = extreme(lambda p: cdma_rate(p, noise), 0.5, 3, sign=-1)
    lowest, other_turn = extreme(lambda p: cdma_rate(p, noise), turn, 0.99 / noise)

    def information(rate, low, high):
        precision = root(lambda p: cdma_rate(p, noise) - rate, low, high)
        chi = ising_mmse(precision)
        channel = precision + np.log(2) - mean(log_2cosh, precision, precision)
        return channel + (rate * np.log1p(chi / (rate * noise)) - chi * precision) / 2

    def gap(rate):
        return information(rate, 1e-3, turn) - information(rate, other_turn, (1 - 1e-9) / noise)

    found = thresholds(ft.gaussian_matrix(), "ising", noise)
    assert float(found.algorithmic) == pytest.approx(highest, rel=1e-11)
    assert float(found.optimal) == pytest.approx(root(gap, lowest + 1e-6, highest - 1e-6), rel=1e-9)


def test_a_threshold_is_the_same_from_either_parameter():
    in_noise = thresholds(ft.gaussian_matrix("0.57777091810050455894"), "ising", "noise")
    assert str(in_noise.algorithmic) == "0.100000000000000"
    assert list(in_noise.regions) == ["easy", "hard", "impossible"]
    in_rho = thresholds(ft.row_orthogonal("0.35541082795759831015"), "bernoulli_gaussian(rho)", 0)
    assert str(in_rho.algorithmic) == "0.200000000000000"


@pytest.mark.parametrize("rho", [0.2, 0.6])
def test_without_noise(rho):
    found = thresholds(ft.gaussian_matrix(), f"bernoulli_gaussian({rho})", 0)
    highest, _ = extreme(lambda t: np.exp(t) * sparse_mmse(np.exp(t), rho), 0, 6, sign=-1)
    assert float(found.algorithmic) == pytest.approx(highest, rel=1e-9)
    assert float(found.optimal) == rho


def test_without_noise_signals_of_one_kind():
    discrete = thresholds(ft.gaussian_matrix(), "ising", 0)
    assert 1 / float(discrete.algorithmic) == pytest.approx(2.085, abs=1e-3)
    assert discrete.optimal == 0
    gaussian = thresholds(ft.gaussian_matrix(), "normal(0,1)", 0)
    assert gaussian.algorithmic == gaussian.optimal == gaussian.lasso == 1
    assert "hard" not in gaussian.regions


@pytest.mark.parametrize(("rate", "share"), [(0.1, 0.189429), (0.25, 0.267384), (0.5, 0.385690)])
def test_donoho_tanner(rate, share):
    def allowed(tau):
        tail = (1 + tau**2) * norm.sf(tau) - tau * norm.pdf(tau)
        return (1 - 2 * tail / rate) / (1 + tau**2 - 2 * tail)

    signal = "bernoulli_gaussian(rho)"
    model = ft.LinearModel(ft.gaussian_matrix(rate), "lasso(penalty)", 0, true_prior=signal)
    found = ft.transitions(model)
    assert float(found.algorithmic) / rate == pytest.approx(share, abs=5e-7)
    assert float(found.algorithmic) / rate == pytest.approx(extreme(allowed, 0.3, 3, -1)[0], 1e-11)
    assert found.optimal is None


def test_none_has_a_reason_and_a_range():
    smooth = thresholds(ft.gaussian_matrix(), "ising", 1, within=(0.1, 5))
    assert smooth.algorithmic is smooth.optimal is None
    assert "only one solution" in smooth.remarks["optimal"]
    assert "rate from 0.1 to 5" in smooth.remarks["algorithmic"]
    hard = thresholds(ft.gaussian_matrix(), "ising", 0.1, within=(0.52, 0.56))
    assert "never ceases" in hard.remarks["algorithmic"]
    assert "rank" in thresholds(ft.geometric("1/2"), SPARSE, 0).remarks["algorithmic"]


@pytest.mark.slow
def test_the_condition_number():
    model = ft.LinearModel(ft.geometric("2/5"), SPARSE, 1e-8)
    found = ft.transitions(model, digits=8, within=(1e4, 1e5))

    def beside(value):
        conditions = (float(value) * (1 + side * 1e-6) for side in (-1, 1))
        return [ft.fixed_point(model.subs(condition=c), digits=3) for c in conditions]

    assert [len(point.solutions) for point in beside(found.algorithmic)] == [1, 3]
    below, above = beside(found.optimal)
    assert above.mse > 100 * below.mse


@pytest.mark.slow
def test_further_thresholds_are_told():
    prior = "9/10*delta(0)+9/100*normal(0,1/100)+1/100*normal(0,10)"
    found = thresholds(ft.gaussian_matrix(), prior, 1e-9, digits=4, within=(0.01, 1))
    assert found.algorithmic > found.optimal > 0.1
    assert "another algorithmic threshold near rate = 0.03" in found.notes[0]


@pytest.mark.slow
def test_simulation_on_both_sides_of_the_algorithmic_threshold():
    model = ft.LinearModel(ft.row_orthogonal(), SPARSE, 1e-8)
    rate = float(ft.transitions(model, digits=4, within=(0.3, 0.5)).algorithmic)
    below, above = (
        ft.simulate(model.subs(rate=round(r, 3)), size=2**15, steps=70, samples=1, seed=0).mse[-1]
        for r in (rate - 0.02, rate + 0.02)
    )
    assert below > 0.02
    assert above < 1e-6


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (ft.rom(), {}, "A model is needed"),
        (ft.Model(ft.rom(), beta=2), {}, "Leave beta out"),
        (ft.Model(ft.hopfield()), {}, "'alpha' has no value"),
        (ft.Model(ft.rom()), {"within": (3, 1)}, "empty"),
        (ft.Model(ft.rom()), {"within": (-1, 1)}, "positive"),
        (ft.Model(ft.rom()), {"within": 3}, "pair"),
        (ft.Model(ft.rom()), {"digits": 500}, "100 digits"),
        (ft.Model(ft.rom()), {"over": [1, 2]}, "one parameter"),
        (ft.Model(ft.rom()), {"over": {"feild": [1, 2]}}, "field"),
        (ft.Model(ft.rom()), {"over": {"field": 1}}, "two values"),
        (ft.Model(ft.rom(), field=1), {"over": {"field": [1, 2]}}, "set to 1"),
        (ft.LinearModel(ft.gaussian_matrix(1), "ising", 1), {}, "leaves none"),
        (ft.LinearModel(ft.gaussian_matrix(), "ising", "s"), {}, "leaves rate, s"),
        (ft.LinearModel(ft.gaussian_matrix(), "ising", "s"), {"over": {"s": [1, -1]}}, "s = -1"),
        (ft.LinearModel(ft.gaussian_matrix(), "ising", 1, true_noise=2), {}, "true prior"),
        (ft.LinearModel(ft.gaussian_matrix(), "lasso(1)", 0), {}, "true_prior"),
        (ft.LinearModel(ft.row_orthogonal(), "ising", 1), {"within": (0.5, 2)}, "rate"),
    ],
)
def test_refusals(model, options, words):
    with pytest.raises(ft.FreetapError, match=words):
        ft.transitions(model, **options)
