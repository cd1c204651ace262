"""Going down the TAP free energy. It has a minimum for every matrix, and a minimum solves TAP."""

from dataclasses import replace

import numpy as np

from freetap._progress import advance
from freetap._types import Floats
from freetap.solver.equations import Attempt, Equations, susceptibility

_SATURATED = 1 - 2.0**-53
_NEWTON_STEPS = 12
_ROUNDS = 6


def descend(equations: Equations, start: Floats, tolerance: float, limit: int) -> Attempt:
    """L-BFGS towards a minimum, then Newton's method, which does not need F to show a decrease."""
    best = equations.judge("descent", start, 0)
    m, used = start, 0
    for round_ in range(_ROUNDS):
        if best.residual <= tolerance or used >= limit:
            return replace(best, iterations=used)
        m, steps = _quasi_newton(equations, m, 1e-4 / 30**round_, used, limit)
        polished = _newton(equations, m, tolerance, min(_NEWTON_STEPS, limit - used - steps))
        used += steps + polished.iterations
        best = min(best, polished, key=lambda attempt: attempt.residual)
        # A spin at ±1 feels no gradient, even against its field.
        m = np.clip(m, -1 + 1e-6, 1 - 1e-6)
    stalled = best.residual > tolerance and used < limit
    return replace(best, iterations=used, gave_up="it stalled" if stalled else None)


def _quasi_newton(
    equations: Equations, start: Floats, slope: float, used: int, limit: int
) -> tuple[Floats, int]:
    """In the angles m = sin θ there are no bounds, and the entropy has curvature 1 at any spin."""
    from scipy.optimize import minimize

    track = equations.reaction.tracker()

    def free_energy(angles: Floats) -> tuple[float, Floats]:
        m = np.sin(angles)
        coupled, (r, generating) = equations.couple(m), track(susceptibility(m))
        value = equations.mean_field_energy(m, coupled) - equations.size * generating
        return value, np.cos(angles) * (_field_of(m) - equations.field - coupled + r * m)

    steps = iter(range(used + 1, limit + 1))
    found = minimize(
        free_energy,
        np.arcsin(start),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: advance("Minimising the free energy", next(steps, limit), limit),
        options={"maxiter": limit - used, "maxfun": 20 * limit, "gtol": slope, "ftol": 0},
    )
    return np.sin(found.x), found.nit


def _field_of(m: Floats) -> Floats:
    return np.arctanh(np.clip(m, -_SATURATED, _SATURATED))


def _newton(equations: Equations, m: Floats, tolerance: float, limit: int) -> Attempt:
    """Newton steps on the fields ψ, until two in a row bring no improvement."""
    best, psi = equations.judge("descent", m, 0), _field_of(m)
    step = 0
    while best.residual > tolerance and step < min(limit, best.iterations + 2):
        step += 1
        psi = psi + _newton_step(equations, psi)
        latest = equations.judge("descent", np.tanh(psi), step)
        best = min(best, latest, key=lambda attempt: attempt.residual)
    return replace(best, iterations=step)


def _newton_step(equations: Equations, psi: Floats) -> Floats:
    from scipy.sparse.linalg import LinearOperator, minres

    m, size = np.tanh(psi), equations.size
    r, slope, _ = equations.reaction.at(susceptibility(m))
    root = np.sqrt((1 - m) * (1 + m))

    def response(change: Floats) -> Floats:
        """How the cavity fields move with m."""
        return equations.couple(change) - r * change + 2 * slope * (m @ change) / size * m

    error = equations.field + equations.couple(m) - r * m - psi
    hessian = LinearOperator((size, size), lambda y: y - root * response(root * y), dtype=float)
    # An inexact solve is enough: the caller keeps a step only if the residual falls.
    scaled, _ = minres(hessian, root * error, rtol=1e-6, maxiter=500)
    return error + response(root * scaled)
