"""Python with NumPy."""

import keyword
import textwrap
from collections.abc import Iterable, Sequence

import sympy as sp

from freetap.report.code.language import WIDTH, Code, Language, indented, rows_of
from freetap.theory.program.r_function import ChebyshevFit

_AVERAGE = '''
def average(values):
    """The mean over sites, kept above 0 so that it can be divided by."""
    mean = np.mean(values)
    if not np.isfinite(mean):
        raise ValueError("The iteration has diverged, or its input is not finite.")
    return max(mean, 1e-100)
'''
_SUM_OVER_PAST = '''
def sum_over_past(weights, powers, u, b, d):
    """Σ weights[n] Eⁿu at this step, and the list of the Eⁿu, given that of the last.

    (E v)(t) = b v(t−1) + d (1 − b) (E v)(t−1), with the damping d. The weights are
    the coefficients of the sum over n, rewritten for E so that they do not cancel.
    """
    pairs = zip(powers, [*powers[1:], 0])
    powers = [u] + [b * lower + d * (1 - b) * own for lower, own in pairs]
    is_cut, powers = len(powers) > len(weights), powers[: len(weights)]
    terms = [weight * power for weight, power in zip(weights, powers)]
    total, sizes = sum(terms), [np.linalg.norm(term) for term in terms]
    size = max(np.linalg.norm(total), sizes[0])
    if is_cut and max(sizes[-4:]) > 1e-12 * size:
        raise ValueError(
            f"The sum over the past needs more than its {len(weights)} weights. Take at most "
            "that many steps, or derive single-step(auto) for your own model."
        )
    if max(sizes) > 1e5 * size:
        raise ValueError(
            "The sum over the past has lost over five digits. "
            "Derive single-step(auto) for your own model."
        )
    return total, powers
'''
_MIXTURE = '''
def mixture(psi, Lambda, weights, means, variances):
    """The mean and the variance of x in the field, where the prior is a sum of Gaussians.

    An atom is a Gaussian of variance 0. Weights are kept as logarithms, lest they overflow.
    """
    w, a, s = (np.array(row, dtype=float)[:, None] for row in (weights, means, variances))
    narrowing = 1 + s * Lambda
    if np.any(narrowing <= 0) or np.any(w <= 0):
        raise ValueError(f"The prior has a weight of 0 or less, or no mean at Λ = {Lambda}.")
    logs = np.log(w / np.sqrt(narrowing))
    logs = logs + (s * psi**2 + 2 * a * psi - Lambda * a**2) / (2 * narrowing)
    shares = np.exp(logs - logs.max(axis=0))
    shares /= shares.sum(axis=0)
    centres = (a + s * psi) / narrowing
    mean = (shares * centres).sum(axis=0)
    return mean, (shares * ((centres - mean) ** 2 + s / narrowing)).sum(axis=0)
'''
_SOFT_THRESHOLD = '''
def soft_threshold(psi, Lambda, penalty):
    """The x that maximises ψx − Λx²/2 − penalty·|x|, and its slope in ψ."""
    if not Lambda > 0:
        raise ValueError(f"Soft thresholding needs Λ > 0, and Λ is {Lambda}.")
    excess = np.maximum(abs(psi) - penalty, 0)
    return np.sign(psi) * excess / Lambda, (excess > 0) / Lambda
'''
_CONJUGATE_GRADIENTS = '''
def conjugate_gradients(z, J, v):
    """(z − J)⁻¹ v, from products with J alone."""
    x, residual, direction = np.zeros_like(v), v, v
    for _ in range(1000 + 10 * len(v)):
        square = residual @ residual
        if square <= 1e-32 * (v @ v):
            break
        image = z * direction - J(direction)
        length = square / (direction @ image)
        x, residual = x + length * direction, residual - length * image
        direction = residual + (residual @ residual) / square * direction
    error = np.linalg.norm(z * x - J(x) - v)
    if not error <= 1e-11 * (np.linalg.norm(v) + np.linalg.norm(z * x)):
        raise ValueError("z − J cannot be inverted. Has the matrix the right spectrum?")
    return x
'''
_RESOLVENT = '''
def resolvent(g, eigenvalues, basis, v):
    """(g − J)⁻¹ v, from the eigenvalues and the eigenvectors of J."""
    if not g > eigenvalues.max():
        raise ValueError("g − J is not positive definite: assume more noise or a wider prior.")
    return basis @ (basis.T @ v / (g - eigenvalues))
'''
_CHEBYSHEV = '''
def chebyshev(pieces, s):
    """A function of s, given as Chebyshev series on adjoining intervals."""
    for low, high, series in pieces:
        if s <= high:
            return np.polynomial.chebyshev.chebval((2 * s - low - high) / (high - low), series)
    raise ValueError("χ is past the range of the fit of R. Derive it for your own model.")
'''
_PRODUCTS = """\
{h} = np.asarray(field, dtype=float)
if {h}.ndim != 1:
    raise ValueError("The field must be a vector, with an entry for each spin.")

def {J}(x):
    return {product}
"""
_MEASUREMENTS = """\
y = np.asarray(y, dtype=float)
if y.shape != A.shape[:1]:
    raise ValueError("y must be a vector, with an entry for each row of A.")
{h} = {precision} * (A.T @ y)"""
_GRAM = """
def {J}(x):
    return -{precision} * (A.T @ (A @ x))
"""
_EIGENBASIS = """\
columns = A @ np.eye(len({h}))  # so that A may be sparse, or an operator
eigenvalues, basis = np.linalg.eigh(-{precision} * (columns.T @ columns))"""


