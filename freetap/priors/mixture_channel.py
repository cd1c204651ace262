"""The mmse and the mutual information of a mixture that is seen as ψ = Λx + √Λ z."""

from freetap.numerics.gaussian.arithmetic import Real
from freetap.numerics.gaussian.rules import bell_window, gaussian_rule
from freetap.priors.posterior import Posterior


def mixture_mmse(posterior: Posterior[Real], is_even: bool) -> Real | None:
    """The mmse at a positive Λ, given a Gaussian part; None if doubles cannot resolve a field.

    It is the mean variance within the parts, which has a closed form, plus that between them. Each
    pair of parts is averaged over the field of its narrower part, so the widest is never needed.
    """
    arithmetic, precision, parts = posterior.arithmetic, posterior.precision, posterior.parts
    total = within = arithmetic.number(sum(w * s / (1 + s * precision) for w, _, s in parts))
    # A rare confusion of two parts can outweigh the variance within them by this much.
    span = max(mean for _, mean, _ in parts) - min(mean for _, mean, _ in parts)
    widest = parts[0][2] / (1 + parts[0][2] * precision)
    rarity = float(arithmetic.log(1 + (span * span + widest) / within))
    for k, (weight, centre, spread) in enumerate(parts[1:], 1):
        mean, deviation = _field(posterior, centre, spread)
        folded = is_even and all(part[1] == 0 for part in parts[: k + 1])
        window = bell_window(mean, deviation, arithmetic.depth, rarity)
        rule = gaussian_rule(mean, deviation, [window], posterior.poles, arithmetic, folded)
        if isinstance(total, float) and not rule.suits_doubles:
            return None
        total += weight * (rule.weights @ posterior.squared_gaps(rule.nodes, k))
    return arithmetic.number(total)


def mixture_information(posterior: Posterior[Real], is_even: bool) -> Real | None:
    """The mutual information, with absolute accuracy; None if doubles cannot resolve a field.

    It is that within the parts, plus what ψ tells of the part: its entropy less that given ψ.
    Unlike Λ⟨x²⟩/2 − E ln Z, none of these grows faster than ln Λ, so nothing cancels at a large Λ.
    """
    arithmetic, precision = posterior.arithmetic, posterior.precision
    total = arithmetic.number(0.0)
    for weight, centre, spread in posterior.parts:
        mean, deviation = _field(posterior, centre, spread)
        window, folded = bell_window(mean, deviation, arithmetic.depth), is_even and centre == 0
        rule = gaussian_rule(mean, deviation, [window], posterior.poles, arithmetic, folded)
        if isinstance(total, float) and not rule.suits_doubles:
            return None
        within = arithmetic.log(1 + precision * spread) / 2
        unknown = arithmetic.number(rule.average(posterior.entropy(rule.nodes)))
        total += weight * (within - arithmetic.log(weight) - unknown)
    return arithmetic.number(total)


def _field(posterior: Posterior[Real], centre: Real, spread: Real) -> tuple[Real, Real]:
    """The mean and the deviation of ψ, for x from the part with this mean and variance."""
    arithmetic, precision = posterior.arithmetic, posterior.precision
    deviation = arithmetic.sqrt(precision * (1 + precision * spread))
    return arithmetic.number(precision * centre), arithmetic.number(deviation)
