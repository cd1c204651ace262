"""The law of the external field h."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from freetap._types import Floats
from freetap.errors import InputError, LimitError
from freetap.formulas.calls import call_name, to_call
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import parse_list, to_expression, to_text
from freetap.numerics.evaluate import as_float, sign_of

MAX_VALUES = 1_000
MAX_FIELD = 10**6
_NORMAL_USAGE = "Write normal(MEAN,SD)."


@dataclass(frozen=True, repr=False)
class Field:
    """One of the equally likely `values`, plus Gaussian noise of this standard `deviation`."""

    values: tuple[sp.Expr, ...]
    deviation: sp.Expr = sp.S.Zero

    def __str__(self) -> str:
        if self.deviation != 0:
            return f"normal({to_text(self.values[0])},{to_text(self.deviation)})"
        return ",".join(map(to_text, self.values))

    def __repr__(self) -> str:
        return repr(str(self))


def to_field(value: Any) -> Field:
    """A number, a list of numbers, or text such as `1,-1/4` or `normal(1/2,3/4)`."""
    if isinstance(value, Field):
        return value
    if isinstance(value, str):
        if call_name(value) == "normal":
            return _normal(to_call(value, _NORMAL_USAGE).arguments())
        values = parse_list(value)
    else:
        items = (
            value if isinstance(value, list | tuple) or np.ndim(value) else [np.asarray(value)[()]]
        )
        values = [to_expression(item, "The field") for item in _shortened(items)]
    if not values:
        raise InputError("The list of fields is empty.", "Give at least one value.")
    return Field(tuple(map(_checked, values)))


def _shortened(items: Any) -> list[Any]:
    """A field per spin, such as 10⁶ copies of ±1, as the shortest list with the same law."""
    if len(items) <= MAX_VALUES or np.ndim(items) != 1:
        return list(items)
    counts = Counter(items)
    common = int(np.gcd.reduce(list(counts.values())))
    if len(items) // common > MAX_VALUES:
        raise LimitError(
            f"The field has more than {MAX_VALUES:,} values.",
            "Give a few quantiles of its law, or normal(MEAN,SD). `solve` takes a field per spin.",
        )
    return [item for item, count in counts.items() for _ in range(count // common)]


def _normal(arguments: list[sp.Expr]) -> Field:
    if len(arguments) != 2:
        raise InputError("A Gaussian field takes two numbers.", _NORMAL_USAGE)
    mean, deviation = map(_checked, arguments)
    if sign_of(deviation) == -1:
        raise InputError("The field's standard deviation is negative.", "Give SD ≥ 0.")
    return Field((mean,), deviation)


def _checked(value: sp.Expr) -> sp.Expr:
    if abs(as_float(real_number(value, "The field"))) > MAX_FIELD:
        raise LimitError(f"The field is past the limit of {MAX_FIELD:,}.", "Give a smaller field.")
    return value


def components(field: Field) -> list[tuple[sp.Expr, sp.Rational]]:
    """The distinct means of the field, each with its probability."""
    return [(v, sp.Rational(n, len(field.values))) for v, n in Counter(field.values).items()]


def is_zero(field: Field) -> bool:
    """Whether h = 0 at every site."""
    return all(sign_of(value) == 0 for value in (*field.values, field.deviation))


def is_even(field: Field) -> bool:
    """Whether h is as likely as −h."""
    return Counter(field.values) == Counter(-value for value in field.values)


def site_fields(field: Field, size: int, rng: np.random.Generator) -> Floats:
    """A field for each of `size` sites: the values in equal shares, plus the noise."""
    values = rng.permutation([as_float(value) for value in field.values])
    fields = np.tile(values, -(-size // len(values)))[:size]
    if field.deviation != 0:
        fields += as_float(field.deviation) * rng.standard_normal(size)
    return fields
