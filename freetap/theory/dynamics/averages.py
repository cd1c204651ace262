"""χ(t+1), C(t+1, ·) and the errors E(t+1, ·) from the law of ψ(t), averaged over the source."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from freetap.numerics.evaluate import constant
from freetap.numerics.gaussian.arithmetic import Arithmetic, Balls, Doubles
from freetap.priors.prior import FieldProcess, Prior
from freetap.theory.iterations.gaussian import FieldLaw, Row, Setting, Unresolved
from freetap.theory.site import Site, overlap

# Below these, products of two doubles come near to underflow.
_LEAST_DOUBLE_Q = 1e-100
_LEAST_DOUBLE_CHI = 1e-250


class Integrals(NamedTuple):
    """All that the integrals of a step yield: χ, the overlap ⟨x m⟩, and a row of C."""

    chi: arb
    overlap: arb
    correlation: Row


class Averages(ABC):
    """The averages of one setting. A step that was done before is replayed from its integrals."""

    def __init__(self, site: Site, setting: Setting) -> None:
        self._site, self._setting = site, setting
        self._arithmetic: Arithmetic[Any] = (
            Doubles(int(setting.fine)) if setting.double else Balls(setting.bits)
        )
        self._start = constant(site.prior.mean).mid()
        self._signal_mean = self._power = arb(0)  # ⟨x⟩ and ⟨x²⟩
        if isinstance(site.source, Prior):
            self._signal_mean = constant(site.source.mean)
            self._power = constant(site.source.mean**2 + site.source.variance)
        self._overlaps = setting.row([])

    def start(self) -> Integrals:
        """The values at t = 0, where m is the prior's mean."""
        chi, m = constant(self._site.prior.variance).mid(), self._start
        return Integrals(chi, (m * self._signal_mean).mid(), self._setting.row([m * m]))

    @abstractmethod
    def add(self, law: FieldLaw) -> None:
        """Move on to the next field ψ(t)."""

    @abstractmethod
    def integrals(self, before: Integrals, length: int) -> Integrals:
        """Those of m(t+1), with a row of this length."""

    def errors(self, now: Integrals) -> Row:
        """The row of E that goes with the newest integrals."""
        if not self._site.is_planted:
            return now.correlation
        overlaps = np.append(self._overlaps, self._setting.row([now.overlap]))
        self._overlaps = overlaps = overlaps[-len(now.correlation) :]
        errors = now.correlation - overlaps - overlaps[-1] + self._setting.number(self._power)
        self._require_resolved(errors[-1])
        return errors

    def _require_resolved(self, difference: arb | float) -> None:
        """Two settings can agree by chance on a difference that has few bits left."""
        if not arb(difference).mid() > self._power * arb((1, -self._setting.spare_bits)):
            raise Unresolved


class PairAverages(Averages):
    """One Gaussian process for each component of the source."""

    def __init__(self, site: Site, setting: Setting) -> None:
        super().__init__(site, setting)
        self._parts = site.components()
        self._weights = setting.row(part.weight for part in self._parts)
        self._processes: list[FieldProcess] = [
            site.prior.process(self._arithmetic) for _ in self._parts
        ]
        self._time, self._gain = -1, arb(0)
        self._gains = setting.row([])
        self._covariances: list[Row] = []

    def add(self, law: FieldLaw) -> None:
        n, setting = len(law.covariance), self._setting
        self._time, self._gain = self._time + 1, law.gain
        self._gains = gains = np.append(self._gains, setting.row([law.gain]))[-n:]
        means = setting.row(part.mean * law.gain for part in self._parts)
        if setting.double and setting.fine:
            means = np.nextafter(means, 0)  # or both settings would round it alike
        self._covariances = []
        for part, process, mean in zip(self._parts, self._processes, means, strict=True):
            covariance = law.covariance
            if not part.variance.is_zero():
                covariance = covariance + gains * (gains[-1] * setting.number(part.variance))
            if not arb(mean + covariance.sum()).mid().is_finite():
                raise Unresolved
            self._covariances.append(covariance)
            process.add(mean, covariance[-1], setting.number(law.precision))
            if self._time >= n:
                process.forget(self._time - n)

    def integrals(self, before: Integrals, length: int) -> Integrals:
        t, setting, weights = self._time, self._setting, self._weights
        if self._site.is_trivial:
            square = self._site.prior.square
            chi = self._processes[0].site(t).chi if square is None else constant(square)
            return Integrals(arb(chi).mid(), arb(0), setting.row([0] * length))
        sites = [process.site(t) for process in self._processes]
        chi, q = weights @ np.array([(site.chi, site.q) for site in sites])
        if setting.double and (q < _LEAST_DOUBLE_Q or chi < _LEAST_DOUBLE_CHI):
            raise Unresolved
        with_start = total = arb(0)
        for part, process, site in zip(self._parts, self._processes, sites, strict=True):
            needs_mean = self._site.is_planted and not part.mean.is_zero()
            mean = arb(process.mean(t) if needs_mean or not self._start.is_zero() else 0)
            with_start += part.weight * mean * self._start
            if self._site.is_planted:
                total += part.weight * overlap(part, self._gain, mean, arb(site.chi))
        row = np.concatenate([setting.row([with_start]), self._pairs(), setting.row([q])])
        return Integrals(arb(chi).mid(), total.mid(), row[-length:])

    def _pairs(self) -> Row:
        """C(t+1, s+1) for each s < t in the row of the covariance."""
        t, count = self._time, len(self._gains) - 1
        if not count:
            return self._setting.row([])
        rows = [
            process.pairs(t, range(t - count, t), covariances[:-1].tolist())
            for process, covariances in zip(self._processes, self._covariances, strict=True)
        ]
        row = self._weights @ np.array(rows)
        # Two settings can agree on a zero that is only underflow.
        if (row == 0).any():
            raise Unresolved
        return row if self._setting.double else self._setting.row(row)


class PosteriorAverages(Averages):
    """Where m(t+1) is the posterior mean given all fields so far, one integral gives everything.

    Then mse = χ and ⟨x m⟩ = q, and for s ≤ t, C(t, s) = q(s) and E(t, s) = mse(t).
    """

    def add(self, law: FieldLaw) -> None:
        self._precision = law.precision

    def integrals(self, before: Integrals, length: int) -> Integrals:
        prior, setting = self._site.prior, self._setting
        chi = arb(prior.mmse(setting.number(self._precision), self._arithmetic))
        if setting.double and not chi > _LEAST_DOUBLE_CHI:
            raise Unresolved
        q = (self._power - chi).mid()
        self._require_resolved(q)
        return Integrals(chi, q, np.append(before.correlation, setting.row([q]))[-length:])

    def errors(self, now: Integrals) -> Row:
        return np.repeat(self._setting.row([now.chi]), len(now.correlation))
