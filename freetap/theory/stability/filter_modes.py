"""The modes of the single-step algorithm for any law, filter and damping, found in the plane of ζ.

A filter has a coordinate u(ζ), in which a mode has the multiplier μ = u(ζ)/u(ζ₀) without damping,
and d + (1 − d)μ with it. The letters are those of docs/stability-derivation.md.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from freetap._types import Complexes
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.spectra.transforms.rational import exact_fraction
from freetap.theory.iterations.damping import Damping
from freetap.theory.model.physics import physics_of
from freetap.theory.model.values import double_onsager
from freetap.theory.stability.jacobi_fraction import jacobi_fraction, support_of
from freetap.theory.stability.linearised import Linearised
from freetap.theory.stability.modes import (
    MemoryResponse,
    covariance_circle,
    mean_mode_determinant,
    spurious_root,
)
from freetap.theory.statics.edge import edge_image, edge_is_branch_point

Mode = Literal["covariance", "mean", "memory"]

NODES = 48
_BITS = 96
# A smaller σχ is raised to this, or the differences below would cancel in doubles.
LEAST_COUPLING = 1e-6
# Above this level, the curve of the covariance modes lies too near the nodes to matter.
_HIGHEST_LEVEL = 1e6
_NEWTON_STEPS = 30
_CIRCLE_POINTS = 91
_STARTS_ON_THE_CURVE = 40


class FilterModes(ABC):
    """The modes at an AT-stable fixed point, on a Gauss rule of the law with at most `nodes` nodes.

    Attributes
    ----------
    covariance, branch_points : ndarray
        μ on the curve of the covariance modes, and at the branch points of R⁻¹.
    edges : ndarray
        μ at the bottom and the top of the spectrum. An atom there is a pole of R⁻¹, which the
        feedback through χ(t) cancels, though the weights still carry it.
    """

    thin: ClassVar[bool]
    covariance: Complexes
    branch_points: Complexes
    edges: Complexes

    def __init__(self, state: Linearised, nodes: int) -> None:
        law = state.law
        self._state, self.fraction = state, jacobi_fraction(law, nodes)
        with working_bits(_BITS):
            self._chi: float = max(float(state.point.chi * state.sigma), LEAST_COUPLING)
            rate = float(state.resolvent_covariance_rate)
        self._edges_branch = [edge_is_branch_point(law, side) for side in (-1, 1)]
        # The rule's own fixed point, so that difference quotients have no poles there.
        self._zeta0 = np.array(self.fraction.zeta_at(self._chi), dtype=complex)
        self._u0 = float(self._u(self._zeta0).real)
        self._r = float(self.fraction.w(self._zeta0).real)
        self._w_slope = -float(self.fraction.w(self._zeta0, 2).real)  # dw/dζ at ζ₀
        # αA(w, w̄) = χ² on this curve.
        self._curve = self.fraction.level_curve(
            -self._w_slope / max(rate, -self._w_slope / _HIGHEST_LEVEL)
        )
        self._means: dict[float, Complexes] = {}

    @abstractmethod
    def _u(self, zeta: Complexes) -> Complexes:
        """The filter's coordinate."""

    @abstractmethod
    def _u_slope(self) -> float:
        """du/dζ at ζ₀."""

    @abstractmethod
    def _reached(self, zeta: Complexes) -> Complexes:
        """Those of the points that lie on the sheet which the filter's series reaches."""

    @abstractmethod
    def _r_over_w(self, mu: Complexes) -> Complexes:
        """r/w at the points that have these multipliers."""

    @abstractmethod
    def _d(self, damping: float) -> float:
        """The d of d + (1 − d)μ, for the damping that the user names."""

    @abstractmethod
    def initial_weight_ratio(self, damping: float) -> float:
        """`weight_ratio` of the branch points at χ(0), or 0 where the start does not matter."""

    def rate(self, damping: float) -> tuple[float, Mode]:
        """The largest factor on Δ(t), and its mode."""
        memory = self.branch_points
        if self._state.is_paramagnetic:  # no feedback cancels the poles
            memory = np.append(memory, self.edges)
        rates: dict[Mode, float] = {
            "covariance": self.largest(self.covariance, damping) ** 2,
            "mean": self.largest(self.mean(damping), damping) ** 2,
            "memory": self.largest(memory, damping) ** 2,
        }
        mode = max(rates, key=lambda mode: rates[mode])
        return rates[mode], mode

    def weight_ratio(self, damping: float) -> float:
        """The limiting ratio of successive weights of the memory.

        A pole at the top is left out. It lies beyond r, though at low noise only just.
        """
        return self.largest(np.append(self.branch_points, self.edges[0]), damping)

    def largest(self, mu: Complexes, damping: float) -> float:
        """The largest |d + (1 − d)μ|."""
        d = self._d(damping)
        return float(np.abs(d + (1 - d) * mu).max(initial=0.0))

    def mean(self, damping: float) -> Complexes:
        """μ for the modes of χ(t) and the mean field. They depend on the damping only through Λ."""
        d = 0.0 if self._state.by_precision.is_zero else self._d(damping)
        if d not in self._means:
            mu = self._mu(self._reached(self._roots(d)))
            index = spurious_root(self._state, self._r_over_w(mu).tolist())
            self._means[d] = mu if index is None else np.delete(mu, index)
        return self._means[d]

    def _mu(self, zeta: Complexes) -> Complexes:
        return self._u(zeta) / self._u0

    def _determinant(self, zeta: Complexes, d: float) -> Complexes:
        """`mean_mode_determinant` at these points."""
        chi, r, w, mu = self._chi, self._r, self.fraction.w(zeta), self._mu(zeta)
        chi_over_f = chi * (zeta - w)
        a = chi * (r - w) / (chi_over_f - 1) * (1 - 1 / self._w_slope)
        # e = −d ln u(ζ₀)/d ln χ, from dζ₀/dχ = −1/(χ²(1 − w′)).
        e = self._u_slope() / (chi * (1 - self._w_slope) * self._u0)
        L = e / (1 - mu) - 1
        k = (1 / chi_over_f - 1) * L - 1
        nu = (a - 1) * L - 1
        k_denominator = np.ones_like(zeta) if self._state.by_gain.is_zero else chi_over_f
        a_denominator = (chi_over_f - 1) / (zeta - self._zeta0)
        response = MemoryResponse(
            k=k * k_denominator,
            a_one_plus_k=a * (1 + k) * k_denominator,
            z=k_denominator / (d + (1 - d) * mu),
            k_denominator=k_denominator,
            a=a * a_denominator,
            nu=nu * a_denominator,
            a_denominator=a_denominator,
            transfer=np.ones_like(zeta),
            transfer_denominator=chi_over_f,
        )
        with working_bits(_BITS):
            return mean_mode_determinant(
                self._state, response, lambda ball: np.array(float(ball), dtype=complex)
            )

    def _roots(self, d: float) -> Complexes:
        """The distinct roots of the determinant that Newton's method finds in the upper half-plane.

        It starts on rings of all sizes about ζ₀, and from wherever w varies fast.
        """
        poles, zeta0 = self.fraction.w.nodes, self._zeta0
        radii = np.geomspace((zeta0.real - poles[-1]) / 8, 4 * (zeta0.real - poles[0]), 9)
        rings = zeta0 + radii[:, None] * np.exp(1j * np.linspace(0.05, np.pi - 0.05, 7))
        stride = len(self._curve) // _STARTS_ON_THE_CURVE + 1
        zeta = np.concatenate([rings.ravel(), self._curve[::stride] + 1e-3j])
        roots: list[complex] = []
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                scale = np.abs(zeta[:, None] - poles).min(axis=1)
                here, beside = self._determinant(np.array([zeta, zeta + 1e-6 * scale]), d)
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


