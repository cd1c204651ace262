"""The main function of a solver: the equations of a `Program`, as a loop over variables."""

from collections.abc import Sequence
from itertools import groupby

import sympy as sp
from sympy.core.function import AppliedUndef

from freetap.report.code.language import Code, Language, Variable
from freetap.theory.model.physics import ensemble_of, physics_of
from freetap.theory.program.notation import (
    Applied,
    Estimate,
    EstimateSlope,
    Line,
    PastSum,
    ResolventTrace,
    ROf,
    RSlope,
    SignedMean,
    SiteMean,
    Solved,
    Statement,
)
from freetap.theory.program.standalone import Standalone

TABLES = {"memory": "WEIGHTS", "onsager": "ONSAGER_WEIGHTS"}
_MEANINGS = {
    "d": "the damping",
    "c_2": "the variance of the eigenvalues of J",
    "chi_e": "the χ at which R reaches the edge of the spectrum",
    "top": "the largest eigenvalue of J less its mean",
    "c": "the centre of the moments",
    "unit": "the amplitude for which the weights are tabulated",
}
_Cases = Sequence[Statement]  # the statements with one left side


def _name(sequence: sp.Expr) -> str:
    """The variable that holds the latest value of a sequence: z1 for z(1, t)."""
    numbers = [str(index) for index in sequence.args[:-1] if index.is_Integer]
    return "".join([sequence.func.__name__, *numbers])


def _reads(cases: _Cases) -> set[sp.Expr]:
    """The values of sequences that these statements take."""
    parts = []
    for case in cases:
        parts += (
            [case.right, case.when] if isinstance(case, Line) else [case.source, case.amplitude]
        )
    return set(sp.Tuple(*parts).atoms(AppliedUndef))


def _before(sequence: sp.Expr) -> sp.Expr:
    return sequence.func(*sequence.args[:-1], sequence.args[-1] - 1)


def _in_order(step: Sequence[Statement]) -> list[_Cases]:
    """The statements in an order in which each may overwrite its own variable."""
    waiting: list[_Cases] = [list(cases) for _, cases in groupby(step, lambda s: s.left)]

    def is_ready(cases: _Cases) -> bool:
        others = [other for other in waiting if other is not cases]
        lacks_input = any(other[0].left in _reads(cases) for other in others)
        is_still_read = any(_before(cases[0].left) in _reads(other) for other in others)
        return not (lacks_input or is_still_read)

    ordered = []
    while waiting:
        ordered.append(next(filter(is_ready, waiting)))
        waiting.remove(ordered[-1])
    return ordered


