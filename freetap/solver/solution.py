"""What `solve` returns."""

from dataclasses import dataclass

from freetap._types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """TAP magnetisations of one matrix, in double precision (section 2.2).

    Attributes
    ----------
    magnetizations : ndarray
        m, the mean of each spin.
    q : float
        The mean of m².
    residual : float
        The largest error in any of the equations, in units of the size of a spin.
    iterations : int
        Those taken by `method`.
    converged : bool
        Whether the residual is within the tolerance.
    at : float
        R′(χ) times the mean of the squared variances. Below 1 is stable.
    free_energy : float
        The TAP value of −ln Z / N.
    onsager : float or ndarray
        R(χ); one term for each spin from the adaptive method.
    method : str
        The one that gave the answer, never "auto".
    beta : float
        The inverse temperature.
    notes : tuple of str
        How the input was read, and the text of every warning.
    prior : str
        The law of one spin.
    susceptibility : float
        χ, the mean variance of a spin. It is 1 − q for Ising spins.
    entropy : float or None
        Per spin; None unless the spins are discrete. A negative one is no Gibbs state's.
    solutions : int or None
        How many different solutions were found; None if there was no search.
    uncertainty : float or None
        The standard error of m, in root mean square over the spins, that comes of estimating the
        spectrum. None if the matrix was diagonalised.

    Examples
    --------
    >>> import freetap as ft
    >>> found = ft.solve([[0, 1], [1, 0]], field=1, beta=0.1)
    >>> found.converged, found.magnetizations.round(2)
    (True, array([0.79, 0.79]))
    """

    magnetizations: Floats
    q: float
    residual: float
    iterations: int
    converged: bool
    at: float
    free_energy: float
    onsager: float | Floats
    method: str
    beta: float
    notes: tuple[str, ...]
    prior: str = "ising"
    susceptibility: float | None = None  # None only in files saved without it
    entropy: float | None = None
    solutions: int | None = None
    uncertainty: float | None = None

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"Solution({len(self.magnetizations):,} spins, {state}, q={self.q:.6g})"
