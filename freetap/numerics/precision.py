"""The one precision scope, and the loop that establishes digits by two resolutions."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import mpmath
import numpy as np
from flint import arb, ctx
from numpy.typing import ArrayLike, NDArray

from freetap._types import Floats
from freetap.errors import PrecisionError, whole_number
from freetap.numerics.convert import bits_for, log2_size, round_decimals, round_digits
from freetap.numerics.lock import PRECISION_LOCK

DEFAULT_DIGITS = 15
MAX_DIGITS = 2_000
GUARD_DIGITS = 4
# No resolution has this precision, so that a search at it may use doubles in the place of balls.
RESERVED_BITS = 64
_MOST_ROUNDS = 10
_INPUT_NOISE = -10
_MOST_LOST_DIGITS = 1_000
_DOUBLE_DECADES = 300

Values = Mapping[str, Sequence[arb]]

_TRIAL: ContextVar[bool] = ContextVar("trial", default=False)


@contextmanager
def working_bits(bits: int, *, trial: bool | None = None) -> Iterator[None]:
    """Set FLINT's precision for a block, and restore it after it.

    mpmath's precision is the user's, whose other threads may be using it. So do no arithmetic on
    mpmath numbers: convert them to balls.

    With `trial=True`, inexact input is perturbed by its own uncertainty throughout the block. The
    difference from a run without it then shows how many digits that input determines.
    """
    with PRECISION_LOCK:
        saved = ctx.prec, ctx.cap
        ctx.prec = bits
        token = None if trial is None else _TRIAL.set(trial)
        try:
            yield
        finally:
            ctx.prec, ctx.cap = saved
            if token is not None:
                _TRIAL.reset(token)


def extra_bits(bits: float) -> AbstractContextManager[None]:
    """Raise the working precision for a block. Use it only inside `working_bits`."""
    return working_bits(ctx.prec + max(0, math.ceil(bits)))


def is_trial() -> bool:
    """Whether the enclosing `working_bits` asked for inexact input to be perturbed."""
    return _TRIAL.get()


def scope() -> tuple[int, bool]:
    """All that a computed number depends on besides its input, as a key for caches."""
    return ctx.prec, is_trial()


def check_digits(digits: int | None) -> int:
    """The digits asked for, or the default."""
    return DEFAULT_DIGITS if digits is None else whole_number("digits", digits, 1, MAX_DIGITS)


class PrecisionSchedule:
    """The two resolutions whose agreement establishes digits, and how they rise if they disagree.

    `ceiling` is the precision of inexact input, which no working precision improves. With it,
    `digits=None` means as many as can be had, up to the default.
    """

    def __init__(self, digits: int | None, ceiling: int | None, working: int = 0) -> None:
        self.wanted, self.ceiling = check_digits(digits), ceiling
        self._insists = digits is not None or ceiling is None
        start = self.wanted if ceiling is None else max(ceiling, DEFAULT_DIGITS)
        self.working = max(working, start + GUARD_DIGITS)

    def bits(self, fine: bool) -> int:
        """The working precision of the coarse or the fine resolution."""
        bits = bits_for(self.working + GUARD_DIGITS if fine else self.working)
        return bits + 1 if bits == RESERVED_BITS else bits

    def is_trial(self, fine: bool) -> bool:
        """Whether this resolution perturbs the input."""
        return self.ceiling is not None and not fine

    def established(self, agreed: float) -> int:
        """The digits that count as right when the resolutions share `agreed` of them."""
        return max(0, math.floor(min(agreed - 1, self.wanted, self.ceiling or math.inf)))

    def suffices(self, reached: int) -> bool:
        """Whether a result with this many digits is what was asked for."""
        return reached == self.wanted or (reached > 0 and not self._insists)

    def increase(self, agreed: float, growth: float = 1.0) -> bool:
        """Whether more working digits can help, and if so raise them.

        The loss of digits so far may yet grow by the factor `growth`.
        """
        most = 4 * self.wanted + _MOST_LOST_DIGITS
        if self.ceiling or self.working >= most:
            return False
        if agreed < 1:
            needed = 2 * self.working + 10
        else:
            needed = self.wanted + 3 + math.ceil((self.working - agreed) * growth)
        self.working = min(max(needed, self.working + GUARD_DIGITS), most)
        return True

    def failure(self, reached: int, less: str) -> PrecisionError:
        """The refusal. `less` is what else to ask for, such as "fewer terms"."""
        if self.ceiling:
            why = f"the input is known to about {self.ceiling} digits only"
        else:
            why = f"{self.working} working digits were not enough"
        if reached:
            remedy = f"Ask for at most {reached} digits, or for {less}."
        elif self.ceiling:
            remedy = f"Give the spectrum as a formula, or ask for {less}."
        else:
            remedy = f"Ask for less extreme parameters, or for {less}."
        cause = f"Only {reached} of the {self.wanted} digits asked for can be established: {why}."
        return PrecisionError(cause, remedy, reached)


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
    """The values of `compute`, once two rising working precisions agree to more than `digits`.

    `compute` must take every tolerance and grid from `flint.ctx.prec`, so that two precisions are
    two independent resolutions. Rows named in `cancelling` count decimals, not significant digits.
    `sizes` gives log₁₀ of each entry's natural size (default: 1), by which noise about an exact
    zero is recognised. `ceiling` is as in `PrecisionSchedule`.
    """
    schedule = PrecisionSchedule(digits, ceiling)

    def run(fine: bool) -> Values:
        with working_bits(schedule.bits(fine), trial=schedule.is_trial(fine)):
            return compute()

    coarse = run(fine=False)
    for _ in range(_MOST_ROUNDS):
        fine, fine_bits = run(fine=True), schedule.bits(fine=True)
        rows = {
            name: agreement(
                coarse[name], row, schedule, name in cancelling, (sizes or {}).get(name)
            )
            for name, row in fine.items()
        }
        agreed = min(row.digits for row in rows.values())
        reached = schedule.established(agreed)
        if schedule.suffices(reached):
            values = {
                name: _rounded(fine[name], row.zeros, reached, name in cancelling)
                for name, row in rows.items()
            }
            return Established(values, reached)
        if not schedule.increase(agreed):
            break
        coarse = fine if schedule.bits(fine=False) == fine_bits else run(fine=False)
    raise schedule.failure(reached, "fewer terms")


def _rounded(
    values: Sequence[arb], zeros: NDArray[np.bool_], digits: int, cancels: bool
) -> list[mpmath.mpf]:
    rounding = round_decimals if cancels else round_digits
    with working_bits(64):
        return [rounding(0.0 if zero else v, digits) for v, zero in zip(values, zeros, strict=True)]


@dataclass(frozen=True)
class Agreement:
    """The digits that two runs share in their worst entry, and the entries that are noisy zeros."""

    digits: float
    zeros: NDArray[np.bool_]


def agreement(
    coarse: ArrayLike | Sequence[arb],
    fine: ArrayLike | Sequence[arb],
    schedule: PrecisionSchedule,
    cancels: bool = False,
    units: Sequence[float] | Floats | None = None,
) -> Agreement:
    """The digits that two rows of balls or doubles share.

    `units` is log₁₀ of each entry's natural size. A row that `cancels` counts decimals, not
    significant digits.
    """
    old, new = np.asarray(coarse), np.asarray(fine)
    with working_bits(64), np.errstate(all="ignore"):
        units = np.zeros(len(new)) if units is None else np.asarray(units)
        sizes, errors = log10_sizes(new) - units, log10_sizes(old - new) - units
        zeros = np.zeros(len(new), dtype=bool)
        if not (errors < math.inf).all():
            return Agreement(0.0, zeros)
        differs = errors > -math.inf
        if cancels:
            shared = np.maximum(sizes, 0) - errors
        else:
            zeros = differs & _noisy_zeros(sizes, errors, schedule)
            shared = np.where(zeros, -np.maximum(sizes, errors), sizes - errors)
    return Agreement(max(0.0, float(shared[differs].min(initial=math.inf))), zeros)


def _noisy_zeros(sizes: Floats, errors: Floats, schedule: PrecisionSchedule) -> NDArray[np.bool_]:
    """The entries with no settled digit, far below their natural size and all settled ones."""
    settled = errors < sizes - 1.5
    if schedule.ceiling:
        # The input's own error is in both runs, and by chance they may differ by much less.
        return (~settled & (errors < -6)) | (sizes < np.minimum(errors + 4, _INPUT_NOISE))
    smallest = sizes[settled & (errors > -math.inf)].min(initial=-schedule.wanted - 10)
    return ~settled & (errors < smallest - schedule.wanted)


def log10_sizes(values: NDArray[np.generic]) -> Floats:
    """log₁₀|value| for doubles or balls: −∞ at zero, and +∞ for what is not finite."""
    with np.errstate(divide="ignore"):
        sizes = np.log10(np.abs(values.astype(float)))
    if values.dtype != object:
        return np.where(np.isnan(sizes), math.inf, sizes)
    for index in np.flatnonzero(~(abs(sizes) < _DOUBLE_DECADES)):
        ball = arb(values[index])
        sizes[index] = log2_size(ball) * math.log10(2) if ball.mid().is_finite() else math.inf
    return sizes
