"""The thresholds of a spiked model: the spectral one, and those of the fixed-point equation."""

import math
from typing import NamedTuple

import numpy as np
import scipy
import sympy as sp
from flint import arb

from freetap.errors import InputError
from freetap.models.spiked import noise
from freetap.models.spiked.equations import evolution_of
from freetap.models.spiked.model import SpikedModel, has_mean, signal_power
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS, node, roots_among
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import compact_law
from freetap.theory.model.physics import AnyModel, ceiling_of, physics_of
from freetap.theory.transitions.axis import Axis
from freetap.theory.transitions.channel import log_precisions
from freetap.theory.transitions.phases import ThresholdSearch
from freetap.theory.transitions.survey import (
    Coordinates,
    Finding,
    SearchRange,
    Survey,
    TransitionSearch,
    only_symbol,
    transition_search,
)
from freetap.theory.transitions.thresholds import NEAR_FOLD, Thresholds

# The θ⟨x²⟩ that are searched by default, in units of the width of the noise's spectrum.
_WEAKEST, _STRONGEST = 1e-3, 30.0
_DECADES = range(-16, 17)
_JUST_ABOVE = 1e-6
_NEAREST_FOLD = 2e-7
_NEAR_ONSET, _LOG_NEAREST = 1e-5, -32.0
_SHARP_SPAN = 1e15  # how far Λ is followed past its first value, if nothing bounds it
_USE_FIXED_POINT = "Compare the solutions of `fixed_point` instead."


class Onset(NamedTuple):
    """An x at which θ⟨x²⟩G(top) = 1, and whether the outlier exists on its upper side."""

    x: float
    rises: bool


@transition_search.register(SpikedModel)
class SpikedTransitions(TransitionSearch[SpikedModel]):
    """Any one symbol is the free parameter, such as the spike or the sparsity."""

    title = "Thresholds"
    names = ("spectral", "algorithmic", "optimal")

    def parameter(self) -> sp.Symbol:
        return only_symbol(self.model.parameters, "spike='theta'")

    def survey(
        self, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
    ) -> Survey:
        axis = Axis(self.model, self.parameter(), within or self._range_of_spike())
        sample = axis.double_model_at(sum(axis.ends) / 2)
        compact_law(sample.law)
        _require_simple_noise(sample)
        search = _SpikedSearch(axis, ceiling_of(sample))
        search.find(nearby, from_outlier=not has_mean(sample.prior))
        return search.survey()

    def _range_of_spike(self) -> SearchRange | None:
        """The powers of ten between which the spike goes from negligible to overwhelming."""
        model, symbol = self.model, self.parameter()
        if model.law.parameters or model.prior.parameters:
            return None
        compact_law(model.law)
        bottom, top = model.law.support
        inside = []
        for value in (sp.Integer(10) ** k for k in _DECADES):
            try:
                strength = model.subs({symbol: value}).spike * signal_power(model.prior)
            except InputError:
                continue
            if _WEAKEST <= abs(as_float(strength)) / (top - bottom) <= _STRONGEST:
                inside.append(value)
        return (inside[0] / 10, inside[-1] * 10) if inside else None


def _require_simple_noise(model: AnyModel) -> None:
    """Refuse a noise that gives solutions or outliers which the search does not follow."""
    law = evolution_of(model).spike.law
    if noise.has_atoms(law) or (noise.is_sharp(law) and model.prior.states is not None):
        raise InputError(
            "Thresholds are not computed for a noise with an atom or a sharp peak, which lets the "
            "signal be recovered exactly.",
            _USE_FIXED_POINT,
        )


