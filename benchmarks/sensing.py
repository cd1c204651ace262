"""The rows on compressed sensing: `recover`, and the theory of VAMP.

Each function verifies its answer, and yields (work, seconds, the baseline's seconds, remark).
"""

import math
import sys

import mpmath
import numpy as np
from scipy import fft, integrate
from scipy.sparse.linalg import LinearOperator

import freetap as ft
from benchmarks.timing import process, require, seconds

SHARE, PRIOR, NOISE = 0.2, "bernoulli_gaussian(1/5)", 0.01
REACH = 10  # standard deviations, past which a Gaussian is below 10⁻²¹


def _measured(matrix, rng):
    rows, columns = matrix.shape
    x = ft.prior(PRIOR).sample(columns, rng)
    return x, matrix @ x + rng.normal(0, math.sqrt(NOISE), rows)


def _require_recovered(found, x):
    ratio = np.mean((found.estimate - x) ** 2) / found.mse
    require(found.converged and abs(ratio - 1) < 20 / math.sqrt(len(x)), "the predicted mse")


def recover_dense(rows=2000, columns=4000):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(rows, columns)) / math.sqrt(rows)
    x, y = _measured(matrix, rng)
    ft.recover(matrix[:100, :200], matrix[:100, :200] @ x[:200])  # imports are not timed
    baseline, found = seconds(lambda: np.linalg.svd(matrix, full_matrices=False)), []
    ours = seconds(lambda: found.append(ft.recover(matrix, y)))
    _require_recovered(found[0], x)
    work = f"`recover`, {rows:,} × {columns:,}, prior and noise learned"
    yield work, ours, baseline, "against `numpy.linalg.svd`"


def recover_operator(size=10**6):
    elapsed, peak, _ = process("-m", "benchmarks.sensing", str(size))
    yield f"`recover`, cosine operator, N = {size:,}", elapsed, None, f"{peak:.2f} GB"


def _recover_cosines(size):
    """Half the rows of a cosine transform after random signs."""
    rng = np.random.default_rng(0)
    signs, kept = rng.choice([-1, 1], size) * math.sqrt(2), rng.permutation(size)[: size // 2]

    def forward(x):
        return fft.dct(signs * x, norm="ortho")[kept]

    def backward(y):
        full = np.zeros(size)
        full[kept] = y
        return signs * fft.idct(full, norm="ortho")

    operator = LinearOperator((len(kept), size), forward, backward, dtype=float)
    x, y = _measured(operator, rng)
    _require_recovered(ft.recover(operator, y), x)


def _posterior(library, psi, precision, share):
    """η and η′ of the Bernoulli–Gaussian prior."""
    gain = 1 / (1 + precision)
    active = 1 / (1 + (1 - share) / share * library.exp(-gain * psi**2 / 2) / library.sqrt(gain))
    return active * gain * psi, active * (gain + (1 - active) * (gain * psi) ** 2)


def _plain_mmse(precision):
    def weighted(z, deviation):
        return _posterior(math, deviation * z, precision, SHARE)[1] * math.exp(-z * z / 2)

    parts = (1 - SHARE, precision), (SHARE, precision * (1 + precision))
    return math.sqrt(2 / math.pi) * sum(
        weight * integrate.quad(weighted, 0, math.inf, (variance**0.5,), epsabs=0, epsrel=1e-12)[0]
        for weight, variance in parts
    )


def _plain_state_evolution(steps):
    """AᵀA has the eigenvalues 0 and 2."""
    mse, precision = [SHARE], 0.0
    for _ in range(steps):
        g = 1 / mse[-1] - precision
        precision = 2 / (1 / g + 1 / (g + 2 / NOISE)) - g
        mse.append(_plain_mmse(precision))
    return mse


def vamp_matched(steps=20):
    model = ft.LinearModel(ft.row_orthogonal("1/2"), PRIOR, "1/100")
    ft.predict(model, 1, digits=5)  # imports are not timed
    found = []
    ours = seconds(lambda: found.append(ft.predict(model, steps, digits=12)), 30)
    baseline = seconds(lambda: _plain_state_evolution(steps), 30)
    ratios = found[0].to_numpy("mse") / _plain_state_evolution(steps)
    require(abs(ratios - 1).max() < 1e-10, "the mse of VAMP")
    yield (
        f"matched VAMP, {steps} steps, 12 digits",
        ours,
        baseline,
        "against `scipy.integrate.quad`",
    )


def _pair_integrand(library, gains, covariance, signal):
    """η(ψ₁)η(ψ₂) over two standard normal variables, for an x of variance `signal`."""
    (v1, c), (_, v2) = (covariance + signal * np.outer(gains, gains)).tolist()
    s1, slope, rest = math.sqrt(v1), c / math.sqrt(v1), math.sqrt(v2 - c * c / v1)

    def integrand(y, z):
        first = _posterior(library, s1 * y, float(gains[0]), SHARE)[0]
        second = _posterior(library, slope * y + rest * z, float(gains[1]), SHARE)[0]
        return first * second * library.exp(-(y * y + z * z) / 2) / (2 * library.pi)

    return integrand


def vamp_mismatched(steps=30, digits=20, baseline_degree=None):
    """`baseline_degree` cuts the baseline short, for a trial."""
    model = ft.LinearModel(
        ft.row_orthogonal("1/2"), PRIOR, "1/100", true_prior="bernoulli_gaussian(1/10)"
    )
    found = []
    ours = seconds(lambda: found.append(ft.predict(model, steps, digits=digits)))
    gains = found[0].to_numpy("field_gain")[:2]
    covariance = found[0].to_numpy("field_covariance")[:2, :2]
    grid, spacing = np.linspace(-REACH, REACH, 1201, retstep=True)
    zero, slab = (
        _pair_integrand(np, gains, covariance, signal)(grid[:, None], grid).sum() * spacing**2
        for signal in (0, 1)
    )
    correlation = found[0].to_numpy("correlation")[2, 1]
    require(abs((0.9 * zero + 0.1 * slab) / correlation - 1) < 1e-9, "C(2, 1) of VAMP")
    with mpmath.workdps(digits):
        integrand, line = _pair_integrand(mpmath, gains, covariance, 1), [-REACH, 0, REACH]
        baseline = seconds(
            lambda: found.append(mpmath.quad(integrand, line, line, maxdegree=baseline_degree))
        )
    require(abs(found[1] / slab - 1) < 1e-2, "the baseline's pair average")
    work = f"VAMP with a wrong prior, all pairs of {steps} steps, {digits} digits"
    yield work, ours, baseline, "against one 2-D `mpmath.quad`"


if __name__ == "__main__":
    _recover_cosines(int(sys.argv[1]))
