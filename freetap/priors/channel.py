"""The least mean square error of a mixture that has a Gaussian part, seen as ψ = Λx + √Λ z.

It is the mean variance within the parts, which has a closed form, plus that between them. Each pair
of parts can be averaged over the field of its narrower part, so the widest field is never needed.
"""

from freetap.numerics.gaussian.arithmetic import Real
from freetap.numerics.gaussian.rules import bell_window, gaussian_rule
from freetap.priors.posterior import Posterior


def mixture_mmse(posterior: Posterior[Real], is_even: bool) -> Real | None:
    """The mmse at a positive Λ; None if doubles cannot resolve a field."""
    arithmetic, precision, parts = posterior.arithmetic, posterior.precision, posterior.parts
    total = within = arithmetic.number(sum(w * s / (1 + s * precision) for w, _, s in parts))
    # A rare confusion of two parts can outweigh the variance within them by this much.
    span = max(mean for _, mean, _ in parts) - min(mean for _, mean, _ in parts)
    widest = parts[0][2] / (1 + parts[0][2] * precision)
    rarity = float(arithmetic.log(1 + (span * span + widest) / within))
    for k, (weight, centre, spread) in enumerate(parts[1:], 1):
        mean = arithmetic.number(precision * centre)
        deviation = arithmetic.number(arithmetic.sqrt(precision * (1 + precision * spread)))
        folded = is_even and all(part[1] == 0 for part in parts[: k + 1])
        window = bell_window(mean, deviation, arithmetic.depth, rarity)
        rule = gaussian_rule(mean, deviation, [window], posterior.poles, arithmetic, folded)
        if isinstance(total, float) and not rule.suits_doubles:
            return None
        total += weight * (rule.weights @ posterior.confusion(rule.nodes, k))
    return arithmetic.number(total)
