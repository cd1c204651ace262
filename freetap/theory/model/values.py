"""The numbers of a model that dynamics and statics run on, at the working precision."""

from functools import lru_cache

from flint import arb, ctx

from freetap.numerics.evaluate import constant
from freetap.numerics.precision import scope, working_bits
from freetap.spectra.law import Law, RPoint, Rule
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.r_integral import r_integral
from freetap.theory.model.physics import AnyModel, coupling_law, ensemble_of, physics_of

DOUBLE_BITS = 80  # the working precision behind numbers that end as doubles


@lru_cache(maxsize=16)
def _numeric(model: AnyModel, _bits: int) -> tuple[Law, arb]:
    return coupling_law(model), constant(ensemble_of(model).beta)


def onsager(model: AnyModel, chi: arb) -> RPoint:
    """R(χ) and R′(χ), centred and with β, and the rule used past the edge. χ may be 0."""
    law, beta = _numeric(model, ctx.prec)
    point = law.r((beta * chi).mid())
    return RPoint((beta * point.value).mid(), (beta * beta * point.slope).mid(), point.rule)


def onsager_past_edge(model: AnyModel, chi: arb) -> RPoint:
    """`onsager` by R̃(x) = top − 1/x, which is what a large matrix has past the edge."""
    mean, top = _mean_and_top(model, scope())
    value = _numeric(model, ctx.prec)[1] * top - mean - 1 / chi
    return RPoint(value.mid(), (1 / (chi * chi)).mid(), "edge")


def double_onsager(model: AnyModel, chi: float) -> tuple[float, float, Rule | None]:
    """`onsager`, rounded to doubles."""
    with working_bits(DOUBLE_BITS):
        point = onsager(model, arb(float(chi)))
        return float(point.value), float(point.slope), point.rule


def mean_coupling(model: AnyModel) -> arb:
    """c₁, the mean eigenvalue of J. A spin model removes it, and a linear model keeps it."""
    if physics_of(model).is_centred:
        return arb(0)
    return _mean_and_top(model, scope())[0]


@lru_cache(maxsize=64)
def _mean_and_top(model: AnyModel, _scope: tuple[int, bool]) -> tuple[arb, arb]:
    """The mean eigenvalue with β, and the largest without."""
    law, beta = _numeric(model, ctx.prec)
    return (beta * in_balls(law, 1, list, [1])[0]).mid(), law.edge(1).mid()


def deviation(model: AnyModel) -> arb:
    """σ = √c₂, the standard deviation of the eigenvalues of J."""
    return cumulant_series(model, 2)[1].sqrt().mid()


def double_deviation(model: AnyModel) -> float:
    """`deviation`, as a double."""
    with working_bits(DOUBLE_BITS):
        return float(deviation(model))


def double_noise_ratio(model: AnyModel) -> float:
    """`noise_ratio`, as a double."""
    with working_bits(DOUBLE_BITS):
        return float(noise_ratio(model))


def noise_ratio(model: AnyModel) -> arb:
    """κ, the true noise over the assumed one. A spin model has no noise in its field."""
    return physics_of(model).noise_ratio()


def bias_strength(model: AnyModel) -> arb:
    """βθ, where a bias adds βθM to every field. It is 0 without a bias."""
    physics = physics_of(model)
    return constant(physics.planted_strength).mid() if physics.has_bias else arb(0)


def cauchy(model: AnyModel, z: arb) -> arb | None:
    """⟨1/(z − J)⟩ for J with its mean, or None unless z lies above the spectrum."""
    law, beta = _numeric(model, ctx.prec)
    place = (z / beta).mid()
    mean, top = _mean_and_top(model, scope())
    if not place > top:
        return None
    # A closed form would cancel all its digits here, as it does once a discrete signal is found.
    if z > (abs(mean) + abs(beta * top)) * arb((1, ctx.prec)):
        return (1 / z).mid()
    return (law.cauchy(place, ctx.prec)[0] / beta).mid()


def generating_value(model: AnyModel, chi: arb) -> arb:
    """G(χ) = ½ ∫₀^χ R."""
    law, beta = _numeric(model, ctx.prec)
    return r_integral(law, (beta * chi).mid()) / 2


def cumulant_series(model: AnyModel, n: int) -> list[arb]:
    """c₁…cₙ of the couplings J: centred, so c₁ = 0, and with β."""
    law, beta = _numeric(model, ctx.prec)
    values = in_balls(law, n, list, range(1, n + 1))
    return [arb(0)] + [(c * beta**k).mid() for k, c in enumerate(values[1:], 2)]
