"""Recover a distribution from its moments, through its orthogonal polynomials.

The result shares its first 2·NODES moments with the law. T steps of an iteration at N = ∞ depend on
the first 2T only, so simulating with it loses nothing for up to NODES steps.
"""

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.cache import remembered
from freetap.numerics.orthogonal import golub_welsch, recurrence_coefficients
from freetap.numerics.precision import working_bits
from freetap.numerics.series import moments_from_cumulants
from freetap.spectra.law import Law, Shape, require_order

NODES = 120
_EXTENDED_NODES = 1_500
_SETTLED = 2e-4


def jacobi_coefficients(law: Law, n: int) -> tuple[Floats, Floats]:
    """Diagonal and off-diagonal of the n × n Jacobi matrix.

    They are shorter if the law has fewer than n atoms. A law is refused if its moments up to order
    2n − 2 belong to no distribution.
    """
    require_order(law, 2 * n - 2)
    order = min(2 * n - 1, law.known_order or 2 * n)
    with working_bits(256 + 24 * n):
        mean, *rest = law.cumulants(order, 96 + 8 * n)
        moments = [moment.mid() for moment in moments_from_cumulants([arb(0), *rest])]
        negligible = abs(rest[0]) * arb((1, -80))
        alphas, betas = [], []
        # An unknown last moment is taken as 0. It enters only the last α.
        for k, (alpha, beta) in enumerate(recurrence_coefficients([*moments, arb(0)])):
            if beta < -negligible:
                raise InputError(
                    f"No distribution has these moments up to order {2 * k}: a polynomial of "
                    f"degree {k} would have a negative mean square.",
                    "Check the values. A list starts with the mean, not with the mass 1.",
                )
            if k and not beta > negligible:
                break
            alphas.append(alpha + mean)
            betas.append(beta)
        return np.array(alphas, float), np.sqrt(np.array(betas[1:], float))


def _paired(x: Floats, w: Floats) -> tuple[Floats, Floats]:
    """The rule with very close pairs of nodes joined: such a pair straddles an inner atom."""
    steps = np.diff(x)
    close = 4 * steps[1:-1] < np.minimum(steps[:-2], steps[2:])
    groups = np.cumsum(np.r_[0, 1, ~close, 1])
    weights = np.bincount(groups, w).astype(float)
    return np.bincount(groups, x * w) / np.maximum(weights, 1e-300), weights


class Recovered:
    """Where the coefficients settle, the support is one interval and the rest can be summed."""

    def __init__(self, law: Law) -> None:
        self._a, self._b = a, b = jacobi_coefficients(law, NODES)
        spread = max(np.ptp(a[-12:]), np.ptp(b[-12:])) / b[-1]
        self._finite = len(a) < NODES
        self._settled = not self._finite and spread < _SETTLED

    @remembered
    def _rule(self) -> tuple[Floats, Floats]:
        more = (0, _EXTENDED_NODES - NODES if self._settled else 0)
        return golub_welsch(np.pad(self._a, more, "edge"), np.pad(self._b, more, "edge"))

    def shape(self) -> Shape:
        return Shape(atoms=[self._rule()])

    @remembered
    def point_masses(self) -> list[tuple[float, float]]:
        """Nodes whose weight does not fall as the rule grows."""
        if self._finite:
            x, w = golub_welsch(self._a, self._b)
        else:
            (x, w), (fewer_x, fewer_w) = (
                _paired(*golub_welsch(self._a[:n], self._b[: n - 1])) for n in (NODES, NODES // 2)
            )
            nearest = np.abs(x[:, None] - fewer_x).argmin(axis=1)
            kept = (np.abs(fewer_w[nearest] - w) < 0.06 * w) & (w > 1e-3)
            kept &= np.abs(fewer_x[nearest] - x) < 1e-3 * np.ptp(x)
            x, w = x[kept], w[kept]
        return list(zip(x.tolist(), w.tolist(), strict=True))

    def pdf(self, x: Floats) -> Floats:
        if self._finite:
            return np.zeros_like(x)
        if not self._settled:
            return self._smoothed(x)
        a, b = self._a, self._b
        inside = np.abs(x - a[-1]) < 2 * b[-1]
        z = x[inside] - a[-1]
        g = (z - 1j * np.sqrt(4 * b[-1] ** 2 - z * z)) / (2 * b[-1] ** 2)
        for centre, link in zip(a[-2::-1], b[::-1], strict=True):
            g = 1 / (x[inside] - centre - link * link * g)
        values = np.zeros_like(x)
        values[inside] = -g.imag / np.pi
        return values

    def _smoothed(self, x: Floats) -> Floats:
        """Each weight over the spacing of the nodes, and zero across gaps."""
        nodes, weights = self._rule()
        kept = weights > 1e-14
        for position, weight in self.point_masses():
            kept &= (np.abs(nodes - position) > np.ptp(nodes) / NODES) | (weights < weight / 8)
        nodes, weights = nodes[kept], weights[kept]
        steps = np.diff(nodes)
        typical = np.minimum(np.r_[steps[1:], np.inf], np.r_[np.inf, steps[:-1]])
        values = np.zeros_like(x)
        for run in np.split(np.arange(len(nodes)), np.flatnonzero(steps > 4 * typical) + 1):
            if len(run) > 2:
                heights = weights[run] / np.gradient(nodes[run], edge_order=2)
                values += np.interp(x, nodes[run], heights, left=0, right=0)
        return values
