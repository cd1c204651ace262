"""The equations and the weights that `derive` gives are enough to run the algorithm."""

import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import freetap as ft
from freetap.theory.derive import written_out
from freetap.theory.program.notation import Applied, ROf, SiteMean, Summed
from freetap.theory.registry import to_algorithm
from theory_tests.theory.dynamics.test_linear_models import GAUSSIAN, Instance
from theory_tests.theory.test_iterations import RAMP, Spins, magnetizations


class Evaluator:
    """Reads the equations as they are written, for one spin, by plain recursion."""

    def __init__(self, derivation, given):
        self.rules, self.given, self.memory = derivation.update, given, derivation.memory

    def value(self, expr):
        calls = expr.atoms(AppliedUndef)
        return expr.xreplace({call: self.call(call) for call in calls})

    def call(self, call):
        name, (*index, t) = call.func.__name__, call.args
        if name == "a":
            return self.memory[t - 1]
        if t < 0 or (name == "z" and t == 0):
            return sp.S.Zero
        if name in self.given:
            return sp.Float(self.given[name][t])
        for rule in self.rules:
            *own, time = rule.lhs.args
            if rule.lhs.func == call.func and (own == index or own[0].is_Symbol):
                symbols = {k: v for k, v in zip(own, index, strict=True) if k.is_Symbol}
                return self.value(rule.rhs.subs({time: t, **symbols}))
        raise AssertionError(call)


class OneSpin:
    """A 1 × 1 system. The susceptibility is then that spin's own."""

    field, mean = np.array([0.7]), 0.0

    def __init__(self, onsager, mean=0.0):
        self.onsager, self.mean, self.average = onsager, mean, np.mean

    def couple(self, m):
        return -0.4 * m


@pytest.mark.parametrize("law", [ft.sk(), ft.hopfield("1/2"), ft.two_atom("3/10"), RAMP])
def test_the_equations_give_the_algorithms_field(law):
    model = ft.Model(law, 2, "1/2")
    system = OneSpin(Spins(model, 8).onsager)
    updates = list(ft.single_step("2/5").run(model, system, 4))
    chi = [1.0, *(update.chi for update in updates)]
    given = {
        "m": [0.0, *(u.m[0] for u in updates)],
        "chi": chi,
        "r": list(map(system.onsager, chi)),
    }
    derivation = ft.derive(model, 4, algorithm="single-step(2/5)")
    psi = Evaluator(derivation, given).value(sp.Function("psi")(3))
    assert float(psi.subs({"h": 0.7, "J": -0.4})) == pytest.approx(updates[3].psi[0], rel=1e-12)


def test_a_linear_models_precision_comes_from_the_same_equations():
    data = Instance(GAUSSIAN)
    updates = list(ft.single_step("1/3").run(GAUSSIAN, data, 3))
    chi = [0.2, *(update.chi for update in updates)]
    given = {"m": [1.0] * 4, "chi": chi, "r": list(map(data.onsager, chi))}
    derivation = ft.derive(GAUSSIAN, 3, algorithm="single-step(1/3)")
    precision = Evaluator(derivation, given).value(sp.Function("psi")(2)).subs({"h": 0, "J": 0})
    assert float(precision) == pytest.approx(updates[2].precision, rel=1e-12)
    assert derivation.free_cumulants == (1, 2, 4)
    assert derivation.memory == tuple(sp.Rational(1, 5000) / 50**n for n in range(3))


def test_the_weights_run_the_algorithm_in_plain_doubles():
    model, d = ft.Model(RAMP, 10, "3/10"), 0.3
    derivation, spins = ft.derive(model, 2, algorithm="single-step(3/10)"), Spins(model, 256)
    powers = np.zeros((len(derivation.weights), 256))  # Eⁿu
    m = e = np.zeros(256)
    for expected in magnetizations(ft.single_step("3/10"), model, 200):
        chi = 1 - np.mean(m * m)
        r = spins.onsager(chi)
        w = spins.field + spins.couple(m) - chi * e
        e, b = d * e + (1 - d) * r / chi * m, r / derivation.weights_unit
        powers[1:] = b * powers[:-1] + d * (1 - b) * powers[1:]
        powers[0] = d * powers[0] + (1 - d) * r / chi * w
        m = np.tanh(derivation.weights @ powers)
        np.testing.assert_allclose(m, expected, atol=1e-10)
    assert len(derivation.weights) < 200


def test_weights_that_do_not_die_out_are_withheld():
    derivation = ft.derive(ft.Model(RAMP, 10, "3/10"), 2, algorithm="single-step")
    assert derivation.weights is None
    assert "do not die out" in derivation.notes[-1]


def test_symbols_keep_their_names_and_survive_saving(tmp_path):
    derivation = ft.derive(ft.Model(ft.hopfield("r"), "h"), 2, algorithm="single-step(1/2)")
    assert {"r", "h", "h_"} <= {s.name for rule in derivation.update for s in rule.free_symbols}
    ft.save(derivation, tmp_path / "saved.json")
    for ours, read in zip(derivation.update, ft.load(tmp_path / "saved.json").update, strict=True):
        assert ours.lhs == read.lhs and sp.expand(ours.rhs - read.rhs) == 0
    with pytest.raises(ft.InputError, match="no memory coefficients"):
        ft.derive(GAUSSIAN, algorithm="naive")


@pytest.mark.parametrize("algorithm", ["single-step(2/5)", "single-step(thin, 1/5)"])
def test_the_printed_sums_give_the_algorithms_magnetization(algorithm):
    """A saved solver takes its sums from tables, so here they are read as they are printed."""
    model, steps, x = ft.Model(ft.uniform(), 2, "1/2"), 4, sp.Symbol("x")
    system, derivation = OneSpin(Spins(model, 8).onsager), ft.derive(model, 4, algorithm=algorithm)
    program = written_out(derivation)
    top, c = 2, 2 - sp.Rational(5, 8) * 4  # J has its eigenvalues on [−2, 2]
    mu = [((2 - c) ** n - (-2 - c) ** n) / (4 * n) for n in range(1, steps + 3)]
    reciprocal = sp.invert(sum(m * x**n for n, m in enumerate(mu)), x ** (steps + 2))
    tables = {
        "a": derivation.memory,
        "mu": mu,
        "b": [-reciprocal.coeff(x, n + 2) for n in range(steps)],
    }
    symbols = {"h": 0.7, "J": -0.4, "c": c, "top": top, "chi_e": sp.oo, "d": sp.Rational(2, 5)}
    n, t = sp.symbols("n t")
    known = {line.left: line.right for line in program.start}

    def value(expr):
        expr = expr.replace(
            Summed, lambda term, _, last: sum(term.subs(n, k + 1) for k in range(last))
        )
        for name, table in tables.items():
            expr = expr.replace(sp.Function(name), lambda k, table=table: table[k - 1])
        expr = expr.xreplace({call: known.get(call, 0) for call in expr.atoms(AppliedUndef)})
        expr = sp.S(expr).replace(Applied, sp.Mul).replace(SiteMean, lambda v: v)
        return expr.replace(ROf, lambda chi: sp.Float(system.onsager(float(chi)))).subs(symbols)

    for time, update in enumerate(to_algorithm(algorithm).run(model, system, steps)):
        for line in program.lines():
            for index in range(1, time + 1) if line.left.has(n) else [n]:
                at = {t: time, n: index}
                if value(line.when.subs(at)):
                    known[line.left.subs(at)] = sp.N(value(line.right.subs(at)))
        assert float(known[sp.Function("m")(time + 1)]) == pytest.approx(update.m[0], rel=1e-12)
