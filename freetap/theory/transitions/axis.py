"""The free parameter of a model with a signal: its range, and a coordinate to search it in."""

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.physics import AnyModel, physics_of
from freetap.theory.transitions.survey import SearchRange, exactly

_STEP = 1.5
_FEWEST_STEPS, _MOST_STEPS = 6, 40
# A range stops this share of its width short of an end at which the model is not valid.
_SHORT_OF_LOW, _SHORT_OF_HIGH = sp.Rational(1, 10**6), sp.Rational(1, 10**3)


class Axis:
    """The models along one parameter p, at x = ln(p − floor), or ln((p − floor)/(roof − p)).

    A roof, or a floor other than 0, is an end of the range at which the model is not valid.
    """

    def __init__(self, model: AnyModel, symbol: sp.Symbol, within: SearchRange | None) -> None:
        self.model, self.symbol, self.is_default = model, symbol, within is None
        self._at = lru_cache(maxsize=256)(lambda value: model.subs({symbol: value}))
        low, high = within or self._default()
        self._floor: sp.Expr = sp.S.Zero
        self._roof: sp.Expr | None = None
        width = high - low
        if not self._is_valid(high):
            self._roof, high = high, high - _SHORT_OF_HIGH * width
        if not self._is_valid(low):
            self._floor, low = low, low + _SHORT_OF_LOW * (min(width, low) if low > 0 else width)
        elif low <= 0:
            self._floor = low - width / 4
        self.searched = low, high
        for end in self.searched:
            self._at(end)
        self.ends = self._coordinate(low), self._coordinate(high)

    def value(self, x: arb) -> arb:
        """The parameter at this coordinate."""
        floor = constant(self._floor)
        if self._roof is None:
            return (floor + x.exp()).mid()
        return (floor + (constant(self._roof) - floor) / (1 + (-x).exp())).mid()

    def model_at(self, x: arb) -> AnyModel:
        """The model at this coordinate."""
        return self._at(exactly(self.value(x)))

    def double_model_at(self, x: float) -> AnyModel:
        """`model_at`, for a scan."""
        with working_bits(SCAN_BITS):
            return self.model_at(arb(x))

    def grid(self) -> Floats:
        """Even steps over the range."""
        steps = math.ceil((self.ends[1] - self.ends[0]) / _STEP)
        return np.linspace(*self.ends, min(max(steps, _FEWEST_STEPS), _MOST_STEPS) + 1)

    def _coordinate(self, value: sp.Expr) -> float:
        room = 1 if self._roof is None else self._roof - value
        return math.log(as_float((value - self._floor) / room))

    def _default(self) -> SearchRange:
        """The range of a share, a ratio above 1, a noise or a positive number, as is valid."""
        model, ten = self.model, sp.Integer(10)
        below, above = self._is_valid(sp.Rational(7, 10)), self._is_valid(sp.Rational(13, 10))
        if below and above:
            is_noise = self.symbol not in (*model.law.parameters, *model.prior.parameters)
            low, high = (ten**-12, ten**3) if is_noise else (ten**-6, ten**3)
        else:
            low, high = (sp.S.Zero, sp.S.One) if below else (1 + ten**-3, ten**6)
        inside = low + (high - low) * _SHORT_OF_LOW, high - (high - low) * _SHORT_OF_HIGH
        if not all(map(self._is_valid, inside)):
            raise InputError(
                f"No usual range suits {self.symbol}: the model is not valid all along it.",
                "Give the range to search as within=(A, B), or as --within A B.",
            )
        return low, high

    def _is_valid(self, value: sp.Expr) -> bool:
        """Whether there is a model here, and one with noise unless none of them has any."""
        try:
            model = self._at(value)
        except InputError:
            return False
        return physics_of(self.model).is_noiseless or not physics_of(model).is_noiseless
