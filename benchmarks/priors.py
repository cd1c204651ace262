"""The speed of the averages for general priors, each against a baseline from the same run.

Run `python -m benchmarks.priors [ROW…]`. Times are CPU seconds.
"""

import math
import sys
import time

import mpmath
import numpy as np
from scipy.integrate import quad

import freetap as ft
from benchmarks.timing import require

SPARSE = "bernoulli_gaussian(1/5)"
THREE_PARTS = "1/2*delta(0)+3/10*delta(1)+1/5*normal(-1/2,1/2)"


def _timed(call, repeats=1):
    """The least CPU time of several runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = call()
        times.append(time.process_time() - start)
    return min(times), result


def _sparse_posterior(psi, precision, functions=math):
    """The mean and the variance of x under bernoulli_gaussian(1/5), written plainly."""
    variance = 1 / (1 + precision)
    share = 1 / (1 + 4 * functions.exp(-psi * psi * variance / 2) / functions.sqrt(variance))
    mean = psi * variance
    return share * mean, share * variance + share * (1 - share) * mean * mean


def _quad_mmse(precision):
    def average(deviation):
        def integrand(z):
            return math.exp(-z * z / 2) * _sparse_posterior(deviation * z, precision)[1]

        return quad(integrand, -math.inf, math.inf)[0] / math.sqrt(2 * math.pi)

    return 0.8 * average(math.sqrt(precision)) + 0.2 * average(
        math.hypot(precision, precision**0.5)
    )


def _evolution(mmse):
    """Twenty steps of AMP at the rate 1/2 and the noise 1/50."""
    error = 0.2
    for _ in range(20):
        error = mmse(1 / (1 / 50 + 2 * error))
    return error


def mmse():
    prior = ft.prior(SPARSE)

    def both_refinements():
        return [_evolution(lambda precision, r=r: prior.double_mmse(precision, r)) for r in (0, 1)]

    ours, errors = _timed(both_refinements, 20)
    baseline, error = _timed(lambda: _evolution(_quad_mmse), 20)
    require(np.allclose(errors, error, rtol=1e-6), "the mmse")
    yield "20 steps of the mmse in doubles, twice", ours, baseline, "against `scipy.integrate.quad`"


def spin():
    def run(prior):
        return ft.predict(ft.Model(ft.sk(), "6/5", "1/2", prior), steps=100, digits=30)

    baseline, _ = _timed(lambda: run("ising"))
    ours, prediction = _timed(lambda: run("spin(1)"))
    require(prediction.digits == 30, "spin 1")
    yield "spin 1 on SK, T = 100, 30 digits", ours, baseline, "against Ising spins"


def _quad_pair(precision):
    """One pair average, with the plane cut where the Gaussian is negligible."""
    with mpmath.workdps(20):
        precision, rho = mpmath.mpf(precision), mpmath.mpf(9) / 10
        deviation, rest = mpmath.sqrt(precision**2 / 4 + precision), mpmath.sqrt(1 - rho**2)

        def estimate(z):
            return _sparse_posterior(deviation * z - precision / 2, precision, mpmath)[0]

        def integrand(z, y):
            return estimate(z) * estimate(rho * z + rest * y) * mpmath.exp(-(z * z + y * y) / 2)

        return mpmath.quad(integrand, [-10, 10], [-10, 10]) / (2 * mpmath.pi)


def wrong_prior():
    for noise in (10, 100):
        law = ft.row_orthogonal("7/10")
        model = ft.LinearModel(law, prior=SPARSE, noise=f"1/{noise}", true_prior=THREE_PARTS)
        ours, prediction = _timed(lambda model=model: ft.predict(model, steps=30, digits=20))
        require(prediction.digits == 20, "the wrong prior")
        precision = float(prediction.field_gain[-1])
        baseline, _ = _timed(lambda precision=precision: _quad_pair(precision))
        work = f"a wrong prior, noise 1/{noise}, T = 30, 20 digits"
        yield work, ours, baseline, "against one pair by `mpmath.quad`"


ROWS = {row.__name__: row for row in (mmse, spin, wrong_prior)}


def main(names):
    if unknown := set(names) - set(ROWS):
        raise SystemExit(f"Unknown rows: {', '.join(unknown)}. Choose from: {', '.join(ROWS)}.")
    for name in names or ROWS:
        for work, ours, baseline, remark in ROWS[name]():
            print(f"{work}: {ours:.3g} s, {ours / baseline:.2f} × {baseline:.3g} s, {remark}")


if __name__ == "__main__":
    main(sys.argv[1:])
