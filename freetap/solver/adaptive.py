"""The adaptive TAP equations, with one Onsager term Vᵢ per spin (appendix B).

With σᵢ² the variance of spin i and χ = (diag(V + 1/σ²) − J)⁻¹, they are m = η(h + Jm − Vm; −V)
and χᵢᵢ = σᵢ². Everything goes through M = 1 + σ(V − J)σ, where χ = σM⁻¹σ, which stays finite as
spins saturate.
"""

from dataclasses import dataclass, replace

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.solver.equations import Attempt, Equations, Spins, TapState

_LEAST_DEVIATION = 1e-15
_HISTORY = 8
_PATIENCE = 100
_FIRST_TRIES = 200


@dataclass(frozen=True, eq=False)
class _Sweep:
    """The state at a point (ψ, V), and the move to the cavity fields and terms it implies."""

    state: TapState
    move: Floats


def adapt(equations: Equations, start: TapState, tolerance: float, limit: int) -> Attempt:
    """The best state of parallel updates, damped and with Anderson's acceleration."""
    r = equations.own_r_transform.at(start.spins.chi).value
    point = np.stack([start.spins.psi, np.full(equations.size, r)])
    for _ in range(_FIRST_TRIES):
        if sweep := _sweep(equations, point):
            break
        # No eigenvalue is above `top`, so M is positive definite once V has come near it.
        point[1] += 0.1 * (equations.couplings.top - point[1])
    else:
        failed = replace(start, residual=np.inf)
        return Attempt("adaptive", failed, 0, "it found no point to start from")
    best = Attempt("adaptive", sweep.state, 0)
    history, damping = [(point, sweep.move)], 1.0
    for step in range(1, limit + 1):
        if best.residual <= tolerance:
            return replace(best, iterations=step - 1)
        if step > best.iterations + _PATIENCE:
            return replace(best, iterations=step - 1, gave_up="it stalled")
        advance("Adapting the Onsager terms", step, limit)
        trial = _extrapolated(history, damping)
        found = _sweep(equations, trial)
        if found is None or found.state.residual > 4 * sweep.state.residual + 1e-14 / damping:
            if len(history) == 1:
                damping /= 2
            history = history[-1:]
            continue
        sweep, damping = found, min(1.0, 1.2 * damping)
        history = [*history[-_HISTORY:], (trial, sweep.move)]
        if sweep.state.residual < best.residual:
            best = Attempt("adaptive", sweep.state, step)
    return replace(best, iterations=limit)


def generating(equations: Equations, spins: Spins) -> float:
    """½(Σ Vᵢσᵢ² − ln det M)/N, which takes the place of G(χ) in the free energy."""
    sigma, factor = _factored(equations, spins)
    assert factor is not None, "only points with a positive definite χ are kept"
    return float(np.mean(-spins.precision * sigma**2 / 2 - np.log(factor.diagonal())))


def _extrapolated(history: list[tuple[Floats, Floats]], damping: float) -> Floats:
    """A damped move from the mixture of recent points whose own move is least."""
    points, moves = (np.reshape(part, (len(history), -1)) for part in zip(*history, strict=True))
    weights = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1], rcond=1e-10)[0]
    ends = points + damping * moves
    return (ends[-1] - weights @ np.diff(ends, axis=0)).reshape(2, -1)


def _factored(equations: Equations, spins: Spins) -> tuple[Floats, Floats | None]:
    """σ, and the lower Cholesky factor of M, or None unless M is positive definite."""
    from scipy.linalg.lapack import dpotrf

    sigma = np.maximum(np.sqrt(spins.variances), _LEAST_DEVIATION * equations.spread)
    matrix = equations.couplings.matrix * sigma
    matrix *= -sigma[:, None]
    np.fill_diagonal(matrix, 1 - spins.precision * sigma**2)
    factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
    return sigma, None if failed else factor


def _sweep(equations: Equations, point: Floats) -> _Sweep | None:
    from scipy.linalg.lapack import dpotri

    psi, onsager = point
    if not equations.is_normalisable(-onsager):
        return None
    spins = equations.spins(psi, -onsager)
    sigma, factor = _factored(equations, spins)
    if factor is None:
        return None
    inverse = dpotri(factor, lower=True, overwrite_c=True)[0].T
    inverse += np.triu(inverse, 1).T
    coupled, unit = equations.couple(spins.m), equations.unit(spins)
    cavity = equations.field + coupled - onsager * spins.m
    errors_in_m = (spins.m - equations.spins(cavity, -onsager).m) / unit
    errors_in_chi = (sigma / unit) ** 2 * (inverse.diagonal() - 1)
    residual = float(np.abs([errors_in_m, errors_in_chi]).max())
    # Vᵢ = Λᵢᵢ − 1/χᵢᵢ is also (Jχ)ᵢᵢ/χᵢᵢ, which does not cancel.
    reaction = np.einsum("ij,ij,j->i", equations.couplings.matrix, inverse, sigma)
    terms = reaction / (sigma * inverse.diagonal())
    mean = spins.m + sigma * (inverse @ (sigma * (cavity - psi)))
    fields = equations.field + equations.couple(mean) - terms * mean
    move = np.stack([fields, terms]) - point
    if not np.isfinite(move).all():
        return None
    return _Sweep(
        TapState(spins, coupled, equations.r_transform.at(spins.chi), cavity, residual), move
    )