class GeometricModes(FilterModes):
    """The paper's filter, with u = 1/w."""

    thin = False

    def __init__(self, state: Linearised, nodes: int = NODES) -> None:
        super().__init__(state, nodes)
        law = state.law
        with working_bits(_BITS):
            # The edges are known exactly, so they are measured against the law's own r.
            images = np.array([float(edge_image(law, side)) for side in (-1, 1)])
            self.edges = (float(state.r) / images).astype(complex)
            self.branch_points = self.edges[self._edges_branch]
            inverse = exact_fraction(law)
            # A free Meixner law's R⁻¹ has no branch point, though that of its Gauss rules has.
            if inverse is not None and inverse.diagonal:
                radius = max(float(covariance_circle(state, inverse)), LEAST_COUPLING)
                self.covariance = radius * np.exp(1j * np.linspace(0, np.pi, _CIRCLE_POINTS))
                return
        self.covariance = self._mu(self._reached(self._curve))
        self.branch_points = np.append(self.branch_points, self._mu(self.fraction.branch_points))

    def initial_weight_ratio(self, damping: float) -> float:
        # At low noise a linear model spends many steps far from its fixed point, whereas the field
        # of a spin model soon brings χ down.
        if not physics_of(self._state.model).noise_follows_error:
            return 0.0
        return self.largest(self.branch_points * self._initial_r / self._r, damping)

    @cached_property
    def _initial_r(self) -> float:
        model = self._state.model
        return double_onsager(model, as_float(model.prior.variance))[0] / float(self._state.sigma)

    def _u(self, zeta: Complexes) -> Complexes:
        return self.fraction.u(zeta)

    def _u_slope(self) -> float:
        return -self._w_slope / self._r**2

    def _reached(self, zeta: Complexes) -> Complexes:
        return zeta[self.fraction.is_on_first_sheet(zeta)]

    def _r_over_w(self, mu: Complexes) -> Complexes:
        return mu

    def _d(self, damping: float) -> float:
        return damping


class ThinModes(FilterModes):
    """The thin filter, with u = ζ − c, where c is the middle of the spectrum.

    It never solves for ζ, so it meets no branch point off the spectrum. Damping moves c down.
    """

    thin = True

    def __init__(self, state: Linearised, nodes: int = NODES) -> None:
        support = np.array(support_of(state.law))
        self._c, self._half_width = float(support.mean()), float(np.ptp(support)) / 2
        super().__init__(state, nodes)
        with working_bits(_BITS):
            # The edges are known exactly, so they are measured against the law's own ζ₀.
            zeta0 = float(state.r) + 1 / self._chi
        self.edges = ((support - self._c) / (zeta0 - self._c)).astype(complex)
        self.branch_points = self.edges[self._edges_branch]
        self.covariance = self._mu(self._curve)

    def initial_weight_ratio(self, damping: float) -> float:
        return 0.0

    def _u(self, zeta: Complexes) -> Complexes:
        return zeta - self._c

    def _u_slope(self) -> float:
        return 1.0

    def _reached(self, zeta: Complexes) -> Complexes:
        return zeta

    def _r_over_w(self, mu: Complexes) -> Complexes:
        return self._r * self.fraction.u(mu * self._u0 + self._c)

    def _d(self, damping: float) -> float:
        shift = self._half_width * damping / (1 - damping)
        return float(shift / (self._u0 + shift))


def modes_of(state: Linearised, chosen: Damping, nodes: int = NODES) -> FilterModes:
    """The modes under the kind of filter that was chosen, for any damping of it."""
    return ThinModes(state, nodes) if chosen.thin else GeometricModes(state, nodes)
