"""The rows on Gaussian averages, predictions, exact series and start-up.

Each function verifies its digits, and yields (work, seconds, the baseline's seconds, remark).
"""

import functools
import json
import math
import tempfile
from pathlib import Path

import mpmath
import numpy as np
import sympy as sp
from scipy import integrate
from sympy.polys.ring_series import rs_series_inversion, rs_series_reversion

import freetap as ft
from benchmarks.timing import process, require, seconds
from freetap.numerics.convert import bits_for, to_arb, to_mpf
from freetap.numerics.precision import working_bits
from freetap.priors.ising.process import pair_average

PAIR = ("0.5", "0.6", "1.5", "1.4", "1")  # two means, two variances and the covariance
UNIFORM = "1/2 --support -1 1 --beta 3 --field 1/2"


def _integrand(library, m1, m2, v1, v2, c):
    """E[tanh·tanh] over two independent standard normal variables."""
    s1, slope, rest = library.sqrt(v1), c / library.sqrt(v1), library.sqrt(v2 - c * c / v1)
    tanh, exp, norm = library.tanh, library.exp, 2 * library.pi
    return lambda y, z: (
        tanh(m1 + s1 * y) * tanh(m2 + slope * y + rest * z) * exp(-(y * y + z * z) / 2) / norm
    )


@functools.cache
def quad(reach=12):
    """The seconds and the value of one 2-D `mpmath.quad` at 30 digits, over |y|, |z| < reach."""
    found = []
    with mpmath.workdps(30):
        integrand, line = _integrand(mpmath, *map(mpmath.mpf, PAIR)), [-reach, 0, reach]
        elapsed = seconds(lambda: found.append(mpmath.quad(integrand, line, line)))
    return elapsed, found[0]


def _pair(texts, digits=30):
    """The seconds and the value of one pair average."""
    with working_bits(bits_for(digits)):
        arguments = [to_arb(text) for text in texts]
        elapsed = seconds(lambda: [pair_average(*arguments) for _ in range(50)], 10) / 50
        return elapsed, to_mpf(pair_average(*arguments))


def pair():
    (baseline, expected), (ours, value) = quad(), _pair(PAIR)
    close = (*PAIR[:4], "1.449137")
    (slower, near), (_, finer) = _pair(close), _pair(close, 40)
    with mpmath.workdps(40):
        require(abs(value / expected - 1) < 1e-29 and abs(near / finer - 1) < 1e-29, "the pairs")
    yield "one pair average, 30 digits", ours, baseline, ""
    yield "the same, at correlation 1 − 5·10⁻⁷", slower, baseline, ""


@functools.cache
def _predict(options):
    elapsed, peak, printed = process("-m", "freetap", "predict", *options.split(), "--json")
    return elapsed, peak, json.loads(printed)


def _require_same(rough, fine, digits):
    with mpmath.workdps(digits + 20):
        for key in ("correlation", "field_covariance"):
            pairs = zip(np.ravel(rough[key]), np.ravel(fine[key]), strict=True)
            values = [(mpmath.mpf(a), mpmath.mpf(b)) for a, b in pairs if a is not None]
            require(
                all(abs(a - b) <= abs(b) * 10 ** mpmath.mpf(1 - digits) for a, b in values), key
            )


def predict():
    for digits, finer in ((30, 50), (50, 100), (100, 110)):
        elapsed, peak, result = _predict(f"{UNIFORM} --steps 100 --digits {digits}")
        _require_same(result, _predict(f"{UNIFORM} --steps 100 --digits {finer}")[2], digits)
        yield (
            f"`predict`, T = 100, {digits} digits, whole process",
            elapsed,
            quad()[0],
            f"{peak:.2f} GB",
        )


def double():
    integrand = _integrand(math, *map(float, PAIR))

    def dblquad(reach):
        limits = (-reach, reach) * 2
        return seconds(lambda: integrate.dblquad(integrand, *limits, epsabs=1e-12, epsrel=1e-12), 5)

    script = (
        "import time, freetap as ft; ft.predict; start = time.perf_counter();"
        "ft.predict(ft.Model(ft.density('1/2', (-1, 1)), 3, '1/2'), 100, digits=12);"
        "print(time.perf_counter() - start)"
    )
    ours = min(float(process("-c", script)[2]) for _ in range(3))
    _require_same(*(_predict(f"{UNIFORM} --steps 100 --digits {d}")[2] for d in (12, 30)), 12)
    yield "`predict`, T = 100, 12 digits, first call", ours, 4950 * dblquad(9), ""


