"""The spectrum of a large matrix by Lanczos quadrature, with a measure of its uncertainty."""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.algebra.signs import Signs
from freetap.errors import InputError
from freetap.files.validate import Sparse, is_sparse
from freetap.numerics.lanczos import GaussRule, Operator, lanczos_rules, pooled
from freetap.numerics.points import Points
from freetap.numerics.series import cumulants_from_moments
from freetap.spectra.law import Law
from freetap.spectra.laws.discrete import Listed
from freetap.spectra.laws.mixture import Mixture
from freetap.spectra.recipe import Recipe

_STEPS = 50
# The next power of a sparse matrix is formed if it takes fewer multiplications than this.
_MOST_TERMS = 2e7
_HIGHEST_TRACE = 8
_HALVINGS = 64
_CHEAP_ENTRIES = 2**22
_WATCHED_ORDER, _QUOTED_ORDER = 10, 4
# Relative to the spread, a difference below this is round-off.
_ROUND_OFF = 1e-9


def lanczos_seconds(matrix: Sparse) -> float:
    """About how long `estimated` takes for a sparse matrix, on one core."""
    size = matrix.shape[0]
    return 1 + _STEPS * _probe_count(matrix) * (2e-9 * matrix.nnz + 2e-8 * size)


def estimated(operator: Operator) -> Recipe:
    """The recipe of the estimate. The seed is fixed, so one matrix always gives the same law."""
    size, probes = operator.shape[0], _probe_count(operator)
    rules = lanczos_rules(operator, steps=_STEPS, probes=probes)
    rough = pooled(rules)
    centre = rough.mean(rough.nodes)
    spread = math.sqrt(rough.mean((rough.nodes - centre) ** 2))
    if spread <= _ROUND_OFF * abs(centre):
        raise InputError(
            "The spectrum has zero variance: the matrix is a multiple of the identity.",
            "Give a matrix that couples the spins.",
        )
    known = _known_moments(operator, centre, spread)

    def corrected(some: Sequence[GaussRule]) -> GaussRule:
        return _with_known_moments(pooled(some), known, centre, spread)

    # Half of the probes differ from all of them by just the standard error of all of them.
    generator = np.random.default_rng(0)
    orders = [generator.permutation(probes)[: probes // 2] for _ in range(_HALVINGS)]
    best, halves = corrected(rules), [corrected([rules[k] for k in order]) for order in orders]
    cumulants = _cumulants(best, centre, spread)
    gaps = np.abs([_cumulants(half, centre, spread) - cumulants for half in halves])
    errors = np.sqrt((gaps**2).mean(axis=0))
    # Digits are certified against one half, which must not agree with the whole by luck.
    other = halves[((gaps + _ROUND_OFF) / (errors + _ROUND_OFF)).min(axis=1).argmax()]
    arguments = {
        "nodes": best.nodes,
        "weights": best.weights,
        "other_nodes": other.nodes,
        "other_weights": other.weights,
        "digits": sp.Integer(max(1, round(math.log10(size * probes / 2) / 2))),
    }
    note = (
        f"The spectrum is an estimate, by Lanczos quadrature with {probes} random vectors. Its "
        f"free cumulants, with standard errors, are {_as_text(cumulants, errors, centre, spread)}. "
        "Its edges may lie a little inside the true ones."
    )
    return Recipe("estimate", arguments, f"a {size:,} × {size:,} matrix, estimated", (note,))


def _probe_count(operator: Operator) -> int:
    """The number of random vectors: fewer for a large N, as the error is 1/√(N × probes)."""
    most = 32 if isinstance(operator, np.ndarray) and operator.size > _CHEAP_ENTRIES else 128
    return min(max(2**21 // operator.shape[0], 16), most)


def _known_moments(matrix: Operator, centre: float, spread: float) -> list[float]:
    """The first moments of (λ − centre)/spread, as far as traces give them cheaply."""
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        scaled = matrix / spread
        scaled[np.diag_indices(size)] -= centre / spread
        return [1, scaled.trace() / size, np.vdot(scaled, scaled) / size]
    if not is_sparse(matrix):
        return [1]
    from scipy import sparse

    scaled = (matrix - centre * sparse.eye_array(size, format="csr")) / spread
    power, traces = scaled, [size, scaled.trace(), (scaled * scaled).sum()]
    row_lengths = np.diff(scaled.indptr)
    while len(traces) <= _HIGHEST_TRACE and row_lengths[power.indices].sum() < _MOST_TERMS:
        lower, power = power, power @ scaled
        traces += [(power * lower).sum(), (power * power).sum()]
    return [trace / size for trace in traces]


def _with_known_moments(
    rule: GaussRule, known: list[float], centre: float, spread: float
) -> GaussRule:
    """The rule with its weights times the polynomial that gives it the known moments.

    These control variates also take most of the noise out of any smooth average.
    """
    x = (rule.nodes - centre) / spread
    powers = np.vander(x, len(known), increasing=True).T
    gram = (powers * rule.weights) @ powers.T
    # An outlier makes the high powers huge, which would pass for a singular system.
    norms = np.sqrt(gram.diagonal())
    missing = (known - powers @ rule.weights) / norms
    change = np.linalg.lstsq(gram / np.outer(norms, norms), missing, rcond=1e-13)[0] / norms
    factors = 1 + change @ powers
    if factors.min() <= 0:
        return _with_known_moments(rule, known[:-1], centre, spread)
    return GaussRule(rule.nodes, rule.weights * factors)


def _cumulants(rule: GaussRule, centre: float, spread: float) -> Floats:
    """The first free cumulants of (λ − centre)/spread."""
    powers = np.vander((rule.nodes - centre) / spread, _WATCHED_ORDER + 1, increasing=True)
    return np.array(cumulants_from_moments((rule.weights @ powers).tolist()), dtype=float)


def _as_text(cumulants: Floats, errors: Floats, centre: float, spread: float) -> str:
    """Text that gives the first cumulants in the matrix's units, each with its error."""
    texts = []
    for n in range(1, _QUOTED_ORDER + 1):
        unit, error = spread**n, errors[n - 1]
        value = cumulants[n - 1] * unit + (centre if n == 1 else 0)
        if error < _ROUND_OFF:
            shown = value if abs(value) > _ROUND_OFF * unit else 0
            texts.append(f"c{n} = {shown:.6g} (no sampling error)")
        else:
            decimals = -math.floor(math.log10(error * unit / 3))  # 0.014 is not 0.01
            texts.append(
                f"c{n} = {round(value, decimals) + 0:.12g} ± {round(error * unit, decimals):.12g}"
            )
    return ", ".join(texts)


class Estimated(Listed):
    """Weighted points, and a second set that is off from them by about their own error.

    A result gets the digits on which the two agree, and never more than `digits`.
    """

    def __init__(
        self, best: tuple[Floats, Floats], other: tuple[Floats, Floats], digits: int
    ) -> None:
        self._best, self._other, self.ceiling = best, other, digits

    def _points(self, trial: bool) -> Points:
        nodes, weights = self._other if trial else self._best
        return Points(list(map(arb, nodes.tolist())), list(map(arb, weights.tolist())))

    def moments(self, n: int, bits: int) -> list[arb]:
        return self.points().moments(n)


def estimated_law(
    _: Signs,
    nodes: Floats,
    weights: Floats,
    other_nodes: Floats,
    other_weights: Floats,
    digits: sp.Integer,
) -> Law:
    """The law of a recipe of the kind "estimate"."""
    measure = Estimated((nodes, weights), (other_nodes, other_weights), int(digits))
    return Mixture([(sp.S.One, measure)])
