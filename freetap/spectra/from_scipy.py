"""What a scipy.stats distribution amounts to: exact atoms, or a density function on intervals."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.errors import InputError, LimitError
from freetap.formulas.parser import to_expression
from freetap.numerics.evaluate import as_float
from freetap.spectra.recipe import Pairs, Recipe

MAX_ATOMS = 10_000
_ROUNDING = 1e-9  # of the sum of up to MAX_ATOMS weights, each from SciPy's special functions


def is_scipy_law(given: object) -> bool:
    """Whether this is a distribution of scipy.stats. Its two styles share no public class."""
    return hasattr(given, "ppf") or hasattr(given, "icdf")


class ScipyLaw:
    """A distribution of either style. SciPy gives them no types."""

    def __init__(self, law: Any) -> None:
        self._law = law
        self._family = getattr(law, "dist", law)  # an old-style law that is frozen holds its family
        self.label = f"scipy.stats.{getattr(self._family, 'name', type(law).__name__)}"
        try:
            self._low, self._high = map(float, law.support())
        except TypeError:
            raise InputError(
                "This scipy.stats distribution lacks its parameters, or has arrays of them.",
                "Call it with one number for each: beta(2, 3).",
            ) from None
        if not self._low <= self._high:
            raise InputError(f"{self.label} has no support.", "Check its parameters.")

    def recipe(self, support: Pairs | None, atoms: Pairs, normalize: bool) -> Recipe:
        """The part of the law on `support`, with further atoms. Its mass is checked like any."""
        kinds = [kind.__name__ for kind in type(self._law).__mro__]
        if hasattr(self._law, "pdf") and not any("Discrete" in kind for kind in kinds):
            given = {"function": self._law.pdf, "support": support or self._intervals()}
            return Recipe("function", given | {"atoms": atoms, "normalize": normalize}, self.label)
        given = {"density": sp.S.Zero, "support": (), "atoms": self._atoms(support) + atoms}
        note = "The weights were rounded to 13 digits, and then taken as exact."
        return Recipe("density", given | {"normalize": normalize}, self.label, (note,))

    def _intervals(self) -> Pairs:
        """The whole support. If it is unbounded, quantiles tell quadrature where the mass is."""
        ends = {self._low, self._high}
        if not math.isfinite(self._high - self._low):
            quantile = self._law.ppf if hasattr(self._law, "ppf") else self._law.icdf
            ends.update(quantile(np.array([1e-6, 0.5, 1 - 1e-6])).tolist())
        return tuple(pairwise(to_expression(end) for end in sorted(ends)))

    def _unshifted(self) -> tuple["ScipyLaw", sp.Expr]:
        """The law without its `loc`, and the `loc`. SciPy's x − loc can miss a whole number."""
        if self._family is self._law:
            return self, sp.S.Zero
        count, named = self._family.numargs, dict(self._law.kwds)
        shapes, rest = self._law.args[:count], self._law.args[count:]
        shift = named.pop("loc", rest[0] if rest else 0)
        return ScipyLaw(self._family(*shapes, **named)), to_expression(
            np.asarray(shift).item(), "loc"
        )

    def _atoms(self, support: Pairs | None) -> Pairs:
        law, shift = self._unshifted()
        if support and sp.Tuple(*support).free_symbols:
            raise InputError(f"The support of {self.label} holds a parameter.", "Give numbers.")
        intervals = support or ((-sp.oo, sp.oo),)
        if hasattr(self._family, "xk"):  # rv_discrete(values=...)
            places, weights = self._family.xk, self._family.pk
        else:
            places = law._whole_numbers([end - shift for pair in intervals for end in pair])
            weights = law._law.pmf(places)
        positions = [to_expression(place) + shift for place in places.tolist()]
        kept = [
            (position, to_expression(f"{weight:.13g}"))
            for position, weight in zip(positions, weights.tolist(), strict=True)
            if any(low <= position <= high for low, high in intervals)
        ]
        total = sp.Add(*(weight for _, weight in kept))
        is_whole = len(kept) == len(places) and math.isfinite(self._high - self._low)
        if is_whole and abs(total - 1) < _ROUNDING:
            return tuple((position, weight / total) for position, weight in kept)
        return tuple(kept)

    def _whole_numbers(self, ends: Sequence[sp.Expr]) -> Floats:
        """The integers in the support, from just below all the `ends` to just above them."""
        low = max(self._low, np.floor(min(map(as_float, ends))) - 1)
        high = min(self._high, np.ceil(max(map(as_float, ends))) + 1)
        if not high - low < MAX_ATOMS:
            raise LimitError(
                f"{self.label} has over {MAX_ATOMS:,} atoms.",
                "Keep some of them, with support=(low, high) and normalize=True.",
            )
        return np.arange(low, high + 1)
