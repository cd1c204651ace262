"""What `extend` needs: the integrals of both settings, bit for bit, as plain text and integers.

Everything else is cheap, and is replayed from them. A step is one string of hexadecimal numbers
`mantissa:exponent:difference`; the coarse setting is held as its short difference from the fine.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from freetap.numerics.precision import MAX_DIGITS, working_bits
from freetap.theory.dynamics.track import Integrals, mismatch

_VERSION = 1
_MOST_BITS = 16 * MAX_DIGITS


@dataclass(frozen=True)
class Checkpoint:
    """The working digits, the route, and each setting's integrals so far."""

    working: int
    double: bool
    coarse: list[Integrals]
    fine: list[Integrals]


def pack(checkpoint: Checkpoint, digits_asked: int | None) -> tuple[Any, ...]:
    """The checkpoint as strings, integers and tuples."""
    steps = tuple(
        " ".join(map(_text, [old_chi, *old_row], [chi, *row]))
        for (old_chi, old_row), (chi, row) in zip(checkpoint.coarse, checkpoint.fine, strict=True)
    )
    return _VERSION, digits_asked or 0, checkpoint.working, int(checkpoint.double), steps


def unpack(packed: Any) -> tuple[Checkpoint, int | None]:
    """The checkpoint and the digits that were asked for. Saved files are not trusted."""
    try:
        version, digits, working, double, steps = packed
        if version != _VERSION or not 0 <= digits <= working <= 2 * MAX_DIGITS or working < 15:
            raise mismatch()
        result = Checkpoint(int(working), bool(double), [], [])
        with working_bits(_MOST_BITS):
            for step in steps:
                columns = zip(*map(_numbers, step.split()), strict=True)
                for track, (chi, *row) in zip((result.coarse, result.fine), columns, strict=True):
                    if not (row and 0 < chi < 2):
                        raise mismatch()
                    track.append((chi, np.array(row, dtype=float if double else object)))
    except (TypeError, ValueError, AttributeError, OverflowError):
        raise mismatch() from None
    return result, digits or None


def _text(coarse: Any, fine: Any) -> str:
    (old, old_exponent), (new, exponent) = (
        map(int, arb(v).mid().man_exp()) for v in (coarse, fine)
    )
    least = min(old_exponent, exponent)
    old, new = old << (old_exponent - least), new << (exponent - least)
    return f"{new:x}:{least:x}:{old - new:x}"


def _numbers(text: str) -> tuple[arb, arb]:
    mantissa, exponent, difference = (int(part, 16) for part in text.split(":"))
    return arb((mantissa + difference, exponent)).mid(), arb((mantissa, exponent)).mid()
