"""Signs that a matrix is far from rotation-invariant, so that TAP is only an approximation."""

import math

import numpy as np

from freetap.numerics.lanczos import probe_generator
from freetap.solver.matrix import Diagonalised, GivenMatrix
from freetap.spectra.spectrum import Spectrum

_SPARSE_SHARE = 1 / 3
_LOCALISED = 3.0
_NEIGHBOURS = 6
_PROBES = 8
_APPROXIMATE = "The matrix is far from rotation-invariant, so TAP is only an approximation"


def departures(couplings: GivenMatrix) -> list[str]:
    """A sentence for each sign. Thresholds allow for the scatter of an invariant matrix."""
    if couplings.top <= 0:
        return []
    signs = (
        _sparse(couplings) or _localised(couplings) or _unequal(couplings),
        _outlying(couplings),
    )
    return [f"{_APPROXIMATE}: {sign}." for sign in signs if sign]


def uneven_diagonal(couplings: GivenMatrix) -> list[str]:
    """A sentence if an operator's diagonal, which cannot be removed, is far from constant."""
    size, spectrum = couplings.size, couplings.spectrum
    variance = spectrum.mean(spectrum.nodes**2)
    # For random signs z, zᵢ(Jz)ᵢ has the mean Jᵢᵢ, and two independent estimates share only that.
    signs = probe_generator()
    first, second = np.zeros((2, size))
    for estimate in [first, second] * _PROBES:
        probe = signs.choice([-1.0, 1.0], size)
        estimate += probe * couplings.couple(probe) / _PROBES
    square = float(np.mean(first * second))
    # An invariant matrix has 2/N here, and the estimates scatter.
    if square <= variance * (0.001 + 6 / size + 5 / (_PROBES * math.sqrt(size))):
        return []
    return [
        f"The diagonal of beta times the operator varies by about {math.sqrt(square):.2g}. It "
        "plays no part in the Gibbs law, but here it acts on the spins. Subtract it from the "
        "operator."
    ]


def mismatch(couplings: GivenMatrix, law: Spectrum, beta: float) -> list[str]:
    """A sentence if the eigenvalues lie far from the quantiles of the law, both centred."""
    size, own = couplings.size, couplings.levels() / beta
    fine = law.quantiles(8 * len(own))
    distance = np.abs(own - (fine.reshape(-1, 8).mean(axis=1) - fine.mean())).mean()
    # Zeroing the diagonal moves each eigenvalue by about 1/√N of the spread.
    allowed = (0.02 + 3 / np.sqrt(size) + 4 / size) * fine.std()
    blurred = allowed + couplings.resolution * np.ptp(own) / 4
    if distance <= blurred and abs(own.std() - fine.std()) <= allowed / 2:
        return []
    return [
        f"The spectrum of the matrix does not match the named law: centred, its eigenvalues lie "
        f"{distance:.3g} from the law's on average, and their standard deviation is "
        f"{own.std():.3g} against {fine.std():.3g}. Check the scale and the sign of the matrix, "
        "or leave out the law to use the matrix's own spectrum."
    ]


def outliers(couplings: GivenMatrix, side: int, most: int) -> tuple[int, float]:
    """How many eigenvalues a gap cuts off at the top (+1) or bottom (−1), and the gap's middle.

    The gap must be one that the next six eigenvalues would not fill, with at `most` so many
    beyond it.
    """
    size, spectrum = couplings.size, couplings.spectrum
    values, weights = side * spectrum.nodes[::-side], spectrum.weights[::-side]
    counts = size * np.cumsum(weights)
    few = min(most, size - 2 - _NEIGHBOURS)

    def node_of(rank: float) -> int:
        """The node that stands for the eigenvalue of this rank, from 1."""
        return min(int(np.searchsorted(counts, rank - 0.5)), len(values) - 1)

    far_end = values[node_of(size - few)]
    for inner in range(node_of(few + 1), 0, -1):
        sixth = node_of(counts[inner] + _NEIGHBOURS)
        gap, nearby = values[inner - 1] - values[inner], values[inner] - values[sixth]
        slack = (0.04 + couplings.resolution / 2) * (values[inner] - far_end)
        if gap > 1.5 * nearby + slack + 1e-9 * np.abs(values).max():
            return max(1, round(counts[inner - 1])), side * float(values[inner] + gap / 2)
    return 0, side * math.inf


def _sparse(couplings: GivenMatrix) -> str | None:
    from scipy.sparse import csr_array

    size, matrix = couplings.size, couplings.matrix
    if isinstance(matrix, np.ndarray):
        neighbours = np.count_nonzero(matrix) / size
    elif isinstance(matrix, csr_array):
        neighbours = matrix.count_nonzero() / size
    else:
        return None
    if neighbours > _SPARSE_SHARE * (size - 1):
        return None
    return f"it is sparse, with {neighbours:.3g} neighbours per spin among {size:,} spins"


def _localised(couplings: GivenMatrix) -> str | None:
    if not isinstance(couplings, Diagonalised):
        return None
    size, values, squares = couplings.size, couplings.eigenvalues, couplings.eigenvectors**2
    # Modes count by λ², as they do in the field: those of a null space are arbitrary.
    weights = values**2 / (values @ values)
    # A Haar vector has Σ vᵢ⁴ = 3/(N + 2) on average.
    concentration = np.einsum("ik,ik->k", squares, squares) @ weights * (size + 2) / 3
    if concentration <= _LOCALISED:
        return None
    return f"its eigenvectors are localised, on about {size / concentration:.3g} of {size:,} spins"


def _unequal(couplings: GivenMatrix) -> str | None:
    size, spectrum, matrix = couplings.size, couplings.spectrum, couplings.matrix
    squares = spectrum.nodes**2 / spectrum.mean(spectrum.nodes**2)
    if isinstance(matrix, np.ndarray):
        strengths = np.einsum("ij,ij->i", matrix, matrix)
        spread = strengths.std() / strengths.mean()
    else:
        # (Jz)ᵢ² has the mean Σⱼ Jᵢⱼ², and two independent estimates share only that.
        noise = probe_generator()
        first, second = (
            sum(couplings.couple(noise.normal(size=size)) ** 2 for _ in range(_PROBES))
            for _ in range(2)
        )
        excess = np.mean(first * second) / (np.mean(first) * np.mean(second)) - 1
        spread = math.sqrt(max(0.0, excess - 6 / (_PROBES * math.sqrt(size))))
    # Σⱼ Jᵢⱼ² is a diagonal entry of an invariant matrix, whose variance is in appendix A.
    if spread <= 0.2 + 3 * math.sqrt(spectrum.mean((squares - 1) ** 2) * 2 / (size + 2)):
        return None
    return f"some spins are coupled more strongly than others (Σⱼ Jᵢⱼ² varies by {spread:.0%})"


def _outlying(couplings: GivenMatrix) -> str | None:
    # More than about √N are a band of the spectrum, which an invariant matrix may well have.
    most = 2 + min(couplings.size // 25, math.isqrt(couplings.size))
    for side, where in ((+1, "above"), (-1, "below")):
        if count := outliers(couplings, side, most)[0]:
            what = "an outlying eigenvalue" if count == 1 else f"{count} outlying eigenvalues"
            if couplings.resolution:
                what = f"by estimate {what}"
            return f"it has {what} {where} the rest, as a mean coupling or a pattern gives"
    return None
