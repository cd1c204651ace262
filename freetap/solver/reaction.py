"""The R-transform behind the Onsager term: of the matrix's own spectrum, or of a named law."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Protocol

import numpy as np
from flint import arb

from freetap._types import Floats
from freetap.errors import PrecisionError
from freetap.models.spin.model import Model
from freetap.numerics.lanczos import GaussRule
from freetap.numerics.precision import working_bits
from freetap.spectra.law import Rule
from freetap.theory.values import double_onsager, generating_value

# The longest piece of Hermite's rule, as a share of χ.
_STRIDE = 0.05


@dataclass(frozen=True)
class Onsager:
    """R and R′ at χ, and the rule used if χ lies past the edge of the spectrum."""

    chi: float
    value: float
    slope: float
    rule: Rule | None = None


class MatrixReaction(Protocol):
    """R and its integral in double precision, for χ ≥ 0."""

    def at(self, chi: float) -> Onsager:
        """R at χ."""

    def generating(self, chi: float) -> float:
        """G(χ) = ½ ∫₀^χ R."""

    def rise(self, start: Onsager, end: Onsager) -> float:
        """How much G grows between two points, cheaply, and well enough to guide a search."""


class OwnReaction:
    """Of finitely many eigenvalues with mean zero. It has a value at every χ ≥ 0."""

    def __init__(self, spectrum: GaussRule) -> None:
        self._spectrum = spectrum
        # A search asks for R and for G at the same few points.
        self._root = lru_cache(maxsize=4)(self._find_root)

    def at(self, chi: float) -> Onsager:
        r, gaps = self._root(chi)
        mean, values = self._spectrum.mean, self._spectrum.nodes
        return Onsager(chi, r, mean(((values - r) / gaps) ** 2) / mean(gaps**-2))

    def generating(self, chi: float) -> float:
        """By Lemma 1, 2G = χR − mean of ln(1 + χ(R − λ))."""
        r, gaps = self._root(chi)
        return (chi * r - self._spectrum.mean(np.log(gaps))) / 2

    def rise(self, start: Onsager, end: Onsager) -> float:
        return self.generating(end.chi) - self.generating(start.chi)

    def _find_root(self, chi: float) -> tuple[float, Floats]:
        """R, and the numbers 1 + χ(R − λ), whose reciprocals have mean 1."""
        from scipy.optimize import brentq

        mean, values = self._spectrum.mean, self._spectrum.nodes
        top = float(values[-1])
        if chi <= 0 or top <= 0:
            return 0.0, np.ones_like(values)
        if chi * top <= 0.5:
            # G⁻¹(χ) − 1/χ would cancel here; this form of the equation does not.
            def excess(r: float) -> float:
                return chi * mean((values - r) ** 2 / (1 + chi * (r - values))) - r

            r = brentq(excess, 0, top, xtol=1e-300)
            return r, 1 + chi * (r - values)
        # R may lie within round-off of the pole at top − 1/χ, so solve for the distance from it.
        depths, nearest = chi * (top - values), self._spectrum.weights[-1] / 2
        least = brentq(lambda d: 1 / mean(1 / (d + depths)) - 1, nearest, 2, xtol=1e-300)
        return top - (1 - least) / chi, least + depths


class LawReaction:
    """Of the law of a model."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def at(self, chi: float) -> Onsager:
        return Onsager(chi, *double_onsager(self._model, chi))

    def generating(self, chi: float) -> float:
        if chi <= 0:
            return 0.0
        try:
            with working_bits(64):
                return float(generating_value(self._model, arb(chi)))
        except PrecisionError:
            return math.nan

    def rise(self, start: Onsager, end: Onsager) -> float:
        """Hermite's rule, where a full quadrature takes hundreds of values of R."""
        if start.chi == end.chi:
            return 0.0
        pieces = math.ceil(abs(end.chi - start.chi) / (_STRIDE * max(start.chi, end.chi)))
        between = np.linspace(start.chi, end.chi, pieces + 1)[1:-1]
        total = 0.0
        for left, right in pairwise([start, *map(self.at, between.tolist()), end]):
            width = right.chi - left.chi
            total += width * (left.value + right.value) / 2
            total += width**2 * (left.slope - right.slope) / 12
        return total / 2
