"""What a written algorithm is made of: equations between sequences, and a few operations."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import sympy as sp
from sympy.printing.printer import Printer

from freetap.spectra.transforms.transform import unused_symbol


class Names:
    """Symbols and sequences by name. A name that a parameter has taken gets an underscore."""

    def __init__(self, taken: Collection[sp.Symbol]) -> None:
        self._taken = taken

    def symbols(self, names: str) -> list[sp.Symbol]:
        """A symbol for each of these words."""
        return [unused_symbol(name, self._taken) for name in names.split()]

    def functions(self, names: str) -> list[sp.FunctionClass]:
        """A function for each of these words."""
        return [sp.Function(symbol.name) for symbol in self.symbols(names)]


class Operation(sp.Function):
    """A function that prints itself by two patterns. Sums in `factors` get parentheses."""

    text: str
    latex: str
    factors: tuple[int, ...] = ()

    def _filled(self, pattern: str, brackets: str, printer: Printer) -> str:
        parts = [
            (brackets if k in self.factors and part.is_Add else "%s") % printer._print(part)
            for k, part in enumerate(self.args)
        ]
        return pattern.format(*parts)

    def _sympystr(self, printer: Printer) -> str:
        return self._filled(self.text, "(%s)", printer)

    def _latex(self, printer: Printer) -> str:
        return self._filled(self.latex, r"\left(%s\right)", printer)


class SiteMean(Operation):
    """The mean over sites of a vector that is nowhere negative."""

    text, latex = "⟨{}⟩", r"\left\langle {} \right\rangle"


class SignedMean(SiteMean):
    """The mean over sites of any vector."""


class Estimate(Operation):
    """The estimator at ψ and Λ."""

    text, latex = "η({}, {})", r"\eta({}, {})"


class EstimateSlope(Operation):
    """The slope of the estimator at ψ and Λ."""

    text, latex = "η′({}, {})", r"\eta'({}, {})"


class ROf(Operation):
    """The centred R-transform of J."""

    text, latex = "R({})", "R({})"


class RSlope(Operation):
    """The slope of R."""

    text, latex = "R′({})", "R'({})"


class Applied(Operation):
    """A matrix, which is J less a number, times a vector."""

    text, latex, factors = "{} {}", r"{} \, {}", (0, 1)


class Solved(Operation):
    """(z − J)⁻¹ v, from z, J and v."""

    text, latex, factors = "({} - {})⁻¹ {}", r"\left({} - {}\right)^{{-1}} {}", (2,)


class ResolventTrace(Operation):
    """The mean eigenvalue of (z − J)⁻¹, from z and J."""

    text, latex = "tr ({} - {})⁻¹/N", r"\tfrac1N \operatorname{{tr}} \left({} - {}\right)^{{-1}}"


class Summed(Operation):
    """The sum of a term over an index, from 1 to a last value."""

    text, latex = "Σ {0} over {1} = 1…{2}", r"\sum_{{{1}=1}}^{{{2}}} {0}"


@dataclass(frozen=True)
class Line:
    """left = right. Two lines with the same left side each hold only `when` they say."""

    left: sp.Expr
    right: sp.Expr
    when: sp.Basic = sp.true


def fading(sequence: sp.Expr, d: sp.Expr, r: sp.Expr, new: sp.Expr) -> Line:
    """The line v(t) = d v(t−1) + (1 − d) r new, given v(t)."""
    *index, t = sequence.args
    return Line(sequence, d * sequence.func(*index, t - 1) + sp.Mul(1 - d, r, new))


@dataclass(frozen=True)
class PastSum:
    """left = Σ coefficientₙ Dⁿ⁻¹ source, with (D v)(t) = d (D v)(t−1) + (1 − d) amplitude v(t−1).

    `powers` is Dⁿ⁻¹ source as a function of n and t, and `series` says which of the filter's two
    series the coefficients are.
    """

    left: sp.Expr
    series: Literal["memory", "onsager"]
    coefficient: sp.Expr
    powers: sp.Expr
    source: sp.Expr
    amplitude: sp.Expr
    damping: sp.Expr

    def lines(self) -> list[Line]:
        """The sum in full. It is finite, as Dⁿ reaches back at least n steps."""
        v, (n, t) = self.powers.func, self.powers.args
        return [
            Line(v(1, t), self.source),
            fading(v(n + 1, t), self.damping, self.amplitude, v(n, t - 1)),
            Line(self.left, Summed(self.coefficient * self.powers, n, t + 1)),
        ]


Statement = Line | PastSum


@dataclass(frozen=True)
class Program:
    """An algorithm on a model. Every sequence is 0 before t = 0.

    `field` leads from m(t), χ(t) and r(t) to ψ(t), and is a part of `step`. `legend` says in words
    what the equations leave to be defined.
    """

    names: Names
    constants: tuple[Line, ...]
    start: tuple[Line, ...]
    step: tuple[Statement, ...]
    field: tuple[Statement, ...]
    legend: tuple[str, ...]

    def lines(self) -> list[Line]:
        """The equations of one step, with every sum written out."""
        parts = (s.lines() if isinstance(s, PastSum) else [s] for s in self.step)
        return [line for part in parts for line in part]
