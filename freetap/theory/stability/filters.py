"""The modes of the single-step algorithm under any damping, found in the plane of ζ.

A filter has a coordinate u(ζ), in which a mode has the multiplier μ = u/u(χ) without damping and
d + (1 − d)μ with it. The geometric filter has u = 1/w. The thin one has u = ζ − c, where c is the
middle of the spectrum, so it never meets a branch point of R⁻¹. Its damping moves c downwards.
"""

from functools import cached_property
from typing import Literal

import numpy as np
from flint import arb

from freetap._types import Complexes
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.spectra.transforms.rational import exact_fraction
from freetap.theory.linear_model import LinearModel
from freetap.theory.model import require_numeric
from freetap.theory.stability.feedback import (
    Response,
    cancelled_pole,
    feels_gain,
    feels_precision,
    loop,
)
from freetap.theory.stability.linearised import Linearised
from freetap.theory.stability.modes import diagonal_covariance_mode
from freetap.theory.stability.plane import plane_of, support_of
from freetap.theory.stability.resolvent_rates import covariance_rate
from freetap.theory.statics.edge import edge_image, edge_is_branch_point
from freetap.theory.values import double_onsager

Mode = Literal["covariance", "mean", "memory"]

NODES = 48
_BITS = 96
# A smaller σχ is raised to this, or the differences below would cancel in doubles.
LEAST_COUPLING = 1e-6
# Above this level, the curve of the covariance modes hugs the nodes too closely to matter.
_HIGHEST_LEVEL = 1e6
_NEWTON_STEPS = 30
_CIRCLE_POINTS = 91
_SEEDS_ON_THE_CURVE = 40


