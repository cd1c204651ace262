"""The glass: one step against one double integral, five levels, and the ROM's diagram."""

import time

import mpmath

from benchmarks.timing import process, require

# Each runs in a new process, so that nothing is known from an earlier call.
_SOLUTION = """
import time, freetap as ft
ft.glass, ft.Model
start = time.process_time()
state = ft.glass({arguments})
print(time.process_time() - start, state.q0, state.q1, state.m, state.levels, state.free_energy)
"""
_DIAGRAM = """
import numpy as np, freetap as ft
if __name__ == "__main__":
    diagram = ft.transitions(ft.Model(ft.rom()), over={"field": np.linspace(0, 3, 50)})
    print(sum(beta is not None for beta in diagram.gardner), diagram.static[0])
"""


def _solved(arguments):
    return [float(word) for word in process("-c", _SOLUTION.format(arguments=arguments))[2].split()]


def _one_integral(q0, q1, m):
    """q₁ of the paper's example by nested `mpmath.quad`, which one iteration would need."""
    inner = 1 - q1
    outer = inner + m * (q1 - q0)

    def onsager(chi):
        return (mpmath.sqrt(1 + 1600 * chi**2) - 1) / (2 * chi)

    s0, s1 = (
        mpmath.sqrt(q0 * mpmath.diff(onsager, outer)),
        mpmath.sqrt((onsager(outer) - onsager(inner)) / m),
    )

    def average(z):
        u = 1 + s0 * z
        ends = [-mpmath.inf, -u / s1, mpmath.inf]
        total, thawed = (
            mpmath.quad(lambda y, p=p: mpmath.npdf(y) * mpmath.cosh(u + s1 * y) ** p, ends)
            for p in (m, m - 2)
        )
        return mpmath.npdf(z) * thawed / total

    return 1 - mpmath.quad(average, [-10, 0, 10])


def glass_one_step():
    ours, q0, q1, m, *_ = _solved("ft.Model(ft.rom(), 20, 1)")
    start = time.process_time()
    require(abs(_one_integral(q0, q1, m) - q1) < 1e-10, "q₁ solves its equation")
    baseline = time.process_time() - start
    yield "glass, the paper's example at 15 digits", ours, baseline, "against one 2-D `mpmath.quad`"


def glass_levels():
    ours, *_, levels, free_energy = _solved("ft.Model(ft.sk()), levels=5, ground_state=True")
    require(levels == 5 and -0.76331 < free_energy < -0.7631667, "five levels lie before the limit")
    yield "glass, SK's ground state with 5 levels", ours, None, ""


def glass_diagram():
    elapsed, peak, printed = process("-c", _DIAGRAM)
    count, static = printed.split()
    require(count == "50" and abs(1 / float(static) - 0.064593) < 1e-6, "the lines are whole")
    yield "the ROM's diagram with its glass lines, 50 fields", elapsed, None, f"{peak:.2f} GB"
