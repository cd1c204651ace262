"""The subordination equations, and Newton's method for them in doubles or in balls.

Matrix k enters the linearisation as UₖDₖUₖᵀ, and its mean effect is a symmetric self-energy ηₖ:

    wₖ = Uₖᵀ(b − Σₗ≠ₖ UₗηₗUₗᵀ)⁻¹Uₖ,    ηₖ = (⟨Tₖ⟩⁻¹ + wₖ)⁻¹,    G = (b − Σₖ UₖηₖUₖᵀ)⁻¹[0, 0]

The polynomial is divided by a bound on its norm, so that its spectrum lies in [−1, 1].
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import ctx
from numpy.typing import NDArray

from freetap._types import Floats
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.numerics.stacks import (
    Stack,
    as_balls,
    has_balls,
    inverse,
    kronecker,
    log2_sizes,
    solve,
    times,
)
from freetap.spectra.subordination.linearisation import Letter, Linearisation
from freetap.spectra.subordination.scatterers import Scatterer, radius_above

DOUBLE_BITS = 30  # a step this small leaves the error of rounding alone
GUARD_BITS = 64


@dataclass
class SelfEnergies:
    """Several solutions. A state lists the upper triangles of the ηₖ, and last z.

    Rates are derivatives in what was held fixed, z or G. `error` is log₂ of Newton's last step.
    """

    state: Stack
    rate: Stack
    g: Stack
    g_rate: Stack
    error: Floats

    def __getitem__(self, rows: NDArray[np.intp] | NDArray[np.bool_] | list[int]) -> "SelfEnergies":
        return SelfEnergies(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __setitem__(self, rows: NDArray[np.intp] | NDArray[np.bool_], new: "SelfEnergies") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(new, field.name)

    def in_balls(self) -> "SelfEnergies":
        """The same solutions, to be improved at a higher precision."""
        state, rate, g, g_rate = map(as_balls, (self.state, self.rate, self.g, self.g_rate))
        return SelfEnergies(state, rate, g, g_rate, self.error.copy())


class Subordination:
    """The equations of a polynomial, whose words are made of the letters of the scatterers."""

    def __init__(
        self, words: Mapping[tuple[Letter, ...], sp.Expr], scatterers: Sequence[Scatterer]
    ) -> None:
        radii = {letter: sp.Rational(r) for s in scatterers for letter, r in s.radii.items()}
        sized = {word: c * sp.Mul(*(radii[letter] for letter in word)) for word, c in words.items()}
        self.scale = radius_above(sum(abs(as_float(c)) for c in sized.values()))
        self._linearisation = Linearisation[Hashable](
            {word: c / sp.Rational(self.scale) for word, c in sized.items()},
            [list(scatterer.radii) for scatterer in scatterers],
        )
        self._scatterers = scatterers
        self.continues = all(scatterer.continues for scatterer in scatterers)
        self._triangles = [np.triu_indices(u.shape[1]) for u, _ in self._matrices(0)[1]]
        ends = np.cumsum([0, *(len(rows) for rows, _ in self._triangles)])
        self._blocks = [slice(a, b) for a, b in pairwise(ends)]

    @remembered
    def _matrices(self, bits: int) -> tuple[Stack, list[tuple[Stack, Stack]]]:
        """b, and U and D of each matrix: in balls, or in doubles if `bits` is 0."""
        kind = object if bits else complex
        with working_bits(bits + 128):
            factors = map(self._linearisation.factors, range(len(self._scatterers)))
            return self._linearisation.base().astype(kind), [
                (u.astype(kind), d.astype(kind)) for u, d in factors
            ]

    def self_energies(self, state: Stack) -> list[Stack]:
        """The matrices ηₖ."""
        etas = []
        for block, (i, j) in zip(self._blocks, self._triangles, strict=True):
            eta = np.empty((len(state), i[-1] + 1, i[-1] + 1), state.dtype)
            eta[:, i, j] = eta[:, j, i] = state[:, block]
            etas.append(eta)
        return etas

    def _congruence(self, p: Stack, k: int) -> Stack:
        """The matrix of δηₖ → p·δηₖ·pᵀ, from the upper triangle of δηₖ to a flattened matrix."""
        i, j = self._triangles[k]
        products = p[:, :, None, i] * p[:, None, :, j]
        both = np.where(i == j, products, products + products.swapaxes(1, 2))
        return both.reshape(len(p), -1, len(i))

    def _terms(self, state: Stack) -> tuple[Stack, list[tuple[Stack, Stack]], list[Stack]]:
        """b, the U and D of each matrix, and each UηUᵀ."""
        base, factors = self._matrices(32 * math.ceil(ctx.prec / 32) if has_balls(state) else 0)
        b = np.repeat(base[None], len(state), axis=0)
        b[:, 0, 0] += state[:, -1]
        etas = self.self_energies(state)
        return b, factors, [u @ eta @ u.T for (u, _), eta in zip(factors, etas, strict=True)]

    def meets_a_support(self, state: Stack) -> bool:
        """Whether one real state has passed an edge of one of the matrices."""
        b, factors, sigmas = self._terms(state)
        return any(
            scatterer.meets_support(u.T @ inverse(b - sum(sigmas[:k] + sigmas[k + 1 :])) @ u, d)
            for k, (scatterer, (u, d)) in enumerate(zip(self._scatterers, factors, strict=True))
        )

    def _linearised(self, state: Stack) -> tuple[Stack, Stack]:
        """The new ηₖ followed by G, and their derivatives in the state."""
        b, factors, sigmas = self._terms(state)
        etas = self.self_energies(state)
        values, slopes = np.zeros_like(state), np.zeros((*state.shape, state.shape[1]), state.dtype)
        column = inverse(b - sum(sigmas))[:, :1]
        values[:, -1], slopes[:, -1, -1] = column[:, 0, 0], -column[:, 0, 0] * column[:, 0, 0]
        for k, (u, d) in enumerate(factors):
            block, (i, j), size = self._blocks[k], self._triangles[k], u.shape[1]
            slopes[:, -1:, block] = self._congruence(column @ u, k)
            cavity = u.T @ inverse(b - sum(sigmas[:k] + sigmas[k + 1 :]))
            w = cavity @ u
            eta, by_w, by_eta = self._scatterers[k].self_energy(w, etas[k], d)
            upper, lower = i * size + j, j * size + i
            values[:, block], by_w = eta[:, i, j], by_w[:, upper]
            slopes[:, block, -1:] = -times(by_w, kronecker(cavity[:, :, :1], cavity[:, None, :, 0]))
            for m, (other, _) in enumerate(factors):
                if m != k:
                    slopes[:, block, self._blocks[m]] = times(
                        by_w, self._congruence(cavity @ other, m)
                    )
            if by_eta is not None:
                rows = by_eta[:, upper]
                slopes[:, block, block] = np.where(
                    i == j, rows[..., upper], rows[..., upper] + rows[..., lower]
                )
        return values, slopes

    def far_away(self, z: Stack) -> SelfEnergies:
        """The solutions in doubles for |z| ≥ 2, where plain iteration comes near them."""
        diagonal = np.concatenate([i == j for i, j in self._triangles])
        state = np.column_stack([np.outer(np.ones(len(z)), -0.01j * diagonal), z])
        with np.errstate(all="ignore"):
            for _ in range(2 + len(self._matrices(0)[0]) // 2):
                state[:, :-1] = self._linearised(state)[0][:, :-1]
        return self.newton(state, z, DOUBLE_BITS, patience=4)

    def newton(
        self, state: Stack, fixed: Stack, bits: int, *, at_g: bool = False, patience: int = 1
    ) -> SelfEnergies:
        """The solutions at which z, or else G, has these values. One that fails has `error` +∞.

        After `patience` steps, a start is given up at the first step that is no smaller.
        """
        count, size = state.shape
        found = SelfEnergies(
            state.copy(), state.copy(), fixed.copy(), fixed.copy(), np.full(count, math.inf)
        )
        active, last = np.arange(count), np.full(count, math.inf)
        unit = np.eye(size, dtype=int)
        for step in range(8 + patience + bits.bit_length()):
            with np.errstate(all="ignore"):
                values, slopes = self._linearised(state)
                matrix, right = unit - slopes, np.zeros((*state.shape, 2), state.dtype)
                matrix[:, -1] = slopes[:, -1] if at_g else unit[-1]
                right[:, :, 0], right[:, -1, 1] = values - state, 1
                right[:, -1, 0] = fixed[active] - (values if at_g else state)[:, -1]
                changes = solve(matrix, right)
                g_changes = (slopes[:, -1:] @ changes)[:, 0]
                state, g = state + changes[:, :, 0], values[:, -1] + g_changes[:, 0]
                error = np.maximum(
                    _relative(changes[:, :-1, 0], state[:, :-1]),
                    _relative(changes[:, -1:, 0], state[:, -1:])
                    if at_g
                    else _relative(g_changes[:, :1], g[:, None]),
                )
            state = as_balls(state) if has_balls(state) else state
            done = error < -bits
            found[active[done]] = SelfEnergies(state, changes[:, :, 1], g, g_changes[:, 1], error)[
                done
            ]
            going = ~done & (error < (math.inf if step < patience else last))
            active, state, last = active[going], state[going], error[going]
            if not len(active):
                break
        return found


def _relative(change: Stack, value: Stack) -> Floats:
    """log₂ of the largest change in each row, relative to its largest value or to 1."""
    return log2_sizes(change).max(axis=1) - np.clip(log2_sizes(value).max(axis=1), 0, 1e9)