class FilterModes:
    """The modes at an AT-stable fixed point, for the geometric or the `thin` filter.

    Attributes
    ----------
    covariance, branch_points : ndarray
        μ on the curve of the covariance modes, and at the branch points of R⁻¹.
    edges : ndarray
        μ at the bottom and the top of the spectrum. An atom there is a pole of R⁻¹, which the
        feedback through χ(t) cancels, though the weights still carry it.
    """

    def __init__(self, state: Linearised, thin: bool = False, nodes: int = NODES) -> None:
        law = require_numeric(state.model)
        self._state, self.thin, self.plane = state, thin, plane_of(law, nodes)
        with working_bits(_BITS):
            self._chi: float = max(float(state.point.chi * state.sigma), LEAST_COUPLING)
            rate, r = float(covariance_rate(state)), float(state.r)
            images = np.array([float(edge_image(law, side)) for side in (-1, 1)])
            circle = None if thin else _covariance_circle(state)
        support = np.array(support_of(law))
        self._middle, self._half_width = float(support.mean()), float(np.ptp(support)) / 2
        # The rule's own fixed point, so that the chords below have no poles there.
        self._zeta = np.array(self.plane.zeta_at(self._chi), dtype=complex)
        self._r = float(self.plane.w(self._zeta).real)
        self._steepness = float(self.plane.w(self._zeta, 2).real)  # −dw/dζ
        self._u = float(self._coordinate(self._zeta).real)

        level = self._steepness / max(rate, self._steepness / _HIGHEST_LEVEL)
        self._curve = self.plane.level_curve(level)
        # The edges are known exactly, so they are measured against the law's own fixed point.
        distance = r + 1 / self._chi - self._middle
        self.edges = ((support - self._middle) / distance if thin else r / images).astype(complex)
        self.branch_points = self.edges[[edge_is_branch_point(law, side) for side in (-1, 1)]]
        if circle is not None:
            self.covariance = circle * np.exp(1j * np.linspace(0, np.pi, _CIRCLE_POINTS))
        else:
            self.covariance = self._multipliers(self._in_sight(self._curve))
        if circle is None and not thin:
            inner = self._multipliers(self.plane.branch_points)
            self.branch_points = np.append(self.branch_points, inner)
        self._means: dict[float, Complexes] = {}

    def rate(self, damping: float) -> tuple[float, Mode]:
        """The largest factor on Δ(t), and its mode."""
        memory = self.branch_points
        if self._state.is_at_rest:  # with no feedback, a pole is a mode as it is
            memory = np.append(memory, self.edges)
        rates: dict[Mode, float] = {
            "covariance": self.largest(self.covariance, damping) ** 2,
            "mean": self.largest(self.mean(damping), damping) ** 2,
            "memory": self.largest(memory, damping) ** 2,
        }
        mode = max(rates, key=lambda mode: rates[mode])
        return rates[mode], mode

    def load(self, damping: float) -> float:
        """The factor by which the weights of the memory grow a step, if they do.

        A pole at the top is left out. It lies beyond r, though at low noise only just.
        """
        return self.largest(np.append(self.branch_points, self.edges[0]), damping)

    def first_load(self, damping: float) -> float:
        """The factor by which branch points make the weights grow at the start, at χ(0).

        It counts only in a linear model. At low noise that spends many steps far from its fixed
        point, whereas the field of a spin model soon brings χ down.
        """
        if self.thin or not isinstance(self._state.model, LinearModel):
            return 0.0
        return self.largest(self.branch_points * self._first_r / self._r, damping)

    @cached_property
    def _first_r(self) -> float:
        model = self._state.model
        return double_onsager(model, as_float(model.prior.variance))[0] / float(self._state.sigma)

    def largest(self, multipliers: Complexes, damping: float) -> float:
        """The largest size that any of these multipliers has with damping."""
        kept = self.kept_share(damping)
        return float(np.abs(kept + (1 - kept) * multipliers).max(initial=0.0))

    def kept_share(self, damping: float) -> float:
        """The d of d + (1 − d)μ. For the thin filter it follows from how far c has moved."""
        if not self.thin:
            return damping
        shift = self._half_width * damping / (1 - damping)
        return float(shift / (self._u + shift))

    def mean(self, damping: float) -> Complexes:
        """μ for the modes of χ(t) and the mean field. Only through Λ do they feel the damping."""
        key = self.kept_share(damping) if feels_precision(self._state) else 0.0
        if key not in self._means:
            roots = self._multipliers(self._in_sight(self._roots(key)))
            index = cancelled_pole(self._state, self.geometric(roots).tolist())
            self._means[key] = roots if index is None else np.delete(roots, index)
        return self._means[key]

    def geometric(self, multipliers: Complexes) -> Complexes:
        """The multipliers r/w that the same points have under the geometric filter."""
        if not self.thin:
            return multipliers
        return self._r * self.plane.u(multipliers * self._u + self._middle)

    def _coordinate(self, zeta: Complexes) -> Complexes:
        return zeta - self._middle if self.thin else self.plane.u(zeta)

    def _multipliers(self, zeta: Complexes) -> Complexes:
        return self._coordinate(zeta) / self._u

    def _in_sight(self, zeta: Complexes) -> Complexes:
        return zeta if self.thin else zeta[self.plane.is_in_sight(zeta)]

    def _loop(self, zeta: Complexes, damping: float) -> Complexes:
        chi, r, steepness = self._chi, self._r, self._steepness
        w, mu = self.plane.w(zeta), self._multipliers(zeta)
        chi_over_f = chi * (zeta - w)
        kernel = chi * (r - w) / (chi_over_f - 1) * (1 + 1 / steepness)
        # d ln u/d ln χ, from dζ/dχ = −1/(χ²(1 − w′)).
        u_by_zeta = 1 if self.thin else steepness / r**2
        elasticity = -u_by_zeta / (chi * (1 + steepness) * self._u)
        lever = elasticity / (mu - 1) - 1
        weight_sum = (1 / chi_over_f - 1) * lever - 1
        first = chi_over_f if feels_gain(self._state) else np.ones_like(zeta)
        second = (chi_over_f - 1) / (zeta - self._zeta)
        response = Response(
            weight_sum=weight_sum * first,
            onsager=kernel * (1 + weight_sum) * first,
            delay=first / (damping + (1 - damping) * mu),
            first=first,
            kernel=kernel * second,
            variance=((kernel - 1) * lever - 1) * second,
            second=second,
        )
        with working_bits(_BITS):
            return loop(self._state, response, _as_array)

    def _roots(self, damping: float) -> Complexes:
        """The distinct roots that Newton's method finds in the upper half-plane.

        It starts on rings of all sizes about the fixed point, and from wherever w varies fast.
        """
        nearest = (self._zeta.real - self.plane.w.nodes[-1]) / 8
        radii = np.geomspace(nearest, 4 * (self._zeta.real - self.plane.w.nodes[0]), 9)
        rings = self._zeta + radii[:, None] * np.exp(1j * np.linspace(0.05, np.pi - 0.05, 7))
        stride = len(self._curve) // _SEEDS_ON_THE_CURVE + 1
        zeta = np.concatenate([rings.ravel(), self._curve[::stride] + 1e-3j])
        roots: list[complex] = []
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                scale = np.abs(zeta[:, None] - self.plane.w.nodes).min(axis=1)
                here, beside = self._loop(np.array([zeta, zeta + 1e-6 * scale]), damping)
                step = 1e-6 * scale * here / (beside - here)
                zeta = zeta - step
                settled = np.abs(step) < 1e-7 * scale
                for root, size in zip(zeta[settled], scale[settled], strict=True):
                    upper = complex(root.real, abs(root.imag))
                    if all(abs(upper - known) > 1e-5 * size for known in roots):
                        roots.append(upper)
                zeta = zeta[~settled & np.isfinite(zeta)]
                if not zeta.size:
                    break
        return np.array(roots, dtype=complex)


def _covariance_circle(state: Linearised) -> float | None:
    """|μ| for a free Meixner law, whose R⁻¹ has no branch point, though its Gauss rules have."""
    inverse = exact_fraction(require_numeric(state.model))
    if inverse is None or not inverse.diagonal:
        return None
    return max(float(diagonal_covariance_mode(state, inverse)), LEAST_COUPLING)


def _as_array(value: arb) -> Complexes:
    return np.array(float(value), dtype=complex)
