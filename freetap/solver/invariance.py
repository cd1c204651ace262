"""Signs that a matrix is far from rotation-invariant, so that TAP is only an approximation."""

import numpy as np

from freetap._types import Floats
from freetap.solver.equations import Equations
from freetap.spectra.spectrum import Spectrum

_SPARSE_SHARE = 1 / 3
_LOCALISED = 3.0
_NEIGHBOURS = 6
_APPROXIMATE = "The matrix is far from rotation-invariant, so TAP is only an approximation"


def departures(equations: Equations) -> list[str]:
    """A sentence for each sign. Thresholds allow for the scatter of an invariant matrix."""
    if not equations.eigenvalues.any():
        return []
    scaled = equations.eigenvalues / np.abs(equations.eigenvalues).max()
    signs = (
        _sparse(equations.couplings) or _localised(equations.eigenvectors, scaled),
        _outlying(scaled),
    )
    return [f"{_APPROXIMATE}: {sign}." for sign in signs if sign]


def mismatch(equations: Equations, law: Spectrum, beta: float) -> list[str]:
    """A sentence if the eigenvalues lie far from the quantiles of the law, both centred."""
    size, own = equations.size, equations.eigenvalues / beta
    fine = law.quantiles(8 * size)
    distance = np.abs(own - (fine.reshape(size, 8).mean(axis=1) - fine.mean())).mean()
    # Zeroing the diagonal moves each eigenvalue by about 1/√N of the spread.
    allowed = (0.02 + 3 / np.sqrt(size) + 4 / size) * fine.std()
    if distance <= allowed and abs(own.std() - fine.std()) <= allowed / 2:
        return []
    return [
        f"The spectrum of the matrix does not match the named law: centred, its eigenvalues lie "
        f"{distance:.3g} from the law's on average, and their standard deviation is "
        f"{own.std():.3g} against {fine.std():.3g}. Check the scale and the sign of the matrix, "
        "or leave out the law to use the matrix's own spectrum."
    ]


def _sparse(couplings: Floats) -> str | None:
    size = len(couplings)
    neighbours = np.count_nonzero(couplings) / size
    if neighbours > _SPARSE_SHARE * (size - 1):
        return None
    return f"it is sparse, with {neighbours:.3g} neighbours per spin among {size:,} spins"


def _localised(vectors: Floats, values: Floats) -> str | None:
    size, squares = len(values), vectors**2
    # Modes count by λ², as they do in the field: those of a null space are arbitrary.
    weights = values**2 / (values @ values)
    # A Haar vector has Σ vᵢ⁴ = 3/(N + 2) on average.
    concentration = np.einsum("ik,ik->k", squares, squares) @ weights * (size + 2) / 3
    if concentration > _LOCALISED:
        return (
            f"its eigenvectors are localised, on about {size / concentration:.3g} of {size:,} spins"
        )
    # Σⱼ Jᵢⱼ² is a diagonal entry of an invariant matrix, whose variance is in appendix A.
    spread = size * np.std(squares @ weights)
    if spread > 0.2 + 3 * size * np.std(weights) * np.sqrt(2 / (size + 2)):
        return f"some spins are coupled more strongly than others (Σⱼ Jᵢⱼ² varies by {spread:.0%})"
    return None


def _outlying(values: Floats) -> str | None:
    """A few eigenvalues at either end, cut off by a gap that the next six would not fill."""
    size = len(values)
    few = min(2 + size // 25, 10, size - 2 - _NEIGHBOURS)
    for ordered, side in ((values[::-1], "above"), (-values, "below")):
        for count in range(few, 0, -1):
            gap = ordered[count - 1] - ordered[count]
            nearby = ordered[count] - ordered[count + _NEIGHBOURS]
            if gap > 1.5 * nearby + 0.04 * (ordered[count] - ordered[-1 - few]) + 1e-9:
                what = "an outlying eigenvalue" if count == 1 else f"{count} outlying eigenvalues"
                return f"it has {what} {side} the rest, as a mean coupling or a pattern gives"
    return None
