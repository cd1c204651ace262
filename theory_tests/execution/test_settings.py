"""The user's settings change no result of ours, and reach the user's own functions."""

import decimal
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from scipy import special
from threadpoolctl import threadpool_info, threadpool_limits

import freetap as ft
from freetap.execution.settings import UserSettings
from freetap.execution.workers import one_blas_thread
from freetap.report.saving.encode import json_pieces

pytestmark = pytest.mark.filterwarnings("ignore::freetap.FreetapWarning")


@contextmanager
def unusual_settings(digits):
    with ExitStack() as stack:
        stack.enter_context(np.errstate(all="raise"))
        stack.enter_context(special.errstate(all="raise"))
        stack.enter_context(np.printoptions(precision=2, legacy="1.13"))
        stack.enter_context(decimal.localcontext(prec=3, traps=[decimal.Inexact]))
        stack.enter_context(mpmath.workdps(digits))
        stack.enter_context(flint.ctx.workdps(digits))
        yield


def rom(beta=20):
    return ft.Model(ft.rom(), beta, 1)


def sensing(prior="bernoulli_gaussian(1/5)"):
    return ft.LinearModel(ft.gaussian_matrix("1/2"), prior, "1/100", true_prior="ising")


RANDOM = np.random.default_rng(0).normal(size=(40, 40))
CALLS = {
    "fixed_point": lambda: ft.fixed_point(rom(), digits=6),
    "predict": lambda: ft.predict(ft.Model(ft.uniform(), np.float64(10) / 3, 1), 3, digits=20),
    "lasso": lambda: ft.predict(sensing("lasso(10)"), 2, digits=6),
    "check": lambda: ft.check(rom(), 3, size=256, samples=4, digits=6, seed=0),
    "stability": lambda: ft.stability(rom(2), digits=6),
    "derive": lambda: ft.derive(ft.Model(ft.density("2*x", support=(0, 1)), "sqrt(2)"), 3),
    "solve": lambda: ft.solve((RANDOM + RANDOM.T) / 9, beta=1, field=400),
    "recover": lambda: ft.recover(RANDOM / 6, RANDOM[:, 0] / 6, "bernoulli_gaussian(1/10)", 1e-4),
}


@pytest.mark.parametrize("name", CALLS)
def test_no_result_depends_on_the_settings(name):
    with unusual_settings(digits=2):  # first, so that it fills the caches
        found = CALLS[name]()
    assert list(json_pieces(found)) == list(json_pieces(CALLS[name]()))


def test_methods_are_shielded_too_and_the_settings_come_back():
    with unusual_settings(digits=2):
        mean, slope = ft.prior("bernoulli_gaussian(1/5)").estimate([1e-200, 1e3], 1.0)
        density = ft.density("exp(-x)", support=(0, "oo")).pdf(np.array([800.0]))
        assert set(np.geterr().values()) == {"raise"}
    assert (mean[1], slope[1], density[0]) == pytest.approx((500, 0.5, 0))


def test_public_functions_can_be_pickled_and_warn_at_the_users_line():
    assert pickle.loads(pickle.dumps(ft.predict)) is ft.predict  # noqa: S301
    with pytest.warns(ft.FreetapWarning, match="entropy") as caught:
        ft.fixed_point(rom(), digits=3)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("threads", [False, True])
def test_a_sweep_equals_the_plain_loop(threads):
    def function(k):
        try:
            tiny = np.exp(np.float64(-1000))
        except FloatingPointError:
            tiny = "underflow"
        third = decimal.Decimal(k) / 3
        return mpmath.sqrt(k + 1), str(mpmath.mpf(k) / 7), tiny, str(np.ones(1) / 3), third

    with ThreadPoolExecutor(2) if threads else nullcontext() as pool:
        with mpmath.workdps(40), np.errstate(all="raise"), np.printoptions(precision=2):
            decimal.setcontext(decimal.Context(prec=5))
            try:
                assert ft.sweep(function, [1, 2], executor=pool) == [function(1), function(2)]
            finally:
                decimal.setcontext(decimal.Context())
        assert ft.sweep(function, [1, 2], executor=pool) == [function(1), function(2)]


def test_other_threads_never_see_our_working_precision():
    seen, done = set(), threading.Event()

    def function(is_watcher):
        if is_watcher:
            while not done.wait(1e-4):
                seen.add(mpmath.mp.dps)
        else:
            ft.predict(rom(3), 4, digits=60)
            done.set()

    with mpmath.workdps(40), ThreadPoolExecutor(2) as pool:
        ft.sweep(function, [True, False], executor=pool)
    assert seen == {40}


def test_tasks_of_different_precisions_can_share_a_workers_threads(monkeypatch):
    def made_elsewhere(digits):
        with mpmath.workdps(digits), monkeypatch.context() as patch:
            patch.setattr("freetap.execution.settings._INTERPRETER", "another")
            return UserSettings()

    def digits_after_a_pause():
        threading.Event().wait(0.01)
        return mpmath.mp.dps

    wanted = [30, 30, 50, 30, 50, 50]
    settings = [made_elsewhere(digits) for digits in wanted]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda each: each.call(digits_after_a_pause), settings)) == wanted
    assert mpmath.mp.dps == 15


def beta_of(value):
    beta = ft.Model(ft.sk(), value).beta
    return Fraction(int(beta.p), int(beta.q))


@pytest.mark.parametrize("made_at", [15, 50, 300])
def test_an_mpf_keeps_its_value_whatever_the_precision_is_later(made_at):
    with mpmath.workdps(made_at):
        near_one, tenth, third = 1 + mpmath.mpf(2) ** -30, mpmath.mpf("0.1"), mpmath.mpf(1) / 3
    for digits in (5, 15, 50):
        with mpmath.workdps(digits):
            assert beta_of(near_one) == 1 + Fraction(1, 2**30)
            assert beta_of(tenth) == Fraction(1, 10)
            assert beta_of(third) == third.man * Fraction(2) ** third.exp


def test_an_mpf_out_of_range_is_refused():
    with pytest.raises(ft.LimitError, match="out of range"):
        beta_of(mpmath.mpf("1e10000000000"))
    with pytest.raises(ft.InputError, match="finite"):
        beta_of(mpmath.nan)


def blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


def test_blas_is_restored_by_another_thread_than_the_one_that_limited_it():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        before = blas_threads()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert other.submit(blas_threads).result() <= {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == before


def test_blas_is_limited_on_the_users_threads_and_then_restored():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        before = blas_threads()
        assert set().union(*ft.sweep(lambda _: blas_threads(), [1, 2], executor=pool)) <= {1}
        for seed in range(5):
            ft.simulate(rom(2), 256, 2, samples=4, seed=seed, executor=pool)
            assert blas_threads() == before
