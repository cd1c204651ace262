"""The response of a TAP iteration by the chain rule, with no replicas.

With k(s) = (1 − d) η′(ψ(s)), and M(u, s) = ∂ψ(u)/∂m(s) the same for all paths, the derivatives of
m(t) follow backwards from ∂m(t)/∂m(t) = 1:

    ∂m(t)/∂φ(s) = k(s) ∂m(t)/∂m(s+1),
    ∂m(t)/∂m(s) = d ∂m(t)/∂m(s+1) + Σ M(u, s) ∂m(t)/∂φ(u)   over s ≤ u < t.
"""

import numpy as np

from freetap._types import Floats
from freetap.priors.prior import Prior
from freetap.theory.iterations.base import TapIteration, Update
from freetap.theory.sampling.kernel import Kernel
from freetap.theory.sampling.process import Process, SampledSource
from freetap.theory.sampling.roughness import probe_shifts, require_even, require_no_jumps

_IN_CACHE = 2**17  # derivatives at once
_FEWEST_AT_ONCE = 2048  # paths


class Slopes(Process):
    """The process with its response from the slopes of the prior's estimator."""

    def __init__(
        self,
        kernel: Kernel,
        source: SampledSource,
        steps: int,
        rng: np.random.Generator,
        iteration: TapIteration,
        prior: Prior,
    ) -> None:
        self._iteration, self._prior = iteration, prior
        self._shifts = probe_shifts(len(source.values), rng)
        self._slopes = np.zeros((steps, len(source.values)))  # k
        self._feedback = np.zeros((steps, steps))  # Mᵀ
        self._deviations = np.zeros(steps)
        super().__init__(kernel, source, steps, rng)

    def follow(self, update: Update) -> None:
        t, psi, lag = self.times - 1, update.psi[0], self._iteration.lag
        self._feedback[:, t] = self.memory[t]
        self._feedback[t, t] += self.mean
        if t >= lag:
            self._feedback[t - lag, t] += update.precision
        self._deviations[t] = deviation = np.sqrt(max(self.covariance[t, t], 0.0))
        m, slopes = self._prior.estimate(psi, update.precision)
        np.multiply(slopes, 1 - self._iteration.damping, out=self._slopes[t])
        probed = self._prior.estimate(deviation * self._shifts + psi, update.precision)[0]
        require_no_jumps(m, probed, deviation * slopes.max())

    def _respond(self, t: int, m: Floats) -> None:
        paths, width = m.shape[1], max(_IN_CACHE // t, _FEWEST_AT_ONCE)
        moves = np.empty(paths)
        for low in range(0, paths, width):
            columns = slice(low, low + width)
            derivatives = self._derivatives(self._slopes[:t, columns])
            self.response[t, :t] += derivatives.sum(axis=1) / paths
            moves[columns] = self._deviations[:t] @ np.abs(derivatives, out=derivatives)
        require_even(moves, self.correlation[t, t])

    def _derivatives(self, slopes: Floats) -> Floats:
        """∂m(t)/∂φ(s) for each s < t, on the paths with these slopes."""
        t, damping = len(slopes), self._iteration.damping
        by_noise, by_spin = np.empty(slopes.shape), np.ones(slopes.shape[1])
        for s in range(t - 1, 0, -1):
            np.multiply(slopes[s], by_spin, out=by_noise[s])
            fed_back = np.dot(self._feedback[s, s:t], by_noise[s:])
            by_spin = fed_back + damping * by_spin if damping else fed_back
        by_noise[0] = slopes[0] * by_spin
        return by_noise
