"""The equations of each algorithm that has digits, as `theory/iterations/` runs it.

Nothing is computed here, so a model may hold symbols, or be a saved one that lacks its density.
"""

from dataclasses import replace

import sympy as sp

from freetap.numerics.convert import to_rational
from freetap.priors.bounded.prior import BoundedLaw
from freetap.priors.ising.prior import ISING
from freetap.theory.ensemble.recursion import MemoryRecursion
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.damping import Damping
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.iterations.vamp import LEAST_SHARE, Vamp
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.program.notation import (
    Applied,
    Estimate,
    EstimateSlope,
    Line,
    Names,
    PastSum,
    Program,
    ResolventTrace,
    ROf,
    RSlope,
    SignedMean,
    SiteMean,
    Solved,
    Statement,
    fading,
)

# The sequences in a derivation's `update`.
SEQUENCES = ("a", "chi", "e", "m", "M", "psi", "r", "u", "w", "z")

_START = "Steps are t = 0, 1, …, every sequence is 0 before t = 0, and ⟨·⟩ is the mean over sites."
BIAS_NOTE = "The bias θ is no part of J. It adds βθM(t) to h, where M is the mean of m."
_CENTRED = "J is β times the matrix less its mean eigenvalue, and h is the field."
_MEASURED = "J = −AᵀA/σ² and h = Aᵀy/σ², where σ² is the noise variance."
_POSTERIOR = "η(ψ, Λ) is the mean of x under the prior times exp(ψx − Λx²/2). Its slope is η′."
_PENALTY = "η(ψ, Λ) maximises ψx − Λx²/2 less the penalty. Its slope is η′."
_SIGNAL = "The numbers with the index x follow the factor of the signal through the same equations."
_COEFFICIENTS = "a(n) is the coefficient of xⁿ in R⁻¹(x)."
_WHOLE_SUM = (
    "The sum over n gains a term with every step. Cut after a few terms, it leads to a wrong "
    "fixed point."
)
_THIN = (
    "The spectrum of J less its mean ends at top, and χₑ is its Cauchy transform there, which "
    "may be infinite. The centre c lies below top by {} of the width of the spectrum. μ(n) is "
    "the moment of order n − 1 about c, and 1/Σ μ(n) xⁿ⁻¹ = 1 + cx − Σ b(n) xⁿ⁺¹."
)
_EDGE = (
    "c₂ is the variance of the eigenvalues of J, and χₑ is their Cauchy transform at the top, "
    "which may be infinite."
)


class _Writer:
    """The symbols and the lines that all algorithms on one model share."""

    def __init__(self, model: AnyModel, law_mean: sp.Expr) -> None:
        self.prior, self.physics = model.prior, physics_of(model)
        self.names = Names(self.physics.parameters)
        self.mean = 0 if self.physics.is_centred else law_mean * self.physics.scale  # c₁
        self.t, self.h, self.j = self.names.symbols("t h J")
        self.m, self.chi, self.r, self.psi = self.names.functions("m chi r psi")
        self.field = self.h
        if self.physics.has_bias:
            (self.magnetization,) = self.names.functions("M")
            self.field += self.physics.planted_strength * self.magnetization(self.t)
        self.is_tanh = self.prior == ISING and not self.physics.has_signal

    def program(
        self,
        before: list[Line],
        field: list[Statement],
        after: list[Statement],
        legend: list[str],
        first: sp.Expr | None = None,
    ) -> Program:
        """The whole algorithm. It starts as the model says, unless m(0) is given as `first`."""
        mean, variance = self._first_moments()
        start = [Line(self.m(0), mean if first is None else first), Line(self.chi(0), variance)]
        shared = [f"{_START} {_CENTRED if self.physics.is_centred else _MEASURED}"]
        if not self.is_tanh:
            shared.append(_POSTERIOR if self.prior.is_law else _PENALTY)
        step = [*before, *field, *after]
        if self.physics.has_bias:
            start.append(Line(self.magnetization(0), mean))
            step.append(Line(self.magnetization(self.t + 1), SignedMean(self.m(self.t + 1))))
            shared.append(BIAS_NOTE)
        return Program(self.names, (), tuple(start), tuple(step), tuple(field), (*shared, *legend))

    def _first_moments(self) -> tuple[sp.Expr, sp.Expr]:
        """m(0) and χ(0). Those of a density, which may be out of reach, are written by η."""
        site = None if self.physics.has_signal else self.physics.site
        if site is not None and site.start is not None:
            if isinstance(self.prior, BoundedLaw):
                return site.start, EstimateSlope(0, 0)
            return site.start, site.first_variance
        if isinstance(self.prior, BoundedLaw):
            return Estimate(0, 0), EstimateSlope(0, 0)
        return self.prior.mean, self.prior.variance

    def onsager(self) -> Line:
        """r(t) = R(χ(t))."""
        return Line(self.r(self.t), ROf(self.chi(self.t)))

    def estimate(self, precision: sp.Expr, least: sp.Expr | None = None) -> list[Statement]:
        """m(t+1), and χ(t+1), which is kept from falling below `least`."""
        psi, m, chi = self.psi(self.t), self.m(self.t + 1), self.chi(self.t + 1)
        if self.is_tanh:
            return [Line(m, sp.tanh(psi)), Line(chi, SiteMean(1 - m**2))]
        slope = SiteMean(EstimateSlope(psi, precision))
        kept = slope if least is None else sp.Max(slope, least, evaluate=False)
        return [Line(m, Estimate(psi, precision)), Line(chi, kept)]


