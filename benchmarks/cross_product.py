"""Random combinations of spectra, priors, algorithms and calls: each must answer or refuse.

`python -m benchmarks.cross_product [COUNT] [FIRST]` runs the cases with the seeds from FIRST on.
It prints those that end in a raw exception or take over a minute of CPU time, and then fails.
"""

import random
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from functools import partial

import numpy as np

import freetap as ft
from freetap.execution.workers import Task
from freetap.report.saving.encode import json_pieces

MOST_SECONDS = 60
COUPLINGS = {
    "sk": ft.sk,
    "sk + 3": lambda: ft.sk().shift(3),
    "rom": ft.rom,
    "hopfield(2)": lambda: ft.hopfield(2),
    "marchenko_pastur(1/2)": lambda: ft.marchenko_pastur("1/2"),
    "two_atom(1/10)": lambda: ft.two_atom("1/10"),
    "arcsine": ft.arcsine,
    "kesten_mckay(3)": lambda: ft.kesten_mckay(3),
    "uniform": ft.uniform,
    "quartic(1/2)": lambda: ft.quartic("1/2"),
    "2*x": lambda: ft.density("2*x", support=(0, 1)),
    "exp(x)": lambda: ft.density("exp(x)", support=("-oo", 0)),
    "a Python function": lambda: ft.density(lambda x: 1.5 * x * x, support=(-1, 1)),
    "one atom": lambda: ft.atoms({1: 1}),
    "five eigenvalues": lambda: ft.from_eigenvalues([-1.5, -0.2, 0.1, 0.4, 1.3]),
    "four cumulants": lambda: ft.from_cumulants([0, 1, "1/5", "1/10"]),
    "sk ⊞ rom": lambda: ft.free_sum(ft.sk(), ft.rom()),
}
MEASUREMENTS = {
    "gaussian_matrix(1/2)": lambda: ft.gaussian_matrix("1/2"),
    "gaussian_matrix(1)": lambda: ft.gaussian_matrix(1),
    "gaussian_matrix(3)": lambda: ft.gaussian_matrix(3),
    "row_orthogonal(3/10)": lambda: ft.row_orthogonal("3/10"),
    "geometric(1/2, 100)": lambda: ft.geometric("1/2", 100),
    "uniform(0, 2)": lambda: ft.uniform(0, 2),
    "sk + 3": lambda: ft.sk().shift(3),
}
LAWS_OF_A_SPIN = [
    *("ising", "ising", "spin(1)", "bernoulli_gaussian(1/5)", "normal(0,1)", "normal(1,1/2)"),
    "9/10*delta(0) + 1/10*delta(1)",
]
ALGORITHMS = ["single-step", "single-step", "single-step(1/2)", "single-step(auto)", "naive"]


def on_a_matrix(model, seed):
    """`solve` or `recover`, on a small matrix with the model's spectrum."""
    generator = np.random.default_rng(seed)
    rotation = np.linalg.qr(generator.normal(size=(96, 96)))[0]
    eigenvalues = model.law.quantiles(96)
    if isinstance(model, ft.Model):
        couplings = (rotation * eigenvalues) @ rotation.T
        return ft.solve(couplings, generator.normal(size=96), beta=model.beta, prior=model.prior)
    matrix = (rotation * np.sqrt(abs(eigenvalues))).T[eigenvalues > 0]
    signal_ = generator.choice([-1.0, 0.0, 1.0], size=96)
    noise = np.sqrt(float(model.noise)) * generator.normal(size=len(matrix))
    return ft.recover(matrix, matrix @ signal_ + noise, model.prior, model.noise)


def transitions(model, digits):
    if isinstance(model, ft.Model):
        free = ft.Model(model.law, field=model.field, prior=model.prior)
    else:
        free = ft.LinearModel(model.law, model.prior, "noise", true_prior=model.true_prior)
    return ft.transitions(free, digits=digits)


def draw(seed):
    """A case's description, and the call that runs it."""
    pick = random.Random(seed).choice
    if pick([True, False]):
        kind, laws, own = ft.Model, COUPLINGS, ["memory-free", "bolthausen"]
        parameters = {
            "prior": pick(LAWS_OF_A_SPIN),
            "beta": pick(["1/1000", "1/2", 1, 2, 5, 30]),
            "field": pick([0, "1/1000", "1/2", 3, "normal(0,1)"]),
        }
    else:
        kind, laws, own = ft.LinearModel, MEASUREMENTS, ["vamp", "vamp"]
        prior = pick([*LAWS_OF_A_SPIN, "lasso(1)"])
        truths = LAWS_OF_A_SPIN if prior == "lasso(1)" else [None, None, pick(LAWS_OF_A_SPIN)]
        parameters = {
            "prior": prior,
            "noise": pick([0, "1e-6", "1e-3", "1/10", 10]),
            "true_prior": pick(truths),
            "true_noise": pick([None, None, 0, "1/50"]),
        }
    law, steps, digits = pick(list(laws)), pick([1, 3, 12]), pick([6, 6, 15])
    run = {"steps": steps, "algorithm": pick(ALGORITHMS + own)}
    sample = {"size": pick([33, 512]), "samples": 3, "seed": seed}
    call, options = pick(
        [
            (ft.derive, {"order": 4}),
            (ft.predict, run | {"digits": digits}),
            (ft.simulate, run | sample | {"couplings": pick(["haar", "dense", "structured"])}),
            (ft.check, run | sample | {"digits": digits}),
            (ft.fixed_point, {"digits": digits}),
            (ft.stability, {"digits": digits}),
            (transitions, {"digits": digits}),
            (on_a_matrix, {"seed": seed}),
        ]
    )
    if call in (ft.predict, ft.check) and run["algorithm"] in ("naive", "bolthausen"):
        options |= {"digits": None, "paths": 2000, "seed": seed}

    def compute():
        result = call(kind(laws[law](), **parameters), **options)
        return "".join(json_pieces(result)), ft.latex(result)

    return f"{call.__name__}({kind.__name__}({law}, {parameters}), {options})", compute


class OutOfTime(BaseException):
    """Not an Exception, so that nothing in the package can catch it."""


def _stop(*_):
    raise OutOfTime


def ending(compute):
    """How a case ends, and the traceback if it ends badly."""
    signal.signal(signal.SIGPROF, _stop)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        Task(compute)()  # a task starts no process, whose CPU time would go uncounted
    except ft.FreetapError:
        return "clear refusals", ""
    except OutOfTime:
        return "over a minute", traceback.format_exc(-4)
    except Exception:
        return "raw exceptions", traceback.format_exc(-4)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "answers", ""


def main(count=200, first=0):
    warnings.simplefilter("ignore", ft.FreetapWarning)
    warnings.simplefilter("error", RuntimeWarning)
    say = partial(print, flush=True)
    counts = Counter({"answers": 0, "clear refusals": 0, "raw exceptions": 0, "over a minute": 0})
    for seed in range(first, first + count):
        description, compute = draw(seed)
        start = time.process_time()
        kind, trace = ending(compute)
        counts[kind] += 1
        seconds = time.process_time() - start
        if trace or seconds > MOST_SECONDS / 6:
            say(f"seed {seed}, {seconds:.0f} s, among the {kind}: {description}\n{trace}")
    say(", ".join(f"{number} {kind}" for kind, number in counts.items()))
    sys.exit(bool(counts["raw exceptions"] or counts["over a minute"]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
