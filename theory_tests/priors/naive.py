"""A mixture and its averages, written as in a textbook. It shares no code with the package."""

import random
from fractions import Fraction

import mpmath
from flint import arb

# Each part is (weight, mean, standard deviation).
SPARSE = [("4/5", "0", "0"), ("1/5", "0", "1")]
SKEWED = [("1/2", "0", "0"), ("3/10", "1", "0"), ("1/5", "-1/2", "1/2")]
SPIN_ONE = [("1/3", "-1", "0"), ("1/3", "0", "0"), ("1/3", "1", "0")]
TWO_SLABS = [("1/2", "0", "0"), ("1/4", "0", "1"), ("1/4", "1", "3")]


def text(parts):
    return "+".join(f"{w}*normal({a},{s})" for w, a, s in parts)


def posterior(parts, psi, precision):
    """η, η′ and ln Z, with as many digits as the textbook formulas cancel."""
    with mpmath.extradps(30 + 2 * int(mpmath.log10(1 + abs(psi) + abs(precision)))):
        psi, precision, rows = mpmath.mpf(psi), mpmath.mpf(precision), []
        for w, a, s in (map(mpmath.mpf, part) for part in parts):
            d = 1 + s * s * precision
            exponent = (s * s * psi * psi + 2 * a * psi - precision * a * a) / (2 * d)
            rows.append(
                (w * mpmath.exp(exponent) / mpmath.sqrt(d), (a + s * s * psi) / d, s * s / d)
            )
        z = sum(p for p, _, _ in rows)
        between = sum(p * r * (m - n) ** 2 for p, m, _ in rows for r, n, _ in rows) / (2 * z * z)
        within = sum(p * v for p, _, v in rows) / z
        return sum(p * m for p, m, _ in rows) / z, within + between, mpmath.log(z)


def random_parts(seed):
    """Two to five parts, at least two of them different."""
    rng = random.Random(seed)
    count, deviations = rng.randint(2, 5), rng.choice([["0"], ["0", "0", "1", "1/100", "3"]])
    weights = [rng.choice([1, 2, 3, 1000]) for _ in range(count)]
    means = rng.sample(range(-15, 16), count)
    return [
        (str(Fraction(w, sum(weights))), f"{a}/10", rng.choice(deviations))
        for w, a in zip(weights, means, strict=True)
    ]


def ball(value):
    """An mpf, exactly."""
    sign, mantissa, exponent, _ = mpmath.mpf(value)._mpf_
    return arb((int(-mantissa if sign else mantissa), int(exponent)))


def assert_bits(value, expected, bits, scale=None):
    """They agree to this many bits of `scale`, which is by default the expected value."""
    value, expected = (x if isinstance(x, arb) else ball(x) for x in (value, expected))
    scale = abs(expected if scale is None else arb(scale)).mid()
    assert abs(value - expected).mid() <= scale * arb((1, -bits)), (value, expected)
