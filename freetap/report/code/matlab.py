"""MATLAB, in the part of it that Octave shares."""

import textwrap
from collections.abc import Iterable, Sequence

import sympy as sp

from freetap.report.code.language import WIDTH, Code, Language, indented, rows_of
from freetap.theory.program.r_function import ChebyshevFit

_AVERAGE = """
function value = average(values)
    % The mean over sites, kept above 0 so that it can be divided by.
    value = mean(values);
    if ~isfinite(value) || ~isreal(value)
        error("The iteration has diverged, or its input is not finite and real.");
    end
    value = max(value, 1e-100);
end
"""
_SUM_OVER_PAST = """
function [total, powers] = sum_over_past(weights, powers, u, b, d)
    % Σ weights(n+1) Eⁿu at this step, and the Eⁿu as columns, given those of the last.
    %
    % (E v)(t) = b v(t−1) + d (1 − b) (E v)(t−1), with the damping d. The weights are
    % the coefficients of the sum over n, rewritten for E so that they do not cancel.
    if isempty(powers)
        powers = u;
    else
        powers = [u, b * powers + d * (1 - b) * [powers(:, 2:end), 0 * u]];
    end
    count = min(size(powers, 2), numel(weights));
    is_cut = count < size(powers, 2);
    powers = powers(:, 1:count);
    terms = powers .* weights(1:count);
    total = sum(terms, 2);
    sizes = vecnorm(terms, 2, 1);
    scale = max(norm(total), sizes(1));
    if is_cut && max(sizes(end - 3:end)) > 1e-12 * scale
        error("The sum over the past needs more than its %d weights. %s %s", count, ...
            "Take at most that many steps,", ...
            "or derive single-step(auto) for your own model.");
    end
    if max(sizes) > 1e5 * scale
        error("The sum over the past has lost over five digits. %s", ...
            "Derive single-step(auto) for your own model.");
    end
end
"""
_MIXTURE = """
function [m, slope] = mixture(psi, Lambda, w, a, s)
    % The mean and the variance of x in the field, where the prior is a sum of Gaussians
    % with the weights w, the means a and the variances s.
    %
    % An atom is a Gaussian of variance 0. Weights are kept as logarithms, lest they overflow.
    narrowing = 1 + s * Lambda;
    if any(narrowing <= 0) || any(w <= 0)
        error("The prior has a weight of 0 or less, or no mean at Lambda = %g.", Lambda);
    end
    logs = log(w ./ sqrt(narrowing));
    logs = logs + (psi.^2 * s + 2 * psi * a - Lambda * a.^2) ./ (2 * narrowing);
    shares = exp(logs - max(logs, [], 2));
    shares = shares ./ sum(shares, 2);
    centres = (a + psi * s) ./ narrowing;
    m = sum(shares .* centres, 2);
    slope = sum(shares .* ((centres - m).^2 + s ./ narrowing), 2);
end
"""
_SOFT_THRESHOLD = """
function [m, slope] = soft_threshold(psi, Lambda, penalty)
    % The x that maximises ψx − Λx²/2 − penalty·|x|, and its slope in ψ.
    if ~(Lambda > 0)
        error("Soft thresholding needs Lambda > 0, and Lambda is %g.", Lambda);
    end
    excess = max(abs(psi) - penalty, 0);
    m = sign(psi) .* excess / Lambda;
    slope = (excess > 0) / Lambda;
end
"""
_CONJUGATE_GRADIENTS = """
function x = conjugate_gradients(z, J, v)
    % (z − J)⁻¹ v, from products with J alone.
    x = 0 * v;
    residual = v;
    direction = v;
    for k = 1:1000 + 10 * numel(v)
        square = residual' * residual;
        if square <= 1e-32 * (v' * v)
            break
        end
        product = z * direction - J(direction);
        stride = square / (direction' * product);
        x = x + stride * direction;
        residual = residual - stride * product;
        direction = residual + (residual' * residual) / square * direction;
    end
    if ~(norm(z * x - J(x) - v) <= 1e-11 * (norm(v) + norm(z * x)))
        error("z - J cannot be inverted. Has the matrix the right spectrum?");
    end
end
"""
_RESOLVENT = """
function x = resolvent(g, eigenvalues, basis, v)
    % (g − J)⁻¹ v, from the eigenvalues and the eigenvectors of J.
    if ~(g > max(eigenvalues))
        error("g - J is not positive definite: assume more noise or a wider prior.");
    end
    x = basis * ((basis' * v) ./ (g - eigenvalues));
end
"""
_CHEBYSHEV = """
function value = chebyshev(pieces, s)
    % A function of s, given as Chebyshev series on adjoining intervals.
    for k = 1:size(pieces, 1)
        [low, high, series] = pieces{k, :};
        if s <= high
            place = max(-1, min(1, (2 * s - low - high) / (high - low)));
            value = cos((0:numel(series) - 1) * acos(place)) * series';
            return
        end
    end
    error("chi is past the range of the fit of R. Derive it for your own model.");
end
"""
_PRODUCTS = """\
if ~isvector(field) || isscalar(field)
    error("The field must be a vector, with an entry for each spin.");
end
{h} = field(:);
{J} = @(x) {product};"""
_MEASUREMENTS = """\
if numel(y) ~= size(A, 1)
    error("y must be a vector, with an entry for each row of A.");
end
{h} = {precision} * (A' * y(:));"""
_EIGENBASIS = """\
[basis, eigenvalues] = eig(-{precision} * full(A' * A));
eigenvalues = diag(eigenvalues);"""
_KEYWORDS = """break case catch classdef continue do else elseif end endfor endfunction endif
endwhile for function global if otherwise parfor persistent return spmd switch try until while"""


