"""The time of a 50-point AT line, and of single fixed points, at 15 digits.

Run `python benchmarks/at_line.py`. The baseline is one point of the SK line by `mpmath.quad` and
`mpmath.findroot`, at the same digits.
"""

import time
from collections.abc import Callable
from functools import partial

import mpmath

import freetap as ft

FIELDS = [f"{k}/20" for k in range(1, 51)]
SPECTRA = {
    "rom": ft.rom,
    "uniform": ft.uniform,
    "2*x on [0, 1]": lambda: ft.density("2*x", support=(0, 1)),
    "exp(x) on [0, 2]": lambda: ft.density("exp(x)", support=(0, 2), normalize=True),
    "Python function 2x": lambda: ft.density(lambda x: 2 * x, support=(0, 1)),
}
SPARSE = "bernoulli_gaussian(1/5)"
MODELS = {
    "Ising, ROM": ft.Model(ft.rom(), 2, "1/2"),
    "spin 1, ROM": ft.Model(ft.rom(), 2, "1/2", "spin(1)"),
    "matched, 1e-2": ft.LinearModel(ft.gaussian_matrix("1/2"), SPARSE, "1e-2"),
    "matched, 1e-12": ft.LinearModel(ft.gaussian_matrix("3/10"), SPARSE, "1e-12"),
    "lasso, 1e-2": ft.LinearModel(ft.gaussian_matrix("1/2"), "lasso(1)", "1e-2", true_prior=SPARSE),
    "wrong prior, 1e-12": ft.LinearModel(
        ft.gaussian_matrix("3/10"), "bernoulli_gaussian(1/4)", "1e-12", true_prior=SPARSE
    ),
}


def baseline() -> mpmath.mpf:
    def sech(power: int, variance: mpmath.mpf) -> mpmath.mpf:
        return mpmath.quad(
            lambda z: mpmath.npdf(z) * mpmath.sech(1 + mpmath.sqrt(variance) * z) ** power,
            [-10, -3, 0, 3, 10],
        )

    variance = mpmath.findroot(lambda v: v * sech(4, v) + sech(2, v) - 1, 2)
    return 1 / mpmath.sqrt(sech(4, variance))


def main() -> None:
    start = time.process_time()
    beta = baseline()
    unit = time.process_time() - start
    print(f"baseline: {unit:.2f} s, off by {float(beta - ft.at_line(ft.sk(), 1).beta[0]):.0e}")

    def report(name: str, compute: Callable[[], ft.ATLine | ft.FixedPoint]) -> None:
        start = time.process_time()
        digits = compute().digits
        spent = time.process_time() - start
        print(f"{name:20} {spent:5.1f} s  {spent / unit:5.1f} × baseline  {digits} digits")

    print("AT lines")
    for name, make in SPECTRA.items():
        report(name, partial(ft.at_line, make(), FIELDS))
    report("sk, spin 1", partial(ft.at_line, ft.sk(), FIELDS, prior="spin(1)"))
    print("fixed points")
    for name, model in MODELS.items():
        report(name, partial(ft.fixed_point, model))


if __name__ == "__main__":
    main()
