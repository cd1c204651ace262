"""The numbers of a model that dynamics and statics run on, at the working precision."""

from functools import lru_cache

from flint import arb, ctx

from freetap.numerics.evaluate import constant
from freetap.numerics.precision import working_bits
from freetap.numerics.series import reciprocal
from freetap.spectra.law import Law, RPoint, Rule
from freetap.spectra.transforms.closed_form import rational_inverse
from freetap.spectra.transforms.cumulant_series import in_balls
from freetap.spectra.transforms.r_integral import r_integral
from freetap.theory.coefficients import memory_from
from freetap.theory.model import AnyModel, Model, ensemble_of, require_numeric

_DOUBLE_BITS = 80


@lru_cache(maxsize=16)
def _numeric(model: AnyModel, _bits: int) -> tuple[Law, arb]:
    return require_numeric(model), constant(ensemble_of(model).beta)


def onsager(model: AnyModel, chi: arb) -> RPoint:
    """R(χ) and R′(χ), centred and with β, and the rule used past the edge. χ may be 0."""
    law, beta = _numeric(model, ctx.prec)
    point = law.r((beta * chi).mid())
    return RPoint((beta * point.value).mid(), (beta * beta * point.slope).mid(), point.rule)


def double_onsager(model: AnyModel, chi: float) -> tuple[float, float, Rule | None]:
    """`onsager`, rounded to doubles."""
    with working_bits(_DOUBLE_BITS):
        point = onsager(model, arb(float(chi)))
        return float(point.value), float(point.slope), point.rule


def mean_coupling(model: AnyModel) -> arb:
    """c₁, the mean eigenvalue of J. A spin model removes it, and a linear model keeps it."""
    if isinstance(model, Model):
        return arb(0)
    law, beta = _numeric(model, ctx.prec)
    return (beta * in_balls(law, 1, list, [1])[0]).mid()


def deviation(model: AnyModel) -> arb:
    """σ = √c₂, the standard deviation of the eigenvalues of J."""
    return cumulant_series(model, 2)[1].sqrt().mid()


def generating_value(model: AnyModel, chi: arb) -> arb:
    """G(χ) = ½ ∫₀^χ R."""
    return (
        r_integral(require_numeric(model), (constant(ensemble_of(model).beta) * chi).mid())[0] / 2
    )


def cumulant_series(model: AnyModel, n: int) -> list[arb]:
    """c₁…cₙ of the couplings J: centred, so c₁ = 0, and with β."""
    beta = constant(ensemble_of(model).beta)
    values = in_balls(require_numeric(model), n, list, range(1, n + 1))
    return [arb(0)] + [(c * beta**k).mid() for k, c in enumerate(values[1:], 2)]


def memory_series(model: AnyModel, n: int) -> tuple[list[arb], list[arb]]:
    """a₁…aₙ and g₀…gₙ₋₁, with β, where g(x) = x/R⁻¹(x)."""

    def both(cumulants: list[arb]) -> list[arb]:
        a = memory_from(cumulants)
        return a + reciprocal(a, n)

    beta, degrees = (
        constant(ensemble_of(model).beta),
        [*range(-2, -n - 2, -1), *range(2, 2 - n, -1)],
    )
    values = in_balls(require_numeric(model), n + 1, both, degrees)
    scaled = [(value * beta**k).mid() for value, k in zip(values, degrees, strict=True)]
    return scaled[:n], scaled[n:]


def memory_fraction(model: AnyModel) -> tuple[list[arb], list[arb]] | None:
    """If R⁻¹(x) = x·P(x)/Q(x), the coefficients of P and Q from x⁰ on, with β and Q(0) = 1.

    A is diagonal exactly when P is constant and Q is at most quadratic; then g = Q/P.
    """
    fraction = rational_inverse(require_numeric(model))
    if fraction is None:
        return None
    beta, (top, bottom) = constant(ensemble_of(model).beta), fraction
    return (
        [(constant(p) / beta ** (k + 2)).mid() for k, p in enumerate(top)],
        [(constant(q) / beta**k).mid() for k, q in enumerate(bottom)],
    )