class Python(Language):
    """A module whose function `iterate` returns m."""

    prefix, power, conjunction, comment = "np.", "**", "and", "#"
    needs = "It needs NumPy alone."
    keywords = frozenset(keyword.kwlist)
    not_names = r'(?s:""".*?""")|".*?"|#.*|\.\w+'
    helpers = {  # noqa: RUF012
        "average": _AVERAGE,
        "sum_over_past": _SUM_OVER_PAST,
        "mixture": _MIXTURE,
        "soft_threshold": _SOFT_THRESHOLD,
        "conjugate_gradients": _CONJUGATE_GRADIENTS,
        "resolvent": _RESOLVENT,
        "chebyshev": _CHEBYSHEV,
    }
    phrases = {  # noqa: RUF012
        "products": _PRODUCTS,
        "measurements": _MEASUREMENTS,
        "gram": _GRAM,
        "eigenbasis": _EIGENBASIS,
        "constant vector": "np.full(len({h}), {value}, dtype=float)",
        "mean": "np.mean({of})",
        "trace": "np.mean(1 / ({z} - eigenvalues))",
    }

    def assign(self, names: str, value: sp.Basic | str) -> Code:
        text = self.expression(value)
        if len(names + text) <= WIDTH - 11:
            return [f"{names} = {text}"]
        return [f"{names} = (", *indented(self.wrapped(text)), ")"]

    def cases(self, cases: Sequence[tuple[sp.Basic, Code]]) -> Code:
        *tested, (_, last) = cases
        lines: Code = []
        for when, body in tested:
            lines += [f"{'elif' if lines else 'if'} {self.expression(when)}:", *indented(body)]
        return [*lines, "else:", *indented(last)] if tested else last

    def refuse(self, when: sp.Basic, message: str) -> Code:
        return [f"if {self.expression(when)}:", f'    raise ValueError("{message}")']

    def loop(self, body: Code) -> Code:
        return ["for _ in range(steps):", *indented(body)]

    def function(
        self, name: str, arguments: Sequence[str], results: str, doc: str, body: Code
    ) -> Code:
        first, *rest = doc.split("\n")
        docstring = [f'"""{first}"""']
        if rest:
            docstring = [f'"""{first}', "", *textwrap.wrap(" ".join(rest), WIDTH - 4), '"""']
        head = f"def {name}({', '.join(arguments)}):"
        return [head, *indented([*docstring, *body, f"return {results}"])]

    def table(self, name: str, doc: str, numbers: Iterable[float]) -> Code:
        return [f"# {doc}", f"{name} = [", *indented([f"{row}," for row in rows_of(numbers)]), "]"]

    def fit(self, name: str, doc: str, fit: ChebyshevFit) -> Code:
        lines = []
        for low, high, series, _ in fit.pieces:
            rows = indented([f"{row}," for row in rows_of(series)])
            lines += [f"({low!r}, {high!r}, [", *rows, "]),"]
        return [f"# {doc}", f"{name} = [", *indented(lines), "]"]

    def page(self, heading: Code, main: Code, others: Sequence[Code]) -> Code:
        first, *rest = (line.replace("\\", "\\\\").replace('"', '\\"') for line in heading)
        lines = [f'"""{first}', *rest, '"""', "", "import numpy as np"]
        for block in (main, *others):
            lines += ["", "", *block]
        return lines