class _SpikedThresholds(Thresholds):
    """The equations in t = ln(Λ + Λ₀), which gives the solution Λ = 0 a place as well."""

    def __init__(self, axis: Axis, onsets: list[Onset]) -> None:
        self._onsets = onsets
        self.too_near: float | None = None  # the distance of a fold that cannot be refined
        super().__init__(axis)

    def folds(self) -> list[Coordinates]:
        """All places where two solutions meet, also those that lie too near an onset for a grid."""
        places = super().folds()
        for fold in filter(None, map(self._fold_past, self._onsets)):
            distance = min(abs(fold[0] - onset.x) for onset in self._onsets)
            if distance < _NEAREST_FOLD:
                self.too_near = distance
            elif all(abs(fold[1] - t) > NEAR_FOLD or abs(fold[0] - x) > 1e-3 for x, t in places):
                places.append(fold)
        self._extra_ts = [t for _, t in places]
        return sorted(places)

    def _fold_past(self, onset: Onset) -> Coordinates | None:
        """The end of the solution that grows from Λ = 0, if a better one exists at its onset."""
        ts = [*self._fixed_ts[1:], *self._scanned_ts(self._axis.grid().tolist())]
        first = next((k for k, t in enumerate(ts) if self._rough(onset.x, t)[0] > 0), 0)
        if not first:
            return None
        way, room = 1 if onset.rises else -1, abs(self._axis.ends[onset.rises] - onset.x)

        def log_distance(t: float) -> float:
            """The logarithm of how far past the onset this t is a solution."""

            def mismatch(y: float) -> float:
                return self._rough(onset.x + way * math.exp(y), t)[0]

            ends = _LOG_NEAREST, math.log(room)
            if mismatch(ends[0]) > 0 or mismatch(ends[1]) < 0:
                return _LOG_NEAREST
            return scipy.optimize.brentq(mismatch, *ends, xtol=1e-7)

        best = max(range(first), key=lambda k: log_distance(ts[k]))
        found = scipy.optimize.minimize_scalar(
            lambda t: -log_distance(t),
            bounds=(ts[max(best - 1, 0)], ts[best + 1]),
            method="bounded",
            options={"xatol": 1e-3},
        )
        return onset.x + way * math.exp(-found.fun), float(found.x)

    def _log_precisions(self, priors: list[Prior]) -> list[float]:
        # A sparse signal has a fold at Λ of the order of ⟨x²⟩/x⁴, below the usual 1/x².
        usual = float(log_precisions(priors, 0)[0])
        power = min(as_float(signal_power(prior)) for prior in priors)
        least = usual + min(0.0, usual + math.log(power) + 3)
        self._floor = math.exp(least) / 64
        lower = np.arange(usual - 1, least - 3, -1.0)[::-1].tolist()
        self._fixed_ts = [math.log(self._floor) + _JUST_ABOVE]
        if not self._onsets:
            return [*lower, *super()._log_precisions(priors)]
        self._fixed_ts += lower  # too near the onset for the grid, and left to `_fold_past`
        return super()._log_precisions(priors)

    def _precision(self, t: arb) -> arb:
        return (t.exp() - self._floor).mid().max(arb(0))

    def _at(self, x: arb, t: arb) -> list[arb]:
        evolution = evolution_of(self._axis.model_at(x))
        # Only near an onset does the next Λ magnify the round-off of u.
        is_near = any(abs(x - onset.x) < _NEAR_ONSET for onset in self._onsets)
        is_trivial = self._precision(t) < self._floor * 2 * _JUST_ABOVE and not evolution.starts
        with evolution.bits_for_field(self._precision(t) * (is_near and not is_trivial)):
            precision = self._precision(t)
            chi, alpha = evolution.channel(precision)
            u = evolution.certainty(precision, chi)
            following = arb(0) if is_trivial else evolution.bulk_precision(u)
            ratio, slope = (following + self._floor) / t.exp(), arb(0)
            if not (is_trivial or u.is_zero()):
                slope = evolution.slope(u, following) * (alpha / (chi * chi) - 1)
            return [ratio.log(), slope / ratio - 1, chi]

    def _mismatch_and_information(self, x: arb, t: arb) -> tuple[arb, arb]:
        mismatch, _, chi = self._at(x, t)
        return mismatch, evolution_of(self._axis.model_at(x)).information(self._precision(t), chi)

    def _least_t(self, x: float) -> float:
        return math.log(self._floor)

    def _greatest_t(self, x: float) -> float:
        evolution = evolution_of(self._axis.double_model_at(x))
        if (greatest := evolution.greatest_precision()) == math.inf:
            with working_bits(SCAN_BITS):
                first = evolution.bulk_precision(evolution.certainty(arb(0), arb(0)))
            greatest = _SHARP_SPAN * (float(first) + 1 / float(evolution.power))
        return math.log(greatest + self._floor)


