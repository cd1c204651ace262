"""What `glass` returns."""

from dataclasses import dataclass

import mpmath

from freetap._types import Floats
from freetap.theory.model.physics import AnyModel


@dataclass(frozen=True)
class Glass:
    """The Gibbs state of spins of ±1, with replica symmetry broken in steps; see `ft.glass`.

    Attributes
    ----------
    levels : int
        The steps of this solution. It is 0 where replica symmetry holds; then q₀ = q₁ and m = 1.
    q0, q1, m : mpf
        The least and the largest overlap, and the x at which q(x) reaches the largest.
    overlaps, breakpoints, beta_m : tuple of mpf
        All of q₀…qₖ, the m₁…mₖ at which q(x) steps up, and β times those.
    free_entropy, free_energy : mpf
        Φ = ln Z/N, and −Φ/β. In the ground state Φ is infinite.
    energy, entropy, magnetization : mpf
        For each spin. The energy is −∂Φ/∂β, that of the couplings without the field.
    gardner : mpf
        Gardner's number. Above 1, the largest overlap is unstable against a further step.
    stable : bool or None
        Whether no overlap is. None if the precision cannot tell.
    verdict : str
        The same in words.
    free_energies, free_energies_error : array
        With 1, 2, … `levels` steps, in doubles, and bounds on their errors.
    complexity, state_free_energy, state_beta_m, state_instability : array
        In doubles, Σ of the one-step states that have each free energy, and the βm that selects
        them. They are unstable where `state_instability` is above 1.
    ground_state : bool
        Whether all this is at β = ∞.
    model, digits
        The model, and the digits to which each mpf is right.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> state = ft.glass(ft.Model(ft.rom(), beta=20), digits=4)
    >>> print(state.levels, state.q1, state.m, state.stable)
    1 0.9999 0.7735 True
    """

    model: AnyModel
    digits: int
    levels: int
    ground_state: bool
    q0: mpmath.mpf
    q1: mpmath.mpf
    m: mpmath.mpf
    free_entropy: mpmath.mpf
    free_energy: mpmath.mpf
    energy: mpmath.mpf
    entropy: mpmath.mpf
    magnetization: mpmath.mpf
    gardner: mpmath.mpf
    stable: bool | None
    verdict: str
    overlaps: tuple[mpmath.mpf, ...]
    breakpoints: tuple[mpmath.mpf, ...]
    beta_m: tuple[mpmath.mpf, ...]
    free_energies: Floats
    free_energies_error: Floats
    complexity: Floats
    state_free_energy: Floats
    state_beta_m: Floats
    state_instability: Floats
    notes: tuple[str, ...] = ()