def _continued(lines: Code) -> Code:
    """The lines as one statement."""
    return [f"{line} ..." for line in lines[:-1]] + lines[-1:]


def _row_vector(numbers: Iterable[float]) -> Code:
    *rows, last = rows_of(numbers)
    return indented([*(f"{row}, ..." for row in rows), f"{last}]"])


class Matlab(Language):
    """A file whose first function returns m. Vectors are columns."""

    prefix, power, conjunction, comment = "", ".^", "&&", "%"
    needs = "It is for MATLAB and Octave."
    keywords = frozenset(_KEYWORDS.split())
    not_names = r'".*?"|%.*'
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
        "gram": "{J} = @(x) -{precision} * (A' * (A * x));",
        "eigenbasis": _EIGENBASIS,
        "constant vector": "repmat({value}, size({h}))",
        "mean": "mean({of})",
        "trace": "mean(1 ./ ({z} - eigenvalues))",
    }

    def assign(self, names: str, value: sp.Basic | str) -> Code:
        left = f"[{names}]" if "," in names else names
        first, *rest = self.wrapped(f"{self.expression(value)};")
        return _continued([f"{left} = {first}", *indented(rest)])

    def cases(self, cases: Sequence[tuple[sp.Basic, Code]]) -> Code:
        *tested, (_, last) = cases
        lines: Code = []
        for when, body in tested:
            lines += [f"{'elseif' if lines else 'if'} {self.expression(when)}", *indented(body)]
        return [*lines, "else", *indented(last), "end"] if tested else last

    def refuse(self, when: sp.Basic, message: str) -> Code:
        return [f"if {self.expression(when)}", f'    error("{message}");', "end"]

    def loop(self, body: Code) -> Code:
        return ["for step = 1:steps", *indented(body), "end"]

    def function(
        self, name: str, arguments: Sequence[str], results: str, doc: str, body: Code
    ) -> Code:
        left = f"[{results}]" if "," in results else results
        listed = f"({', '.join(arguments)})" if arguments else ""
        comment = [f"% {line}" for line in textwrap.wrap(doc, WIDTH - 6)]
        return [f"function {left} = {name}{listed}", *indented([*comment, *body]), "end"]

    def table(self, name: str, doc: str, numbers: Iterable[float]) -> Code:
        *rows, last = _row_vector(numbers)
        return self.function(name, [], "values", doc, ["values = [ ...", *rows, f"{last};"])

    def fit(self, name: str, doc: str, fit: ChebyshevFit) -> Code:
        lines = []
        for low, high, series, _ in fit.pieces:
            lines += [f"{low!r}, {high!r}, [ ...", *_row_vector(series)]
        return self.function(name, [], "pieces", doc, ["pieces = {", *indented(lines), "};"])

    def page(self, heading: Code, main: Code, others: Sequence[Code]) -> Code:
        # `help` shows the comment that follows the first line.
        lines = [main[0], *(f"% {line}".rstrip() for line in heading), "", *main[1:]]
        for block in others:
            lines += ["", *block]
        return lines
