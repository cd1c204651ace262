"""E[tanh X_t tanh X_s] for a Gaussian process that is revealed one time at a time."""

from collections.abc import Sequence

from flint import arb, ctx, fmpz

from freetap.errors import LimitError
from freetap.numerics.convert import log2_size
from freetap.numerics.gaussian import lattice
from freetap.numerics.gaussian.field import (
    GUARD_BITS,
    Field,
    finite,
    make_field,
    not_a_covariance,
    rounded,
)
from freetap.numerics.gaussian.site import mean_tanh
from freetap.numerics.precision import extra_bits

_SCALAR_BITS = GUARD_BITS + 44


class TanhProcess:
    """The fields X_0, X_1, … of one run."""

    def __init__(self) -> None:
        self._laws: list[tuple[arb, arb]] = []
        self._samples: dict[int, dict[tuple[float, int], list[fmpz]]] = {}

    def add(self, mean: arb, variance: arb) -> int:
        """Append a time, and return its index."""
        self._laws.append((finite(mean), finite(variance)))
        return len(self._laws) - 1

    def forget(self, t: int) -> None:
        """Free the tables of time t. They are built again if it is used again."""
        self._samples.pop(t, None)

    def pairs(self, t: int, others: Sequence[int], covariances: Sequence[arb]) -> list[arb]:
        """E[tanh X_t tanh X_s] for each s in `others`, given Cov(X_t, X_s)."""
        return [
            rounded(self._pair(t, s, finite(c))) for s, c in zip(others, covariances, strict=True)
        ]

    def _pair(self, t: int, s: int, covariance: arb) -> arb:
        bits = ctx.prec
        if covariance.is_zero() or not (self._laws[t][1] > 0 and self._laws[s][1] > 0):
            return mean_tanh(*self._laws[t]) * mean_tanh(*self._laws[s])
        with extra_bits(_SCALAR_BITS):
            a, b = make_field(*self._laws[t], bits), make_field(*self._laws[s], bits)
            scale = a.deviation * b.deviation
            rho = (abs(covariance) / scale).mid()
            if rho > 1:
                if log2_size(abs(covariance) - scale) > max(0, log2_size(scale)) - bits / 2:
                    raise not_a_covariance()
                rho = arb(1)
            grid = lattice.choose_grid(min(a.strip, b.strip), float(1 - rho), bits)
            if grid.reach > 200_000:
                raise LimitError("The fields are too wide.", "Use fewer steps, or a smaller beta.")
            first, second = self._sample(t, a, grid, bits), self._sample(s, b, grid, bits)
            value = lattice.average(
                first, second[::-1] if covariance < 0 else second, rho, grid, bits
            )
            return value * arb((1, a.log2_tanh + b.log2_tanh))

    def _sample(self, t: int, field: Field, grid: lattice.Grid, bits: int) -> list[fmpz]:
        tables = self._samples.setdefault(t, {})
        if (grid.step, bits) not in tables:
            tables[grid.step, bits] = lattice.sample(field, grid, bits)
        return tables[grid.step, bits]


def pair_average(mean1: arb, mean2: arb, variance1: arb, variance2: arb, covariance: arb) -> arb:
    """E[tanh X₁ tanh X₂] for two jointly Gaussian fields."""
    process = TanhProcess()
    first, second = process.add(mean1, variance1), process.add(mean2, variance2)
    return process.pairs(first, [second], [covariance])[0]
