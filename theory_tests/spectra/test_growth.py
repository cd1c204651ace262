"""Forecasts of the length of symbolic results, and what is decided by them."""

import pytest
import sympy as sp

import freetap as ft
from freetap._progress import watched_by
from freetap.spectra.spectrum import law_of
from freetap.spectra.transforms.growth import forecasts
from freetap.theory.ensemble.coefficients import default_block, memory_from


def cubic():
    return ft.density("1 + a*x + b*x^2 + c*x^3", (-1, 1), normalize=True)


def test_a_forecast_is_near_the_length_that_results():
    law = ft.atoms({-1: "p", 1: "q", 0: "1 - p - q"})
    *_, forecast = forecasts(law_of(law), memory_from, 12)
    last = ft.Model(law, 1).memory_coefficients(11)[-1]
    terms = len(sp.Poly(sp.numer(last)).terms())
    assert terms / 1.5 < forecast.longest < terms * 1.5


def test_what_cannot_be_written_is_refused_by_its_forecast():
    with pytest.raises(ft.LimitError, match="would have about"):
        ft.Model(cubic(), 1).memory_coefficients(22)


def test_the_default_block_shrinks_only_where_it_would_be_long():
    assert default_block(law_of(cubic()), 8) == 4
    assert default_block(law_of(ft.density("(1 + a*x)/2", (-1, 1))), 8) == 8
    assert default_block(law_of(ft.free_meixner()), 16) == 16
    assert default_block(law_of(ft.uniform()), 100) == 100


def test_a_long_symbolic_series_reports_its_progress():
    shares = []
    with watched_by(lambda task, done, total: shares.append(done / total)):
        ft.Model(ft.hopfield(), 1).memory_coefficients(20)
    assert min(shares) < 0.5 < max(shares) == 1


def test_symbolic_and_rational_series_agree():
    values = {"a": sp.Rational(1, 2), "b": 2, "c": sp.Rational(-1, 3)}
    symbolic = ft.Model(cubic(), 1).covariance_coefficients(3)
    assert symbolic.subs(values) == ft.Model(cubic().subs(values), 1).covariance_coefficients(3)
