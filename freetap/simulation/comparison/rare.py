"""How much of q, χ and the mse comes from sites that are too rare for a simulation to meet.

A standard error knows only the sites that were drawn. So this is found from the theory's law of one
site, ψ = gain·s + Gaussian noise, on a grid that reaches as far as doubles do.
"""

from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.errors import FreetapError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.theory.model.double_onsager import DoubleOnsager
from freetap.theory.model.physics import physics_of, site_of
from freetap.theory.model.site import Site
from freetap.theory.model.trajectory import AnyTrajectory, by_lag

# A kind of site that is expected this often is missed altogether with a probability of 5e-5.
FEW_SITES = 10
_FEW_IN_A_SAMPLE = 3  # so few scatter by more than half their number
_MEANS = ("q", "susceptibility", "mse")
_Z = np.linspace(-37, 37, 297)
_NORMAL = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()
_MOST_COMPONENTS = 32


@dataclass(frozen=True)
class RareShares:
    """By quantity and time, the share that comes from the few most extreme sites.

    Those of all samples together limit what a mean can show. Those of one sample matter too, since
    each sample feeds its own q and χ back into its next step.
    """

    of_all_samples: dict[str, Floats]
    of_one_sample: dict[str, Floats]


def rare_shares(theory: AnyTrajectory, steps: int, size: int, samples: int) -> RareShares:
    """The shares for t = 0…steps. They are 0 where the theory's site cannot be rebuilt."""
    probabilities = np.array([FEW_SITES / (size * samples), _FEW_IN_A_SAMPLE / size])
    try:
        shares = _shares_by_time(theory, steps, probabilities)
    except FreetapError:  # a loaded result may lack the code of its density
        shares = np.zeros((steps + 1, len(_MEANS), 2))
    return RareShares(*(dict(zip(_MEANS, each, strict=True)) for each in shares.T))


def _shares_by_time(theory: AnyTrajectory, steps: int, probabilities: Floats) -> Floats:
    """The shares by time, quantity and probability."""
    site, r_values = site_of(theory.model), DoubleOnsager(theory.model)
    grid = _SiteGrid(site, probabilities)
    gains = np.nan_to_num(theory.to_numpy("field_gain"), nan=float(site.has_magnetization))
    shifts = np.zeros(len(gains))
    if theory.magnetization is not None:  # roughly, as if M had always had its present value
        strength = as_float(physics_of(theory.model).planted_strength)
        shifts = gains * strength * theory.to_numpy("magnetization")[:-1]
    variances = by_lag(vars(theory)["field_covariance"], 0)[:, 0]
    if theory.susceptibility is None:
        chi = np.maximum(1 - theory.to_numpy("q"), 0)  # format 1 has only spins of ±1
    else:
        chi = theory.to_numpy("susceptibility")
    shares, known = [grid.at_start()], {}
    for t in range(steps):
        # A converging run repeats its law, and a share needs few digits.
        key = f"{gains[t]:.2e} {shifts[t]:.2e} {variances[t]:.2e} {chi[t]:.2e} {chi[t + 1]:.2e}"
        if key not in known:
            precision = 0.0
            if site.has_signal:
                precision = gains[t]
            elif site.prior.square is None:
                precision = -r_values.onsager(chi[t])
            known[key] = grid.after_step(gains[t], shifts[t], variances[t], precision, chi[t + 1])
        shares.append(known[key])
    return np.nan_to_num(np.array(shares)).clip(0, 1)


class _SiteGrid:
    """A row for each Gaussian component of the source s, and a column for each normal deviate."""

    def __init__(self, site: Site, probabilities: Floats) -> None:
        self._site, self._probabilities = site, probabilities
        with working_bits(64):
            parts = [(float(c.mean), float(c.variance), float(c.weight)) for c in site.components()]
        groups = np.array_split(np.array(sorted(parts)), min(len(parts), _MOST_COMPONENTS))
        self._mean, self._variance, _ = np.array([g[len(g) // 2] for g in groups]).T[:, :, None]
        self._weights = np.outer([group[:, 2].sum() for group in groups], _NORMAL)

    def at_start(self) -> Floats:
        """The shares at t = 0, where only the error differs between sites."""
        errors = self._mean + np.sqrt(self._variance) * _Z - as_float(self._site.prior.mean)
        return np.array([np.zeros(2), np.zeros(2), self._error_shares(errors**2)])

    def after_step(
        self, gain: float, shift: float, noise: float, precision: float, chi: float
    ) -> Floats:
        """The shares for m = η(ψ; precision), where ψ has this gain, shift and noise variance."""
        prior = self._site.prior
        deviation = np.sqrt(gain**2 * self._variance + noise)
        psi = gain * self._mean + shift + deviation * _Z
        if not np.isfinite([psi.sum(), precision]).all():
            return np.zeros((len(_MEANS), 2))
        m, slope = prior.estimate(psi, precision)
        # Given ψ, the source is Gaussian.
        along = np.nan_to_num(gain * self._variance / deviation)
        errors = (self._mean + along * _Z - m) ** 2 + np.maximum(self._variance - along**2, 0)
        of_chi = self._shares(slope)
        if prior.states is not None and self._weights[slope < chi / 2].sum() > 1 / 2:
            # Nearly certain spins owe χ to windows between their values, narrower than any grid.
            of_chi = self._probabilities * as_float(prior.variance) / chi
        return np.array([self._shares(m**2), of_chi, self._error_shares(errors)])

    def _error_shares(self, errors: Floats) -> Floats:
        """`_shares` of the mse, which only a signal has."""
        return self._shares(errors) if self._site.has_signal else np.zeros(2)

    def _shares(self, values: Floats) -> Floats:
        """The shares of the mean of `values` that its most extreme sites carry."""
        # A field's values are dealt out in equal shares, so a rare one is not left to chance.
        certain = 0 if self._site.has_signal else values[:, [len(_Z) // 2]]
        excess = abs(values - certain).ravel()
        order = np.argsort(-excess)
        weights = self._weights.ravel()[order]
        below, carried = (np.append(0, np.cumsum(x)) for x in (weights, weights * excess[order]))
        return np.asarray(
            np.interp(self._probabilities, below, carried) / np.sum(self._weights * values)
        )
