"""A law of which only the first few cumulants are known."""

from collections.abc import Sequence

import sympy as sp
from flint import arb

from freetap.errors import InputError
from freetap.numerics.evaluate import constants
from freetap.spectra.laws.known_by_r import KnownByR
from freetap.spectra.transforms.recovery import jacobi_coefficients

_ORDER_CHECKED = 24


class FiniteCumulants(KnownByR):
    """All that is known is c₁…cₙ."""

    def __init__(self, cumulants: Sequence[sp.Expr]) -> None:
        self._cumulants, self.known_order = list(cumulants), len(cumulants)
        self.notes = (
            f"The spectrum is known up to order {len(cumulants)} only, which determines "
            f"a₁…a{_subscript(len(cumulants) - 1)} and no dynamics.",
        )
        if all(c.is_number for c in cumulants):
            jacobi_coefficients(self, min(len(cumulants) // 2 + 1, _ORDER_CHECKED))

    def require_distribution(self) -> None:
        raise InputError(
            f"Only {self.known_order} moments of the spectrum are given. They determine neither "
            "its density nor R(x) at any x ≠ 0.",
            "Give the density, or a formula for R with ft.from_r_transform.",
        )

    def exact_cumulants(self, n: int) -> list[sp.Expr]:
        return self._cumulants[:n]

    def cumulants(self, n: int, bits: int) -> list[arb]:
        return constants(self._cumulants[:n])

    def formula(self, x: arb) -> None:
        self.require_distribution()


def _subscript(n: int) -> str:
    return str(n).translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
