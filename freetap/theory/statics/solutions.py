"""Find every replica-symmetric solution, and tell which one leads."""

from itertools import pairwise

from flint import arb

from freetap.errors import PrecisionError
from freetap.numerics.gaussian.normal import size_bits
from freetap.numerics.precision import extra_bits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.physics import AnyModel, physics_of, require_model, site_of
from freetap.theory.model.site import Site, field_of
from freetap.theory.model.values import noise_ratio
from freetap.theory.statics.equations import Branch, RSPoint, statics_of


class RSSolutions:
    """The replica-symmetric solutions of one model: its `branches`, by rising error.

    `unresolved` says that there may be more of them than the search can tell apart.
    """

    def __init__(self, model: AnyModel) -> None:
        self.branches, self.unresolved, self._reached = statics_of(require_model(model)).search()
        if not self.branches:
            raise PrecisionError(
                "No fixed point was found: the model is too near a critical point, or too extreme.",
                "Change the parameters a little.",
            )

    def reached(self) -> Branch:
        """The solution that an iteration from m(0) meets first."""
        rivals = _rivals(self.branches)
        return rivals[0] if len(rivals) == 1 else self._reached(rivals)


def _rivals(branches: list[Branch]) -> list[Branch]:
    """Those that attract. If the equations circle round their solutions, none does."""
    return [branch for branch in branches if branch.attracts] or branches


def leading(model: AnyModel, branches: list[Branch]) -> Branch:
    """Of the solutions that attract, the one that rules the Gibbs law or the posterior."""
    rivals = _rivals(branches)
    if len(rivals) == 1:
        return rivals[0]
    with working_bits(SCAN_BITS):
        if physics_of(model).is_noiseless and rivals[0].point().is_perfect:
            return rivals[0]
    return statics_of(model).leader(_by_free_entropy(model, rivals))


def _by_free_entropy(model: AnyModel, rivals: list[Branch]) -> list[Branch]:
    values: list[arb] = []
    for bits in (32, 2 * SCAN_BITS):
        with working_bits(max(bits, SCAN_BITS)):
            points = [branch.point() for branch in rivals]
        with working_bits(bits):
            values = [free_entropy(model, point) for point in points]
            ordered = sorted(values)
            gaps = [b - a for a, b in pairwise(ordered)]
            if min(gaps) > 1e-5 * (abs(ordered[0]) + abs(ordered[-1])):
                break
    return [rivals[i] for i in sorted(range(len(rivals)), key=lambda i: values[i])]


def free_entropy(model: AnyModel, point: RSPoint) -> arb:
    """E ln Z(ψ; Λ) + χ((1 + κ)Λ − v)/2 − ½∫₀^χ Λ(u) du, less Λ⟨x²⟩/2 if there is a signal.

    In a spin model Λ = −R and κ = 0, and a discrete prior counts each of its states. In a matched
    linear model this is minus the mutual information. A bias adds −βθM²/2.
    """
    statics = statics_of(model)
    if (own := statics.free_entropy(point)) is not None:
        return own
    site = site_of(model).shifted(point.shift)
    value = mean_log_partition(site, point.gain, point.variance, point.precision)
    value -= point.shift * point.magnetization / 2
    value += point.chi * ((1 + noise_ratio(model)) * point.precision - point.variance) / 2
    return (value + statics.cavity_integral(point.chi) + statics.log_states()).mid()


def mean_log_partition(site: Site, gain: arb, variance: arb, precision: arb) -> arb:
    """E ln Z. With a signal, less the Λ⟨x²⟩/2 that it nearly equals at low noise."""
    total = arb(0)
    with extra_bits(size_bits(precision) if site.has_signal else 0):
        for part in site.components():
            log_z = site.prior.averages.log_partition(*field_of(part, gain, variance), precision)
            if site.has_signal:
                log_z -= precision * (part.mean**2 + part.variance) / 2
            total += part.weight * log_z
    return total.mid()


def entropy(model: AnyModel, point: RSPoint) -> arb | None:
    """E[entropy of a spin] + G(χ) − χR(χ)/2, or None unless the prior is discrete."""
    site = site_of(model).shifted(point.shift)
    total = statics_of(model).cavity_integral(point.chi) + point.chi * point.precision / 2
    # The entropy of a spin falls exponentially with its field, whose size then costs bits.
    with extra_bits(size_bits(point.gain)):
        for part in site.components():
            field = field_of(part, point.gain, point.variance)
            of_spin = site.prior.averages.entropy(*field, point.precision)
            if of_spin is None:
                return None
            total += part.weight * of_spin
    return total.mid()