def _sums_over_past(
    on: _Writer,
    damping: Damping,
    recursion: MemoryRecursion | None,
    *,
    index: str,
    local: sp.Expr,
    m: sp.Expr,
    psi: sp.FunctionClass,
) -> list[Statement]:
    """The lines from `local`, which is h + (J − c₁)m, to `psi`. Their sequences get the `index`."""
    w, e, u, v, f, z = on.names.functions(" ".join(name + index for name in "weuvfz"))
    a, b, k, mu = on.names.functions("a b k mu")
    (n, d), t = on.names.symbols("n d"), on.t
    if not damping.damping:
        d = sp.S.Zero
    chi, r = on.chi(t), on.r(t)
    lines: list[Statement] = [Line(w(t), local - chi * e(t - 1))]
    if damping.thin:
        return [
            *lines,
            PastSum(e(t), "onsager", b(n), f(n, t), k(t) * m / chi, k(t), sp.S.Zero),
            PastSum(psi(t), "memory", mu(n), v(n, t), k(t) * w(t) / chi, k(t), sp.S.Zero),
        ]
    lines += [fading(e(t), d, r, m / chi), fading(u(t), d, r, w(t) / chi)]
    if recursion is None:
        return [*lines, PastSum(psi(t), "memory", a(n), v(n, t), u(t), r, d)]
    # denominator(D) ψ = numerator(D) u, in Horner's form.
    top, bottom = dict(enumerate(recursion.numerator)), dict(enumerate(recursion.denominator))
    count = max(len(top), len(bottom)) - 1
    for i in range(1, count + 1):
        new = top.get(i, 0) * u(t - 1) - bottom.get(i, 0) * psi(t - 1)
        if i < count:
            new += z(i + 1, t - 1)
        lines.append(fading(z(i, t), d, r, new))
    return [*lines, Line(psi(t), top[0] * u(t) + (z(1, t) if count else 0))]


