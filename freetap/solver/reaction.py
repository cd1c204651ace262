"""The R-transform behind the Onsager term: of the matrix's own eigenvalues, or of a named law."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import PrecisionError
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Rule
from freetap.theory.model import Model
from freetap.theory.values import double_onsager, generating_value

_STRIDE = 0.02


class Reaction(Protocol):
    """R and its integral in double precision, for 0 ≤ χ ≤ 1."""

    def at(self, chi: float) -> tuple[float, float, Rule | None]:
        """R(χ), R′(χ), and the rule used if χ lies past the edge of the spectrum."""

    def generating(self, chi: float) -> float:
        """G(χ) = ½ ∫₀^χ R."""

    def tracker(self) -> Callable[[float], tuple[float, float]]:
        """A cheap χ ↦ (R, G + a constant), good enough to guide a search."""


class OwnReaction:
    """Of a finite list of eigenvalues with mean zero. It has a value at every χ ≥ 0."""

    def __init__(self, eigenvalues: Floats) -> None:
        self._values = eigenvalues

    def at(self, chi: float) -> tuple[float, float, None]:
        r, gaps = self._root(chi)
        return r, float(np.sum(((self._values - r) / gaps) ** 2) / np.sum(gaps**-2)), None

    def generating(self, chi: float) -> float:
        """By Lemma 1, 2G = χR − mean of ln(1 + χ(R − λ))."""
        r, gaps = self._root(chi)
        return (chi * r - float(np.log(gaps).mean())) / 2

    def tracker(self) -> Callable[[float], tuple[float, float]]:
        return lambda chi: (self.at(chi)[0], self.generating(chi))

    def _root(self, chi: float) -> tuple[float, Floats]:
        """R, and the numbers 1 + χ(R − λ), whose reciprocals have mean 1."""
        from scipy.optimize import brentq

        values, top = self._values, float(self._values.max())
        if chi <= 0 or top <= 0:
            return 0.0, np.ones_like(values)
        if chi * top <= 0.5:
            # G⁻¹(χ) − 1/χ would cancel here; this form of the equation does not.
            def excess(r: float) -> float:
                return chi * float(np.mean((values - r) ** 2 / (1 + chi * (r - values)))) - r

            r = brentq(excess, 0, top, xtol=1e-300)
            return r, 1 + chi * (r - values)
        # R may lie within round-off of the pole at top − 1/χ, so solve for the distance from it.
        depths = chi * (top - values)
        least = brentq(
            lambda d: 1 / np.mean(1 / (d + depths)) - 1, 0.5 / len(values), 2, xtol=1e-20
        )
        return top - (1 - least) / chi, least + depths


class LawReaction:
    """Of the law of a model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def at(self, chi: float) -> tuple[float, float, Rule | None]:
        return double_onsager(self._model, chi)

    def generating(self, chi: float) -> float:
        try:
            with working_bits(64):
                return float(generating_value(self._model, arb(chi))) if chi > 0 else 0.0
        except PrecisionError:
            return math.nan

    def tracker(self) -> Callable[[float], tuple[float, float]]:
        """Hermite's rule from each χ to the next, where a full quadrature takes hundreds of R."""
        last: tuple[float, float, float] | None = None
        total = 0.0

        def follow(chi: float) -> tuple[float, float]:
            nonlocal last, total
            x, r, slope = last or (chi, *self.at(chi)[:2])
            for end in np.linspace(x, chi, 2 + int(abs(chi - x) / _STRIDE))[1:].tolist():
                r_end, slope_end, _ = self.at(end)
                total += (end - x) * (r + r_end) / 4 + (end - x) ** 2 * (slope - slope_end) / 24
                x, r, slope = last = end, r_end, slope_end
            return r, total

        return follow
