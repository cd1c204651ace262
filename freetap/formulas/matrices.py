"""Read a formula in matrices into a tree that keeps the order of their factors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from freetap.errors import InputError, LimitError
from freetap.formulas.parser import MAX_LENGTH, Parser, to_text
from freetap.formulas.vocabulary import X, apply, power


@dataclass(frozen=True)
class MatrixName:
    """One of the independent matrices. Every use of a name is the same matrix."""

    name: str


@dataclass(frozen=True)
class MatrixSum:
    """constant·1 + Σ coefficient·term."""

    terms: tuple[tuple[sp.Expr, "MatrixFormula"], ...]
    constant: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class MatrixProduct:
    """Factors, from left to right."""

    factors: tuple["MatrixFormula", ...]


@dataclass(frozen=True)
class MatrixFunction:
    """A formula in x, applied to a matrix. Whole powers are among these."""

    formula: sp.Expr
    argument: "MatrixFormula"


MatrixFormula = MatrixName | MatrixSum | MatrixProduct | MatrixFunction


def parts_of(node: MatrixFormula) -> tuple[MatrixFormula, ...]:
    """The nodes directly below this one."""
    if isinstance(node, MatrixSum):
        return tuple(term for _, term in node.terms)
    if isinstance(node, MatrixProduct):
        return node.factors
    return (node.argument,) if isinstance(node, MatrixFunction) else ()


def nodes_of(node: MatrixFormula) -> Iterator[MatrixFormula]:
    """This node and all below it."""
    yield node
    for part in parts_of(node):
        yield from nodes_of(part)


def names_in(node: MatrixFormula) -> set[str]:
    """The names of the matrices in a formula."""
    return {part.name for part in nodes_of(node) if isinstance(part, MatrixName)}


def parameters_in(node: MatrixFormula) -> list[sp.Symbol]:
    """The free parameters of a formula, by name."""
    exprs = []
    for part in nodes_of(node):
        if isinstance(part, MatrixSum):
            exprs += [part.constant, *(coefficient for coefficient, _ in part.terms)]
        elif isinstance(part, MatrixFunction):
            exprs.append(part.formula)
    return sorted(sp.Tuple(*exprs).free_symbols - {X}, key=str)


def matrix_text(node: MatrixFormula) -> str:
    """Text that reads back as the same formula."""
    if isinstance(node, MatrixName):
        return node.name
    if isinstance(node, MatrixFunction):
        return to_text(node.formula.xreplace({X: sp.Symbol(_factor_text(node.argument))}))
    if isinstance(node, MatrixProduct):
        return "*".join(map(_factor_text, node.factors))
    terms = [
        matrix_text(term) if scale == 1 else to_text(scale * sp.Symbol(_factor_text(term, True)))
        for scale, term in node.terms
    ]
    terms += [to_text(node.constant)] if node.constant != 0 else []
    return " + ".join(terms).replace("+ -", "- ")


def _factor_text(node: MatrixFormula, scaled: bool = False) -> str:
    plain = isinstance(node, MatrixName) or (scaled and isinstance(node, MatrixProduct))
    if isinstance(node, MatrixFunction) and isinstance(node.argument, MatrixName):
        plain = node.formula.is_Function or node.formula == sp.sqrt(X)
    return matrix_text(node) if plain else f"({matrix_text(node)})"


class _MatrixParser(Parser):
    """Each matrix is a symbol, and so is each product or argument that mixes two of them.

    What is left to SymPy is then sums, and functions of a single symbol, which do commute.
    """

    def __init__(self, text: str, names: Sequence[str], values: Mapping[str, sp.Expr]) -> None:
        self._symbols: dict[MatrixFormula, sp.Symbol] = {}
        self._nodes: dict[sp.Symbol, MatrixFormula] = {}
        super().__init__(text, {**values, **{n: self._symbol(MatrixName(n)) for n in names}})

    def _symbol(self, node: MatrixFormula) -> sp.Symbol:
        if node not in self._symbols:
            self._symbols[node] = sp.Dummy(f"m{len(self._nodes):05}")
            self._nodes[self._symbols[node]] = node
        return self._symbols[node]

    def _matrices(self, *exprs: sp.Basic) -> set[sp.Symbol]:
        return {symbol for symbol in sp.Tuple(*exprs).free_symbols if symbol in self._nodes}

    def _in_one_symbol(self, expr: sp.Basic) -> sp.Basic:
        """The expression as a function of one symbol, which may stand for a sum."""
        if len(matrices := self._matrices(expr)) < 2 or not isinstance(expr, sp.Expr):
            return expr
        scale, rest = expr.as_independent(*matrices, as_Add=False)
        if rest.is_Pow:  # a divisor
            return scale * self._in_one_symbol(rest.base) ** rest.exp
        constant, rest = rest.as_independent(*matrices, as_Add=True)
        return scale * (constant + self._symbol(self.tree(rest)))

    def built(self, at: int, build: Callable[..., sp.Basic], *arguments: object) -> sp.Basic:
        function, operands, *_ = arguments if build is apply else (None, arguments[:2])
        if build not in (apply, power) or function is sp.Add:
            return super().built(at, build, *arguments)
        assert isinstance(operands, Sequence)
        operands = [self._in_one_symbol(operand) for operand in operands]
        if len(self._matrices(*operands)) < 2:
            given = (function, operands) if build is apply else operands
            return super().built(at, build, *given, self.digits)
        if function is not sp.Mul or not all(isinstance(e, sp.Expr) for e in operands):
            self.fail("This is a function of two matrices.", "A function takes one matrix.", at)
        scale, factors = sp.S.One, list[MatrixFormula]()
        for operand in operands:
            number, rest = operand.as_independent(*self._matrices(operand), as_Add=False)
            node, scale = self.tree(rest), scale * number
            factors += node.factors if isinstance(node, MatrixProduct) else [node]
        return scale * self._symbol(MatrixProduct(tuple(factors)))

    def tree(self, expr: sp.Expr) -> MatrixFormula:
        """The formula that an expression in the symbols stands for."""
        if expr in self._nodes:
            return self._nodes[expr]
        if X in expr.free_symbols:
            raise InputError("A parameter cannot be called x.", "Rename it, or give it a law.")
        matrices = sorted(self._matrices(expr), key=str)
        if len(matrices) == 1 and expr.diff(matrices[0]).has(matrices[0]):
            return MatrixFunction(expr.xreplace({matrices[0]: X}), self._nodes[matrices[0]])
        constant, rest = expr.as_independent(*matrices, as_Add=True)
        terms = []
        for symbol in matrices:
            own = sp.Add(*(t for t in sp.Add.make_args(rest) if self._matrices(t) == {symbol}))
            if (slope := own.diff(symbol)).has(symbol):
                terms.append((sp.S.One, self.tree(own)))
            else:
                constant += own.xreplace({symbol: 0})
                terms += [(slope, self._nodes[symbol])] if slope != 0 else []
        return MatrixSum(tuple(terms), constant)


def parse_matrices(
    text: str, names: Sequence[str], values: Mapping[str, sp.Expr] | None = None
) -> MatrixFormula:
    """The tree of a formula in the matrices of these names, with `values` put in for others."""
    if len(text) > MAX_LENGTH:
        raise LimitError(f"The formula is over {MAX_LENGTH:,} characters long.", "Shorten it.")
    parser = _MatrixParser(text, names, values or {})
    first, *rest = parser.formulas()
    if rest:
        raise InputError(f"The formula holds a comma: {text[:60]!r}.", "Write decimals as 0.5.")
    return parser.tree(first)