def spin():
    """Each in a fresh process, so that nothing is cached."""
    options = "sk --beta 6/5 --field 1/2 --steps 100 --digits 30"
    ours, baseline = _predict(f"{options} --prior spin(1)"), _predict(options)
    finer = _predict(f"{options} --prior spin(1) --digits 35")
    _require_same(ours[2], finer[2], 30)
    yield "spin 1 on SK, T = 100, 30 digits, whole process", ours[0], baseline[0], "against ±1"


def banded():
    options = "rom --beta 20 --field 1 --band 1 --steps"
    half, _, _ = _predict(f"{options} 500 --digits 60")
    elapsed, _, result = _predict(f"{options} 1000 --digits 60")
    finer = _predict(f"{options} 1000 --digits 75")[2]
    with mpmath.workdps(90):
        steps = [[mpmath.mpf(value) for value in r["step_size"]] for r in (result, finer)]
        require(all(abs(a - b) < 1e-60 for a, b in zip(*steps, strict=True)), "the step sizes")
        depth = float(10 * mpmath.log10(steps[0][-1]))
    remark = f"Δ ends at {depth:.0f} dB; T = 500 takes {half:.1f} s"
    yield "ROM, band 1, T = 1,000, 60 digits, whole process", elapsed, quad()[0], remark


def _from_density(call):
    """Seconds in a fresh process, so that nothing is cached."""
    script = (
        "import time, freetap as ft; ft.density; start = time.perf_counter();"
        f"model = ft.Model(ft.density('1/2', (-1, 1)), 1); {call};"
        "print(time.perf_counter() - start)"
    )
    return min(float(process("-c", script)[2]) for _ in range(3))


def series():
    ring, x, y = sp.ring("x, y", sp.QQ)
    found = []

    def with_sympy():
        cauchy = sum(x ** (k + 1) / (k + 1) for k in range(0, 102, 2))
        inverse = rs_series_reversion(cauchy, x, 103, y).compose(y, x)
        r = (rs_series_inversion(inverse.quo(x), x, 102) - ring.one).quo(x)
        found.append(rs_series_reversion(r, x, 101, y))

    baseline = seconds(with_sympy)
    memory = ft.Model(ft.uniform(), 1).memory_coefficients(100)
    require(memory == [sp.QQ.to_sympy(found[0].coeff(y**k)) for k in range(1, 101)], "the series")
    for n in (100, 400):
        ours = _from_density(f"model.law.free_cumulants({n}); model.memory_coefficients({n})")
        yield f"exact cₙ and aₙ to order {n}", ours, baseline if n == 100 else None, ""
    yield "exact A, 50 × 50", _from_density("model.covariance_coefficients(50)"), None, ""


def growth():
    for name, model in (("uniform, β = 3", UNIFORM), ("SK, β = 6", "sk --beta 6 --field 1/2")):
        for steps in (30, 100, 300):
            elapsed, peak, _ = _predict(f"{model} --steps {steps} --digits 30")
            yield f"`predict`, {name}, T = {steps}, 30 digits", elapsed, None, f"{peak:.2f} GB"


def eigenvalues():
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 400_000):
            path = Path(folder) / "eigenvalues.txt"
            np.savetxt(path, np.random.default_rng(0).uniform(-1, 1, count))
            elapsed, _, _ = process("-m", "freetap", "derive", str(path), "--order", "20", "--json")
            yield f"`derive`, {count:,} eigenvalues, order 20, whole process", elapsed, None, ""


def sampling():
    model = ft.Model(ft.density("2*x", (0, 1)), 3, "1/2")
    elapsed = seconds(lambda: ft.predict(model, 20, algorithm="naive", paths=10**5, seed=0))
    yield "sampled theory, naive iteration, T = 20, 10⁵ paths", elapsed, None, ""


def start_up():
    ours, baseline = (
        min(process(*command)[0] for _ in range(5))
        for command in (["-m", "freetap", "--help"], ["-c", "import sympy"])
    )
    yield "`freetap --help`", ours, baseline, ""
