"""χ(t+1), C(t+1, ·) and the errors E(t+1, ·) from the law of ψ(t), averaged over the source."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from freetap.numerics.convert import bits_for
from freetap.numerics.evaluate import constant
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Doubles
from freetap.priors.discrete_errors import DiscreteErrors, GaussianField
from freetap.priors.general.process import FieldProcess
from freetap.priors.prior import Prior
from freetap.theory.dynamics.problem import Problem
from freetap.theory.iterations.gaussian import FieldLaw, Resolution, Row, Unresolved
from freetap.theory.model.physics import AnyModel, physics_of, site_of
from freetap.theory.model.site import Site, overlap
from freetap.theory.model.values import cumulant_series, mean_coupling, noise_ratio

# Below these, products of two doubles come near to underflow.
_LEAST_DOUBLE_Q = 1e-100
_LEAST_DOUBLE_CHI = 1e-250
# Up to this loss of bits, a higher precision costs less than direct averages of a whole row.
_CHEAP_LOSS = 32


class Integrals(NamedTuple):
    """All that the integrals of a step yield: χ, the overlap ⟨x m⟩ or M, and a row of C."""

    chi: arb
    overlap: arb
    correlation: Row


class Averages(ABC):
    """The averages of one resolution. A step done before is replayed from its integrals."""

    def __init__(self, site: Site, resolution: Resolution) -> None:
        self._site, self._resolution = site, resolution
        self._arithmetic: Arithmetic[Any] = (
            Doubles(int(resolution.fine)) if resolution.double else Balls(resolution.bits)
        )
        self._start = constant(site.first_mean).mid()
        self._signal_mean = self._power = arb(0)  # ⟨x⟩ and ⟨x²⟩
        if isinstance(site.source, Prior):
            self._signal_mean = constant(site.source.mean)
            self._power = constant(site.source.mean**2 + site.source.variance)
        self._overlaps = resolution.row([])

    def start(self) -> Integrals:
        """The values at t = 0, where m is the same at every site."""
        chi, m = constant(self._site.first_variance).mid(), self._start
        along = m if self._site.has_magnetization else (m * self._signal_mean).mid()
        return Integrals(chi, along, self._resolution.row([m * m]))

    @abstractmethod
    def add(self, law: FieldLaw) -> None:
        """Move on to the next field ψ(t)."""

    @abstractmethod
    def integrals(self, before: Integrals, length: int) -> Integrals:
        """Those of m(t+1), with a row of this length."""

    def errors(self, now: Integrals) -> Row:
        """The row of E that goes with the newest integrals."""
        if not self._site.has_signal:
            return now.correlation
        errors = self._subtracted(now)
        self._require_resolved(errors[-1])
        return errors

    def _subtracted(self, now: Integrals) -> Row:
        """E(t, s) = C(t, s) − ⟨x m(t)⟩ − ⟨x m(s)⟩ + ⟨x²⟩, with the round-off of ⟨x²⟩."""
        overlaps = np.append(self._overlaps, self._resolution.row([now.overlap]))
        self._overlaps = overlaps = overlaps[-len(now.correlation) :]
        return now.correlation - overlaps - overlaps[-1] + self._resolution.number(self._power)

    def _require_resolved(self, difference: arb | float) -> None:
        """Raise `Unresolved` if a difference has so few bits left that it may agree by chance."""
        if not arb(difference).mid() > self._power * arb((1, -self._resolution.spare_bits)):
            raise Unresolved


class PairAverages(Averages):
    """One Gaussian process for each component of the source."""

    def __init__(self, site: Site, resolution: Resolution) -> None:
        super().__init__(site, resolution)
        self._parts = site.components()
        self._weights = resolution.row(part.weight for part in self._parts)
        self._processes: list[FieldProcess] = [
            site.prior.averages.process(self._arithmetic) for _ in self._parts
        ]
        self._time, self._gain, self._is_shifted = -1, arb(0), False
        self._gains = resolution.row([])
        self._covariances: list[Row] = []

    def add(self, law: FieldLaw) -> None:
        n, resolution = len(law.covariance), self._resolution
        self._time, self._gain = self._time + 1, law.gain
        self._gains = gains = np.append(self._gains, resolution.row([law.gain]))[-n:]
        centres = [part.mean * law.gain for part in self._parts]
        means = resolution.row(centres if law.shift is None else [c + law.shift for c in centres])
        self._is_shifted = law.shift is not None and not law.shift.is_zero()
        if resolution.double and resolution.fine:
            means = np.nextafter(means, 0)  # or both resolutions would round it alike
        self._covariances = []
        for part, process, mean in zip(self._parts, self._processes, means, strict=True):
            covariance = law.covariance
            if not part.variance.is_zero():
                covariance = covariance + gains * (gains[-1] * resolution.number(part.variance))
            if not arb(mean + covariance.sum()).mid().is_finite():
                raise Unresolved
            self._covariances.append(covariance)
            process.add(mean, covariance[-1], resolution.number(law.precision))
            if self._time >= n:
                process.forget(self._time - n)

    def integrals(self, before: Integrals, length: int) -> Integrals:
        t, resolution, weights = self._time, self._resolution, self._weights
        if self._site.stays_at_zero:
            square = self._site.prior.square
            chi = self._processes[0].site(t).chi if square is None else constant(square)
            return Integrals(arb(chi).mid(), arb(0), resolution.row([0] * length))
        sites = [process.site(t) for process in self._processes]
        chi, q = weights @ np.array([(site.chi, site.q) for site in sites])
        if resolution.double and (q < _LEAST_DOUBLE_Q or chi < _LEAST_DOUBLE_CHI):
            raise Unresolved
        if self._site.has_magnetization:
            total = self._magnetization(arb(q))
            with_start = total * self._start
        else:
            with_start, total = self._overlaps_of([arb(site.chi) for site in sites])
        row = np.concatenate([resolution.row([with_start]), self._pairs(), resolution.row([q])])
        return Integrals(arb(chi).mid(), total.mid(), row[-length:])

    def _magnetization(self, q: arb) -> arb:
        """M(t+1). It vanishes exactly while nothing tells m from −m."""
        if self._site.is_symmetric and not self._is_shifted:
            return arb(0)
        means = [process.mean(self._time) for process in self._processes]
        total = arb(self._weights @ np.array(means)).mid()
        # Two resolutions can agree on a mean that is only round-off.
        if abs(total) < q.sqrt() * arb((1, -self._resolution.spare_bits)):
            raise Unresolved
        return total

    def _overlaps_of(self, chis: list[arb]) -> tuple[arb, arb]:
        """The overlaps of m(t+1) with m(0) and with the signal, given the χ of each component."""
        with_start = total = arb(0)
        for part, process, chi in zip(self._parts, self._processes, chis, strict=True):
            needs_mean = self._site.has_signal and not part.mean.is_zero()
            mean = arb(process.mean(self._time) if needs_mean or not self._start.is_zero() else 0)
            with_start += part.weight * mean * self._start
            if self._site.has_signal:
                total += part.weight * overlap(part, self._gain, mean, chi)
        return with_start, total

    def _pairs(self) -> Row:
        """C(t+1, s+1) for each s < t in the row of the covariance."""
        t, count = self._time, len(self._gains) - 1
        if not count:
            return self._resolution.row([])
        rows = [
            process.pairs(t, range(t - count, t), covariances[:-1].tolist())
            for process, covariances in zip(self._processes, self._covariances, strict=True)
        ]
        row = self._weights @ np.array(rows)
        # Two resolutions can agree on a zero that is only underflow.
        if (row == 0).any():
            raise Unresolved
        return row if self._resolution.double else self._resolution.row(row)


class DiscreteSignalAverages(PairAverages):
    """Pair averages for a signal whose values are all among those of a discrete prior.

    Its errors can be exponentially small, and those that a subtraction would lose are averaged
    directly. An error between two times only adds to the noise of the measurements, so beside that
    `noise` it needs no digits of its own.
    """

    def __init__(self, site: Site, resolution: Resolution, noise: arb) -> None:
        super().__init__(site, resolution)
        self._noise = noise
        self._errors = [
            DiscreteErrors(site.prior.states or (), part.mean, self._arithmetic)
            for part in self._parts
        ]
        # m(0) is the estimate in no field, at Λ = 0.
        self._laws = [FieldLaw(arb(0), resolution.row([0]), arb(0))]
        self._mse = resolution.row([])
        # The least errors that are left to the subtraction, from the bits that it may lose.
        if resolution.double:
            for_mse = for_pairs = resolution.spare_bits
        else:
            for_mse = resolution.bits - bits_for(resolution.digits + 2)
            for_pairs = max(for_mse, _CHEAP_LOSS)
        self._least_mse = resolution.number(self._power * arb((1, -for_mse)))
        self._least_pair = resolution.row([self._power * arb((1, -for_pairs)) - noise])

    def add(self, law: FieldLaw) -> None:
        super().add(law)
        self._laws = [*self._laws[-len(law.covariance) :], law]

    def errors(self, now: Integrals) -> Row:
        errors, number = self._subtracted(now), self._resolution.number
        if not errors[-1] > self._least_mse:
            errors[-1] = self._direct(0, arb(0))
        self._mse = np.append(self._mse, errors[-1:])[-len(errors) :]
        negligible = number(self._noise * arb((1, -self._resolution.row_bits)))
        for i in np.flatnonzero(~(abs(errors[:-1]) > self._least_pair)).tolist():
            # By Cauchy and Schwarz, most of them are nothing beside the noise.
            matters = (self._mse[i] * self._mse[-1]) ** 0.5 >= negligible
            errors[i] = self._direct(len(errors) - 1 - i, self._noise) if matters else number(0)
        return errors

    def _direct(self, lag: int, floor: arb) -> arb | float:
        """E(t+1, t+1 − lag), with accuracy relative to itself or to `floor`."""
        laws = self._laws[-1], self._laws[-1 - lag]
        row = laws[0].covariance
        covariance, total = arb(row[-1 - lag] if lag < len(row) else 0), arb(0)
        for part, errors in zip(self._parts, self._errors, strict=True):
            first, second = (
                GaussianField((law.gain * part.mean).mid(), arb(law.covariance[-1]), law.precision)
                for law in laws
            )
            total += part.weight * errors.pair(first, second, covariance, floor)
        if self._resolution.double and not abs(total) + floor > _LEAST_DOUBLE_CHI:
            raise Unresolved
        return self._resolution.number(total)


class PosteriorAverages(Averages):
    """The averages from one integral, where m(t+1) is the posterior mean given all fields so far.

    Then mse = χ and ⟨x m⟩ = q, and for s ≤ t, C(t, s) = q(s) and E(t, s) = mse(t).
    """

    def add(self, law: FieldLaw) -> None:
        self._precision = law.precision

    def integrals(self, before: Integrals, length: int) -> Integrals:
        prior, resolution = self._site.prior, self._resolution
        if self._precision.is_zero():  # the field holds nothing, and m stays the prior's mean
            return before._replace(correlation=np.repeat(before.correlation[-1:], length))
        chi = arb(prior.averages.mmse(resolution.number(self._precision), self._arithmetic))
        if resolution.double and not chi > _LEAST_DOUBLE_CHI:
            raise Unresolved
        q = (self._power - chi).mid()
        self._require_resolved(q)
        return Integrals(chi, q, np.append(before.correlation, resolution.row([q]))[-length:])

    def errors(self, now: Integrals) -> Row:
        return np.repeat(self._resolution.row([now.chi]), len(now.correlation))


def averages_of(problem: Problem, resolution: Resolution) -> Averages:
    """The averages that suit a problem, at one resolution."""
    model, site = problem.model, site_of(problem.model)
    if problem.is_bayes_optimal:
        return PosteriorAverages(site, resolution)
    if isinstance(site.source, Prior) and site.source.states and site.prior.states:
        values = dict(site.prior.states)
        if all(value in values for value, _ in site.source.states):
            # If the errors drive no noise, only their diagonal is read.
            drives = physics_of(model).noise_follows_error
            noise = _noise_as_error(model) if drives else constant(site.prior.variance).mid()
            return DiscreteSignalAverages(site, resolution, noise)
    return PairAverages(site, resolution)


def _noise_as_error(model: AnyModel) -> arb:
    """The error E that puts as much noise into a field as the measurements do: κ|⟨J⟩|/⟨J²⟩."""
    mean, variance = mean_coupling(model), cumulant_series(model, 2)[1]
    return (noise_ratio(model) * abs(mean) / (mean * mean + variance)).mid()