class MainFunction:
    """The body of `iterate`. R takes the parameters `of_r` after χ, and η takes `of_prior`."""

    def __init__(
        self,
        language: Language,
        solver: Standalone,
        of_r: Sequence[sp.Symbol],
        of_prior: Sequence[sp.Symbol],
    ) -> None:
        self._language, self._solver = language, solver
        self._of_r, self._of_prior = of_r, of_prior
        self._h, self._j, self._unit = solver.program.names.symbols("h J unit")
        self._has_eigenbasis = any(
            line.right.has(ResolventTrace) for line in solver.program.lines()
        )
        self.result = _name(solver.program.start[0].left)
        # With A and y in hand, h and J both follow from them.
        self.is_measured = physics_of(solver.model).noise_follows_error

    def body(self) -> Code:
        """From the arguments to m."""
        language, step = self._language, self._solver.program.step
        lines = [*self._checks(), *self._couplings(), ""]
        for symbol, value in self._solver.constants.items():
            lines += language.assign(symbol.name, value)
            lines[-1] += f"  {language.comment} {_MEANINGS[symbol.name.rstrip('_')]}"
        loop = [line for cases in _in_order(step) for line in self._statement(cases)]
        lines += [""] if lines[-1] else []
        return [*lines, *self._start(), *language.loop(loop)]

    def _checks(self) -> Code:
        """The refusal of values that the free parameters cannot have."""
        beta, lines = ensemble_of(self._solver.model).beta, []
        if not beta.is_number:
            what, value = ("The noise", 1 / beta) if self.is_measured else ("beta", beta)
            lines += self._language.refuse(value <= 0, f"{what} must be above 0.")
        if self._solver.r is not None and not self._solver.law_variance.is_number:
            message = "With these parameters the spectrum has no positive variance."
            lines += self._language.refuse(self._solver.law_variance <= 0, message)
        return lines

    def _phrase(self, name: str, **parts: object) -> Code:
        return self._language.phrase(name, h=self._h.name, J=self._j.name, **parts)

    def _couplings(self) -> Code:
        language, scale = self._language, physics_of(self._solver.model).scale
        if self.is_measured:
            precision = language.expression(-scale)
            precision = f"({precision})" if scale.is_Add else precision
            rest = "eigenbasis" if self._has_eigenbasis else "gram"
            parts = (self._phrase(name, precision=precision) for name in ("measurements", rest))
            return [line for part in parts for line in part]
        x = Variable("x")
        centred = sp.Function("multiply")(x) - self._solver.law_mean * x
        product = centred if scale == 1 else sp.Mul(scale, centred, evaluate=False)
        return self._phrase("products", product=language.expression(product))

    def _start(self) -> Code:
        language, program = self._language, self._solver.program
        m, *others = program.start
        (vector,) = self._phrase("constant vector", value=language.expression(m.right))
        lines = language.assign(_name(m.left), vector)
        for line in others:
            lines += language.assign(_name(line.left), line.right)
        started, read = {_name(line.left) for line in program.start}, _reads(program.step)
        for statement in program.step:
            if _before(statement.left) in read and _name(statement.left) not in started:
                started.add(_name(statement.left))
                lines += language.assign(_name(statement.left), "0")
            if isinstance(statement, PastSum):
                lines += language.assign(_name(statement.powers), "[]")
        return lines

    def _statement(self, cases: _Cases) -> Code:
        language, first = self._language, cases[0]
        name = _name(first.left)
        if isinstance(first, PastSum):
            call = sp.Function("sum_over_past")(
                Variable(TABLES[first.series]),
                first.powers,
                first.source * self._solver.factors[first.series],
                first.amplitude / self._unit,
                first.damping,
            )
            return language.assign(f"{name}, {_name(first.powers)}", self._variables(call, first))
        if isinstance(first.right, Estimate):
            name += ", slope"
        return language.cases(
            [
                (self._variables(c.when, c), language.assign(name, self._variables(c.right, c)))
                for c in cases
                if isinstance(c, Line)
            ]
        )

    def _variables(self, expr: sp.Basic, statement: Statement) -> sp.Basic:
        """The expression with variables for the sequences, and calls for the operations."""
        own = [statement.powers] if isinstance(statement, PastSum) else []
        sequences = {value: Variable(_name(value)) for value in (*_reads([statement]), *own)}
        call, j, language = sp.Function, self._j, self._language

        def solved(z: sp.Expr, _j: sp.Expr, v: sp.Expr) -> sp.Expr:
            if self._has_eigenbasis:
                return call("resolvent")(z, Variable("eigenvalues"), Variable("basis"), v)
            return call("conjugate_gradients")(z, Variable(j.name), v)

        def trace(z: sp.Expr, _j: sp.Expr) -> sp.Expr:
            return Variable(*self._phrase("trace", z=language.expression(z)))

        expr = expr.xreplace(sequences)
        for operation, code in [
            (Applied, lambda matrix, v: call(j.name)(v) + (matrix - j) * v),
            (Solved, solved),
            (ResolventTrace, trace),
            (ROf, lambda chi: call("R")(chi, *self._of_r)),
            (RSlope, lambda chi: call("R_slope")(chi, *self._of_r)),
            (Estimate, lambda psi, precision: call("eta")(psi, precision, *self._of_prior)),
            (EstimateSlope, lambda _psi, _precision: Variable("slope")),
            (SignedMean, lambda v: Variable(*self._phrase("mean", of=language.expression(v)))),
            (SiteMean, call("average")),
        ]:
            expr = expr.replace(operation, code)
        return expr