class _SpikedSearch(ThresholdSearch):
    """Adds the spectral threshold, at which the solution Λ = 0 ends if the prior has no mean."""

    def find(self, nearby: dict[str, Coordinates], from_outlier: bool) -> None:
        """Find all three."""
        onsets = self._spectral()
        if from_outlier:
            self._require_top_outlier_first([x for x, _ in onsets])
        else:
            onsets = []  # the mean starts the iteration, and an outlier changes nothing
        equations = _SpikedThresholds(self._axis, onsets)
        self.find_both(equations, nearby, [onset.x for onset in onsets])
        if not onsets or equations.unresolved:
            return
        if equations.too_near is not None:
            self._findings["algorithmic"] = Finding(None, "It is too near the spectral threshold")
            self._notes.append(
                "The algorithmic threshold lies past the spectral one by a share of about "
                f"{equations.too_near:.2g}, which is too little to refine."
            )
        elif self._findings["algorithmic"].value is None:
            self._at_onset("algorithmic", "past it, the iteration meets no barrier", onsets[0])
        if self._findings["optimal"].value is None and not equations.has_rivals:
            self._at_onset("optimal", "the mse starts to fall there, without a jump", onsets[0])

    def _require_top_outlier_first(self, onsets: list[float]) -> None:
        beside = [x + way * _JUST_ABOVE for x in onsets for way in (-1, 1)]
        for x in (*self._axis.grid().tolist(), *beside):
            spike = evolution_of(self._axis.double_model_at(x)).spike
            if spike.gaps_with_outliers and not spike.has_top_outlier:
                raise InputError(
                    "An outlier appears in a gap of the noise's spectrum before one does past its "
                    "end, so the spectral threshold is not where the iteration starts.",
                    _USE_FIXED_POINT,
                )

    def _at_onset(self, name: str, why: str, onset: Onset) -> None:
        remark = f"It is the spectral threshold: {why}"
        self._findings[name] = Finding(self._findings["spectral"].value, remark)
        self._sides[name] = onset

    def _spectral(self) -> list[Onset]:
        """Every onset, of which the first is kept as the spectral threshold."""
        axis = self._axis

        def excess(x: arb) -> arb:
            spike = evolution_of(axis.model_at(x)).spike
            top = noise.cauchy_at(spike.law, noise.gaps(spike.law)[0][0])
            return 1 - 2 / (1 + constant(spike.strength) * top) if top.is_finite() else arb(1)

        nodes = [node(excess, x) for x in axis.grid().tolist()]
        roots = roots_among(excess, nodes, self._ceiling is None)
        with working_bits(SCAN_BITS):
            onsets = [Onset(float(root.value()), not root.falls) for root in roots]
        if roots:
            self._findings["spectral"] = Finding(lambda: axis.value(roots[0].value()))
        elif all(value == 1 for _, value in nodes):
            remark = "G is infinite at the edge of the spectrum, so any spike has an outlier"
            is_spike = physics_of(axis.model).planted_strength.subs(axis.symbol, 0) == 0
            self._findings["spectral"] = Finding((lambda: arb(0)) if is_spike else None, remark)
        else:
            remark = f"There is {'always an' if nodes[0][1] > 0 else 'never an'} outlier"
            self._findings["spectral"] = Finding(None, remark)
        if onsets[1:]:
            self._note_more("There is another spectral threshold", [(x,) for x, _ in onsets[1:]])
        return onsets
