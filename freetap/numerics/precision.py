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
_MOST_ROUNDS = 10
_INPUT_NOISE = -10
_MOST_LOST_DIGITS = 1_000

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


def is_trial(bits: int) -> bool:
    """Whether this is the coarser of the two settings that are used on inexact input.

    There the input is perturbed by its own uncertainty, so that the two differ by its effect.
    """
    return bits < bits_for(DEFAULT_DIGITS + GUARD_DIGITS + 2)


def check_digits(digits: int | None) -> int:
    """The digits asked for, or the default."""
    return DEFAULT_DIGITS if digits is None else whole_number("digits", digits, 1, MAX_DIGITS)


@dataclass(frozen=True)
class Established:
    """Values rounded to `digits` digits, all of them right."""

    values: dict[str, list[mpmath.mpf]]
    digits: int


def establish(
    compute: Callable[[], Values],
    digits: int | None,
    *,
    cancelling: Collection[str] = (),
    ceiling: int | None = None,
    sizes: Mapping[str, Sequence[float]] | None = None,
) -> Established:
    """Run `compute` at rising working precisions until two runs agree to more than `digits`.

    `compute` must take every tolerance and grid from `flint.ctx.prec`, so that two precisions are
    two independent settings. Rows named in `cancelling` count decimals, not significant digits.
    `sizes` gives log₁₀ of each entry's natural size (default: 1), by which noise about an exact
    zero is recognised. `ceiling` is the precision of inexact input, which no working precision
    improves: with it, `digits=None` means as many as can be had, up to the default.
    """
    wanted = check_digits(digits)

    def run(working: int) -> Values:
        with working_bits(bits_for(working)):
            return compute()

    working = (wanted if ceiling is None else max(ceiling, DEFAULT_DIGITS)) + GUARD_DIGITS
    coarse = run(working)
    for _ in range(_MOST_ROUNDS):
        fine = run(working + GUARD_DIGITS)
        with working_bits(64):
            rows = {
                name: _Row(coarse[name], row, name in cancelling, (sizes or {}).get(name))
                for name, row in fine.items()
            }
            agreed = min(row.agreement(wanted, ceiling is None) for row in rows.values())
            reached = wanted if agreed >= wanted + 1 else max(0, math.floor(agreed) - 1)
            reached = min(reached, ceiling or reached)
            if reached == wanted or (ceiling and digits is None and reached):
                return Established({k: row.rounded(reached) for k, row in rows.items()}, reached)
        if ceiling or working > 4 * wanted + _MOST_LOST_DIGITS:
            break
        step = math.ceil(wanted + 3 - agreed) if agreed >= 1 else working + 10
        working += max(step, GUARD_DIGITS)
        coarse = fine if step <= GUARD_DIGITS else run(working)
    why = (
        f"the input is known to about {ceiling} digits only"
        if ceiling
        else f"{working} working digits were not enough"
    )
    raise PrecisionError(
        f"Only {reached} of the {wanted} digits asked for can be established: {why}.",
        f"Ask for at most {reached} digits, or for fewer terms."
        if reached
        else "Ask for fewer terms or steps, or give the spectrum as a formula.",
        reached,
    )


def _log10(value: arb) -> float:
    return log2_size(value) * math.log10(2) if value.mid().is_finite() else math.inf


class _Row:
    """One list of quantities in two runs. Sizes and errors are log₁₀, in natural units."""

    def __init__(
        self,
        coarse: Sequence[arb],
        fine: Sequence[arb],
        cancels: bool,
        units: Sequence[float] | None,
    ) -> None:
        self.values = fine
        self.cancels = cancels
        units = units or [0.0] * len(fine)
        self.sizes = [_log10(new) - unit for new, unit in zip(fine, units, strict=True)]
        self.errors = [
            _log10(old.mid() - new.mid()) - unit
            for old, new, unit in zip(coarse, fine, units, strict=True)
        ]
        self.zeros: set[int] = set()

    def agreement(self, wanted: int, improvable: bool) -> float:
        """The digits shared by the worst entry."""
        if math.inf in self.errors:
            return 0.0
        entries = [(i, self.sizes[i], e) for i, e in enumerate(self.errors) if e > -math.inf]
        if self.cancels:
            return max(0, min((max(0, size) - e for _, size, e in entries), default=math.inf))
        # An entry with no settled digit is called zero only when it lies far below both its
        # natural size and every entry that has settled.
        settled = [size for _, size, error in entries if error < size - 1.5]
        floor = min([-wanted - 10, *settled]) - wanted if improvable else -6
        self.zeros = {i for i, size, error in entries if size - 1.5 <= error < floor}
        if not improvable:
            # The input's own error is in both runs, and by chance they may differ by much less.
            self.zeros |= {i for i, size, error in entries if size < min(error + 4, _INPUT_NOISE)}
        shared = (-max(size, e) if i in self.zeros else size - e for i, size, e in entries)
        return max(0, min(shared, default=math.inf))

    def rounded(self, digits: int) -> list[mpmath.mpf]:
        rounding = round_decimals if self.cancels else round_digits
        return [rounding(0.0 if i in self.zeros else v, digits) for i, v in enumerate(self.values)]