def _single_step(on: _Writer, damping: Damping, recursion: MemoryRecursion | None) -> Program:
    t, before, legend = on.t, [on.onsager()], []
    chi, r, m = on.chi(t), on.r(t), on.m(t)
    if damping.thin:
        (k,), (c, top, edge) = on.names.functions("k"), on.names.symbols("c top chi_e")
        before.append(Line(k(t), chi / (1 + chi * (r - c)), chi <= edge))
        before.append(Line(k(t), chi / (edge * (top - c)), chi > edge))
        legend += [_THIN.format(1 / (2 - 2 * damping.damping)), _WHOLE_SUM]
    elif recursion is None:
        legend.append(f"{_COEFFICIENTS} {_WHOLE_SUM}")
    local = on.field + Applied(on.j - on.mean, m)
    field = _sums_over_past(on, damping, recursion, index="", local=local, m=m, psi=on.psi)
    if on.physics.has_signal:
        (precision,) = on.names.functions("Lambda")
        gain = _sums_over_past(
            on, damping, recursion, index="_x", local=-on.mean, m=sp.S.One, psi=precision
        )
        program = on.program(before, field, gain + on.estimate(precision(t)), [*legend, _SIGNAL])
    else:
        program = on.program(before, field, on.estimate(-r), legend)
    if damping.thin or not damping.damping:
        return program
    (d,) = on.names.symbols("d")
    return replace(program, constants=(Line(d, damping.damping),))


def _memory_free(on: _Writer) -> Program:
    """With m(0) = 0, the first step gives γ(0) = 0, and so is no special case."""
    t, (s, gamma), (c2, edge) = on.t, on.names.functions("s gamma"), on.names.symbols("c_2 chi_e")
    chi, r, m = on.chi(t), on.r(t), on.m(t)
    filtered = Solved(r + 1 / chi, on.j, Applied(on.j - r, s(t))) / chi
    kappa = sp.sqrt(RSlope(chi) * SiteMean(m**2) / (c2 * SiteMean(s(t) ** 2)))
    field: list[Statement] = [
        Line(s(t), m - chi * gamma(t - 1)),
        Line(gamma(t), filtered, chi <= edge),
        Line(gamma(t), kappa * Applied(on.j, s(t)), chi > edge),
        Line(on.psi(t), on.field + gamma(t)),
    ]
    return on.program([on.onsager()], field, on.estimate(-r), [_EDGE], first=sp.S.Zero)


def _vamp(on: _Writer) -> Program:
    t, (g, p, tau, precision) = on.t, on.names.functions("g p tau Lambda")
    field: list[Statement] = [
        Line(g(t), 1 / on.chi(t) - precision(t - 1)),
        Line(p(t), on.m(t) / on.chi(t) - on.psi(t - 1)),
        Line(tau(t), ResolventTrace(g(t), on.j)),
        Line(on.psi(t), Solved(g(t), on.j, on.h + p(t)) / tau(t) - p(t)),
    ]
    after = [
        Line(precision(t), 1 / tau(t) - g(t)),
        *on.estimate(precision(t), least=to_rational(LEAST_SHARE) / precision(t)),
    ]
    return on.program([], field, after, [])


def program_of(
    model: AnyModel, algorithm: Algorithm, law_mean: sp.Expr, recursion: MemoryRecursion | None
) -> Program | None:
    """The algorithm in full, given the mean of `model.law`; None if it is not written out here."""
    on = _Writer(model, law_mean)
    if on.physics.has_signal and on.physics.planted_strength != 0:
        return None  # Λ then follows the overlap with the signal, which only a simulation knows
    match algorithm:
        case SingleStep():
            return _single_step(on, algorithm.damping, recursion)
        case MemoryFree():
            return _memory_free(on)
        case Vamp():
            return _vamp(on)
    return None


def update_equations(program: Program) -> tuple[sp.Eq, ...]:
    """The single-step lines from m(t) to ψ(t) in plain SymPy, with a sum in Horner's form."""
    lines = []
    for statement in program.field:
        if isinstance(statement, Line):
            lines.append(statement)
            continue
        (z,), (n, t) = program.names.functions("z"), statement.powers.args
        a, u = statement.coefficient.func, statement.source.func
        new = a(n + 1) * u(t - 1) + z(n + 1, t - 1)
        lines.append(fading(z(n, t), statement.damping, statement.amplitude, new))
        lines.append(Line(statement.left, a(1) * u(t) + z(1, t)))
    values = {line.left: line.right for line in program.constants}
    rights = (line.right.replace(Applied, sp.Mul).xreplace(values) for line in lines)
    return tuple(
        sp.Eq(line.left, right, evaluate=False) for line, right in zip(lines, rights, strict=True)
    )
