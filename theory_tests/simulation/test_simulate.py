"""Simulations, against the paper's own recursions and against their vectors."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import freetap as ft
from freetap import FreetapWarning, InputError, LimitError
from freetap.simulation.experiment import experiment
from freetap.simulation.simulate import simulate, single_run
from freetap.theory.iterations.base import Algorithm, Update

ROM = ft.Model(ft.rom(), beta=3, field=1)
COUPLINGS = ["haar", "dense", "structured"]


def run_and_matrix(model, couplings, size=120, steps=12):
    """The fields ψ(t) of a run, and the matrix that it ran on."""
    plan = experiment(model, size, steps, seed=1, couplings=couplings)
    system = replace(plan, steps=steps + size).system()  # with room to reveal the whole matrix
    fields = np.array([update.psi for update in plan.iterate(system)])
    return fields, np.array([system.couple(row) for row in np.eye(size)]), system.field


@pytest.mark.parametrize("couplings", COUPLINGS)
def test_on_sk_it_is_bolthausens_recursion(couplings):
    beta = 1.3
    fields, matrix, h = run_and_matrix(ft.Model(ft.sk(), beta, "normal(1/2,1)"), couplings)
    m = before = 0 * h
    for ours in fields:
        psi = h + matrix @ m - beta**2 * (1 - np.mean(m**2)) * before
        assert ours == pytest.approx(psi, abs=1e-11)
        before, m = m, np.tanh(psi)
    assert len(fields) == 12


@pytest.mark.parametrize("couplings", COUPLINGS)
def test_on_hopfield_it_is_amp(couplings):
    beta, alpha = 2.0, 0.5
    fields, matrix, h = run_and_matrix(ft.Model(ft.hopfield(alpha), beta, "1,-1/4"), couplings)
    m = z = 0 * h
    for ours in fields:
        chi = 1 - np.mean(m**2)
        a = beta / (1 + beta * alpha * chi)
        z = a / beta * (h + matrix @ m - beta * m) + alpha * chi * a * z
        assert ours == pytest.approx(z + a * m, abs=1e-11)
        m = np.tanh(z + a * m)
    assert len(fields) == 12


class Restless(Algorithm):
    """Leaves the span of what J has seen at some steps only, and starts away from 0."""

    name = "restless"

    def start(self, model, system):
        return np.cos(np.arange(len(system.field)))

    def run(self, model, system, steps):
        m = self.start(model, system)
        for t in range(steps):
            psi = system.apply(np.sin, m) + system.couple(m) + (np.cos(m) if t % 3 == 1 else 0)
            m = np.tanh(psi)
            yield Update(m, psi, 0.0, 0.0)


@pytest.mark.parametrize("couplings", COUPLINGS)
@pytest.mark.parametrize("algorithm", ["single-step", "memory-free", "naive(1/2)", Restless()])
@pytest.mark.parametrize("band", [None, 0, 2, 5])
def test_measurements_are_those_of_the_vectors(couplings, algorithm, band):
    model = ft.Model(ft.rom(), 2, "1,-1/4,1/2")
    options = {"seed": 5, "algorithm": algorithm, "couplings": couplings}
    run = single_run(model, 101, 9, **options)
    runs = simulate(model, 101, 9, samples=1, band=band, **options)
    m, h = run.magnetizations, run.field
    gain = run.local_fields @ h / (h @ h)
    lag = abs(np.subtract.outer(range(10), range(10)))
    mask = np.where(lag <= (9 if band is None else band), 1, np.nan)
    covariance = np.cov(run.local_fields - np.outer(gain, h), bias=True) * mask[:9, :9]
    np.testing.assert_allclose(runs.correlation, m @ m.T / 101 * mask, atol=1e-13)
    np.testing.assert_allclose(runs.field_covariance, covariance, atol=1e-12)
    np.testing.assert_allclose(runs.q, np.mean(m**2, axis=1), atol=1e-14)
    np.testing.assert_allclose(runs.field_gain, gain, atol=1e-13)
    np.testing.assert_allclose(runs.step_size, np.mean(np.diff(m, axis=0) ** 2, axis=1), rtol=1e-13)
    assert np.isnan(runs.q_error).all()


@pytest.mark.parametrize("steps", [1, 2, 3, 8, 10, 11, 18, 21])
def test_every_field_is_measured_however_the_steps_fall_into_batches(steps):
    model = ft.Model(ft.uniform(), 3, "1/2")
    fields = single_run(model, 101, steps, seed=5).local_fields
    runs = simulate(model, 101, steps, samples=1, seed=5)
    np.testing.assert_allclose(runs.field_covariance, np.cov(fields, bias=True), atol=1e-12)


@pytest.mark.parametrize(("couplings", "size"), [("haar", 1024), ("structured", 2**13)])
def test_a_thousand_steps_at_beta_20_reach_round_off_and_stay(couplings, size):
    model = ft.Model(ft.rom(), 20, 1)
    runs = simulate(model, size, 1000, samples=1, seed=0, couplings=couplings, band=1)
    assert runs.step_size[800:].max() < 1e-29
    assert runs.q[-1] == pytest.approx(float(ft.fixed_point(model).q), abs=4 / np.sqrt(size))


def test_the_end_point_solves_the_tap_equations():
    plan = experiment(ROM, 1000, 150, seed=0)
    system = plan.system()
    *_, (m, *_) = plan.iterate(system)
    chi = 1 - np.mean(m**2)
    onsager = (np.sqrt(1 + 36 * chi**2) - 1) / (2 * chi)
    assert m == pytest.approx(np.tanh(1 + system.couple(m) - onsager * m), abs=1e-13)


def test_errors_are_standard_errors_and_fall_as_the_root_of_the_size():
    sizes = [2**8, 2**10, 2**12, 2**14]
    results = [simulate(ROM, size, 3, samples=50, seed=size) for size in sizes]
    slope = np.polyfit(np.log(sizes), np.log([runs.q_error[3] for runs in results]), 1)[0]
    # Each logarithm has an error of 1/√98, which makes 0.033 in the slope.
    assert slope == pytest.approx(-0.5, abs=4 * 0.033)
    each = results[0].sample_step_sizes
    assert results[0].step_size == pytest.approx(each.mean(axis=0))
    assert results[0].step_size_error == pytest.approx(each.std(axis=0, ddof=1) / np.sqrt(50))


@pytest.mark.parametrize("seed", [None, np.random.default_rng(0), np.int64(7), 2**100])
def test_the_recorded_seed_reproduces_the_result(seed):
    runs = simulate(ROM, 64, 4, samples=3, seed=seed)
    more = simulate(ROM, 64, 4, samples=5, seed=runs.seed)
    assert type(runs.seed) is int
    assert np.array_equal(more.sample_step_sizes[:3], runs.sample_step_sizes)
    assert len(set(more.sample_step_sizes[:, -1])) == 5
    assert simulate(ROM, 64, 4, samples=3, seed=runs.seed + 1).q[-1] != runs.q[-1]


def test_notes_say_what_was_special():
    def notes(model, **options):
        return " ".join(simulate(model, 64, 3, seed=0, **options).notes)

    assert notes(ROM) == ""
    assert "not exactly Haar" in notes(ROM, couplings="structured")
    assert "continued" in notes(ft.Model(ft.sk(), 2, 1))
    assert "One sample" in notes(ROM, samples=1)
    assert "zero" in notes(ft.Model(ft.rom(), 2, 0))


class Exploding(Algorithm):
    name = "exploding"

    def run(self, model, system, steps):
        psi = system.field
        for _ in range(steps):
            yield Update(np.tanh(psi), psi, 0.0, 0.0)
            psi = system.couple(psi) * 1e60


def test_overflow_is_reported_and_earlier_steps_are_kept():
    with pytest.warns(FreetapWarning, match="overflowed at t = 3"):
        runs = simulate(ROM, 64, 8, seed=0, algorithm=Exploding())
    assert np.isfinite(runs.field_covariance_error[:3, :3]).all()
    assert np.isfinite(runs.q[:4]).all()
    assert np.isnan(runs.q[4:]).all()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"size": 10**10}, LimitError, "GB of memory"),
        ({"size": 10**6, "couplings": "dense"}, LimitError, "haar"),
        ({"size": 10**9, "steps": 2000, "couplings": "structured"}, LimitError, "band"),
        ({"size": 16, "steps": 5000, "samples": 10**5}, LimitError, "samples"),
        ({"model": ft.Model(ft.uniform().shift(10**15), 1, 1)}, LimitError, "too narrow"),
        ({"size": 1}, InputError, "too small"),
        ({"size": 1e4}, InputError, "whole number"),
        ({"steps": 0}, InputError, "too small"),
        ({"samples": 0}, InputError, "too small"),
        ({"seed": -1}, InputError, "seed"),
        ({"seed": "1"}, InputError, "seed"),
        ({"band": -1}, InputError, "band"),
        ({"couplings": "har"}, InputError, "Did you mean 'haar'"),
        ({"couplings": np.eye(2)}, InputError, "Unknown couplings"),
        ({"executor": 4}, InputError, "Executor"),
        ({"model": ft.rom()}, InputError, "A model is needed"),
        ({"model": ft.Model(ft.rom())}, InputError, "beta"),
    ],
)
def test_bad_input_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        simulate(**{"model": ROM} | options)


@pytest.mark.parametrize(
    ("couplings", "size", "band"),
    [("haar", 30_000, None), ("haar", 30_000, 1), ("structured", 30_000, None), ("dense", 400, 1)],
)
@pytest.mark.parametrize("algorithm", ["single-step", "memory-free"])
def test_the_memory_estimate_covers_what_is_allocated(couplings, size, band, algorithm):
    options = {"seed": 0, "couplings": couplings, "band": band, "algorithm": algorithm}
    model = ft.Model(ft.uniform(), 2, 1)
    simulate(model, 16, 12, samples=1, **options)
    tracemalloc.start()
    try:
        simulate(model, size, 12, samples=1, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= experiment(model, size, 12, **options).memory() <= 2 * peak
