"""The one precision scope, and the loop that establishes digits by two settings."""

import math
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import mpmath
from flint import arb, ctx

from freetap.errors import PrecisionError, whole_number
from freetap.numerics.convert import bits_for, log2_size, round_decimals, round_digits

DEFAULT_DIGITS = 15
MAX_DIGITS = 2_000
GUARD_DIGITS = 5
_MOST_ROUNDS = 8

Values = Mapping[str, Sequence[arb]]

# Both libraries keep their precision in one variable for the whole process.
_LOCK = threading.RLock()


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    """Set FLINT's and mpmath's precision for a block, and restore them after it."""
    with _LOCK:
        saved = ctx.prec, ctx.cap, mpmath.mp.prec
        ctx.prec = mpmath.mp.prec = bits
        try:
            yield
        finally:
            ctx.prec, ctx.cap, mpmath.mp.prec = saved


def extra_bits(bits: float) -> AbstractContextManager[None]:
    """Raise the working precision for a block. Use it only inside `working_bits`."""
    return working_bits(ctx.prec + max(0, math.ceil(bits)))


def check_digits(digits: int | None) -> int:
    """The digits asked for, or the default."""
    return DEFAULT_DIGITS if digits is None else whole_number("digits", digits, 1, MAX_DIGITS)


@dataclass(frozen=True)
class Established:
    """Values rounded to `digits` digits, all of them right."""

    values: dict[str, list[mpmath.mpf]]
    digits: int


def agreement(
    coarse: Values, fine: Values, cancelling: Collection[str] = (), zero_below: float = math.inf
) -> float:
    """The decimal digits to which two runs agree in their worst entry.

    Entries named in `cancelling` count decimals, as do entries that share no digit and are both
    below 10^−zero_below: those are noise about an exact zero.
    """
    worst = math.inf
    for name, row in fine.items():
        for old, new in zip(coarse[name], row, strict=True):
            if not (old.mid().is_finite() and new.mid().is_finite()):
                return 0.0
            error = _log10(old.mid() - new.mid())
            if error == -math.inf:
                continue
            if name in cancelling:
                worst = min(worst, max(0.0, _log10(new)) - error)
            elif _is_noise(old, new, zero_below):
                worst = min(worst, -error)
            else:
                worst = min(worst, _log10(new) - error)
    return max(worst, 0.0)


def establish(
    compute: Callable[[], Values],
    digits: int | None,
    *,
    cancelling: Collection[str] = (),
    ceiling: int | None = None,
    guard: int = GUARD_DIGITS,
) -> Established:
    """Run `compute` at rising working precisions until two runs agree to more than `digits`.

    `compute` must take every tolerance and grid from `flint.ctx.prec`, so that two precisions are
    two independent settings, and should return quantities whose natural scale is 1. `ceiling` is
    the precision of inexact input, which no working precision improves: with it, `digits=None`
    means as many as can be had, up to the default.
    """
    wanted = check_digits(digits)

    def run(working: int) -> Values:
        with working_bits(bits_for(working)):
            return compute()

    working = (wanted if ceiling is None else ceiling) + guard
    coarse = run(working)
    for _ in range(_MOST_ROUNDS):
        fine = run(working + GUARD_DIGITS)
        # A tiny value is only called zero once a doubled precision has failed to resolve it.
        zero_below = 2 * wanted + 10 if ceiling is None else min(wanted, ceiling) / 2
        with working_bits(64):
            agreed = agreement(coarse, fine, cancelling, zero_below)
            reached = wanted if agreed >= wanted + 1 else max(0, math.floor(agreed) - 1)
            if ceiling is not None:
                reached = min(reached, ceiling)
            if reached == wanted or (ceiling is not None and digits is None and reached > 0):
                return Established(_rounded(coarse, fine, reached, cancelling, zero_below), reached)
        if ceiling is not None:
            break
        step = math.ceil(wanted + 3 - agreed) if agreed >= 1 else working + 10
        working += max(step, GUARD_DIGITS)
        coarse = fine if step <= GUARD_DIGITS else run(working)
    why = (
        f"the input is known to about {ceiling} digits only"
        if ceiling is not None
        else f"{working} working digits were not enough"
    )
    raise PrecisionError(
        f"Only {reached} of the {wanted} digits asked for can be established: {why}.",
        f"Ask for at most {reached} digits, or for fewer terms."
        if reached
        else "Ask for fewer terms, or give the spectrum as a formula.",
        reached,
    )


def _log10(value: arb) -> float:
    return log2_size(value) * math.log10(2)


def _is_noise(old: arb, new: arb, zero_below: float) -> bool:
    error = _log10(old.mid() - new.mid())
    return _log10(new) - 1.5 < error < -zero_below


def _rounded(
    coarse: Values, fine: Values, digits: int, cancelling: Collection[str], zero_below: float
) -> dict[str, list[mpmath.mpf]]:
    return {
        name: [
            round_decimals(new, digits)
            if name in cancelling
            else round_digits(arb(0) if _is_noise(old, new, zero_below) else new, digits)
            for old, new in zip(coarse[name], row, strict=True)
        ]
        for name, row in fine.items()
    }
