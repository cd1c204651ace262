"""The adaptive TAP equations, with one Onsager term Vᵢ per spin (appendix B).

With σᵢ² = 1 − mᵢ² and χ = (diag(V + 1/σ²) − J)⁻¹, they are m = tanh(h + Jm − Vm) and χᵢᵢ = σᵢ².
Everything goes through M = 1 + σ(V − J)σ, where χ = σM⁻¹σ, which stays finite as spins saturate.
"""

from dataclasses import dataclass, replace

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.solver.equations import Attempt, Equations, susceptibility

_LEAST_VARIANCE = 1e-30
_HISTORY = 8
_PATIENCE = 100


@dataclass(frozen=True, eq=False)
class _Sweep:
    """The residual at a point (ψ, V), and the move to the cavity fields and terms it implies."""

    residual: float
    move: Floats


def adapt(equations: Equations, start: Floats, tolerance: float, limit: int) -> Attempt:
    """Parallel updates of all cavities, damped and with Anderson's acceleration."""
    r = equations.own.at(susceptibility(start))[0]
    psi = np.arctanh(np.clip(start, -1 + 1e-15, 1 - 1e-15))
    point = np.stack([psi, np.full(equations.size, r)])
    while (sweep := _sweep(equations, point)) is None:
        point[1] += 0.1 * (point[1] + equations.eigenvalues[-1])
    best = Attempt("adaptive", np.tanh(point[0]), point[1], sweep.residual, 0)
    history, damping = [(point, sweep.move)], 1.0
    for step in range(1, limit + 1):
        if best.residual <= tolerance:
            return replace(best, iterations=step - 1)
        if step > best.iterations + _PATIENCE:
            return replace(best, iterations=step - 1, gave_up="it stalled")
        advance("Adapting the Onsager terms", step, limit)
        trial = _extrapolated(history, damping)
        found = _sweep(equations, trial)
        if found is None or found.residual > 4 * sweep.residual + 1e-14 / damping:
            damping /= 2 if len(history) == 1 else 1
            history = history[-1:]
            continue
        sweep, damping = found, min(1.0, 1.2 * damping)
        history = [*history[-_HISTORY:], (trial, sweep.move)]
        if sweep.residual < best.residual:
            best = Attempt("adaptive", np.tanh(trial[0]), trial[1], sweep.residual, step)
    return replace(best, iterations=limit)


def free_energy(equations: Equations, m: Floats, onsager: Floats) -> float:
    """−ln Z / N, with ½(Σ Vᵢσᵢ² − ln det M) in place of N·G(1 − q)."""
    sigma, factor = _factored(equations, m, onsager)
    assert factor is not None, "only points with a positive definite χ are kept"
    reaction = onsager @ sigma**2 / 2 - np.log(factor.diagonal()).sum()
    return float(equations.mean_field_energy(m, equations.couple(m)) - reaction) / equations.size


def _extrapolated(history: list[tuple[Floats, Floats]], damping: float) -> Floats:
    """A damped move from the mixture of recent points whose own move is least."""
    points, moves = (np.reshape(part, (len(history), -1)) for part in zip(*history, strict=True))
    weights = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    ends = points + damping * moves
    return (ends[-1] - weights @ np.diff(ends, axis=0)).reshape(2, -1)


def _factored(equations: Equations, m: Floats, onsager: Floats) -> tuple[Floats, Floats | None]:
    """σ, and the lower Cholesky factor of M, or None unless M is positive definite."""
    from scipy.linalg.lapack import dpotrf

    sigma = np.sqrt(np.maximum((1 - m) * (1 + m), _LEAST_VARIANCE))
    matrix = equations.couplings * sigma
    matrix *= -sigma[:, None]
    np.fill_diagonal(matrix, 1 + onsager * sigma**2)
    factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
    return sigma, None if failed else factor


def _sweep(equations: Equations, point: Floats) -> _Sweep | None:
    from scipy.linalg.lapack import dpotri

    (psi, onsager), m = point, np.tanh(point[0])
    sigma, factor = _factored(equations, m, onsager)
    if factor is None:
        return None
    inverse = dpotri(factor, lower=True, overwrite_c=True)[0].T
    inverse += np.triu(inverse, 1).T
    cavity = equations.field + equations.couple(m) - onsager * m
    errors = (m - np.tanh(cavity), sigma**2 * (inverse.diagonal() - 1))
    # Vᵢ = Λᵢᵢ − 1/χᵢᵢ is also (Jχ)ᵢᵢ/χᵢᵢ, which does not cancel.
    reaction = np.einsum("ij,ij,j->i", equations.couplings, inverse, sigma)
    terms = reaction / (sigma * inverse.diagonal())
    mean = m + sigma * (inverse @ (sigma * (cavity - psi)))
    fields = equations.field + equations.couple(mean) - terms * mean
    move = np.stack([fields, terms]) - point
    return _Sweep(float(np.abs(errors).max()), move) if np.isfinite(move).all() else None
