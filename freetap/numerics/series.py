"""Truncated power series, as lists of coefficients from x⁰ on.

The coefficients are all FLINT rationals, all balls, or all elements of some other field. FLINT
does the work for the first two.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, cast

from flint import arb, arb_mat, arb_series, ctx, fmpq, fmpq_series

from freetap._progress import advance
from freetap.numerics.generic import Number, dot, total
from freetap.numerics.precision import working_bits

_TERMS_WITH_PROGRESS = 12
_TERMS_CACHED = 100
_FLINT = {fmpq: fmpq_series, arb: arb_series}
_OnBalls = Callable[[list[arb]], list[arb]]


def _in_flint(operation: Callable[..., Any], n: int, *operands: Sequence[Number]) -> list[Number]:
    """The first `n` coefficients of an operation on FLINT's series."""
    kind: Any = type(operands[0][0])  # fmpq or arb, which a type checker cannot follow
    with working_bits(ctx.prec):
        ctx.cap = n  # the default cuts every series at ten terms
        result = operation(*(_FLINT[kind](list(a[:n]), prec=n) for a in operands)).coeffs()
    return result + [kind(0)] * (n - len(result))


def padded(a: Sequence[Number], n: int) -> list[Number]:
    """The first `n` coefficients of a polynomial."""
    return [*a[:n], *[a[0] * 0] * (n - len(a))]


def multiply(a: Sequence[Number], b: Sequence[Number], n: int) -> list[Number]:
    """a·b to `n` terms."""
    if type(a[0]) in _FLINT:
        return _in_flint(lambda p, q: p * q, n, a, b)
    a, b = padded(a, n), padded(b, n)
    return [dot(a[: k + 1], b[k::-1]) for k in range(n)]


def reciprocal(a: Sequence[Number], n: int) -> list[Number]:
    """1/a to `n` terms."""
    if isinstance(a[0], arb) and a[0].contains(0):
        return cast("list[Number]", [arb.nan()] * n)
    if a[0] == 0:
        raise ZeroDivisionError("the series has no constant term")
    if type(a[0]) in _FLINT:
        return _in_flint(lambda p: p.inv(), n, a)
    a, b = padded(a, n), [1 / a[0]]
    for k in range(1, n):
        b.append(-b[0] * dot(a[1 : k + 1], b[::-1]))
    return b


def revert(a: Sequence[Number], n: int) -> list[Number]:
    """If y = x·a(x), the first `n` terms of b with x = y·b(y)."""
    first = reciprocal(a, 1)[0]  # FLINT aborts the process on a series that it cannot revert
    if n == 1 or (isinstance(first, arb) and not first.is_finite()):
        return [first] * n
    if isinstance(a[0], fmpq) and n > 8 and not any(a[1:n:2]):
        return _revert_odd(a, n)
    if isinstance(a[0], arb) and n > _TERMS_CACHED:
        return cast("list[Number]", _remembered(_revert_in_flint, cast("list[arb]", padded(a, n))))
    if type(a[0]) in _FLINT:
        return _revert_in_flint(padded(a, n))
    return [_lagrange(a, k + 1, k) / (k + 1) for k in range(n)]


def _revert_in_flint(a: list[Number]) -> list[Number]:
    return _in_flint(lambda p: p.reversion(), len(a) + 1, [a[0] * 0, *a])[1:]


def _remembered(operation: _OnBalls, balls: Sequence[arb]) -> list[arb]:
    """The operation's result, cached because a long series takes seconds."""
    return _on_parts(operation, tuple((ball.mid(), ball.rad()) for ball in balls), ctx.prec).copy()


@lru_cache(maxsize=4)
def _on_parts(operation: _OnBalls, parts: tuple[tuple[arb, arb], ...], _working: int) -> list[arb]:
    return operation([arb(middle, radius) for middle, radius in parts])


def reverted_ratio(a: Sequence[Number], n: int) -> list[Number]:
    """If y = x·a(x), the first `n` terms of y/x as a series in y."""
    if type(a[0]) in _FLINT:
        return reciprocal(revert(a, n), n)
    a = padded(a, max(n, 2))
    return [a[0], a[1] / a[0], *(_lagrange(a, k - 1, k) / (1 - k) for k in range(2, n))][:n]


def _lagrange(a: Sequence[Number], power: int, k: int) -> Number:
    """The coefficient of xᵏ in a(x)^−power, as Lagrange's inversion needs it.

    Miller's recurrence multiplies only by the coefficients of a. With symbols these are far shorter
    than those of its powers.
    """
    if len(a) > _TERMS_WITH_PROGRESS:
        advance("Exact series", k**3, max(len(a) - 1, k) ** 3)
    a = padded(a, k + 1)
    w = [a[0] * 0 + 1]
    for m in range(1, k + 1):
        terms = [a[j] * (j - m - power * j) * w[m - j] for j in range(1, m + 1)]
        w.append(total(terms) / (a[0] * m))
    return w[k] / a[0] ** power


def _revert_odd(a: Sequence[Number], n: int) -> list[Number]:
    """`revert` for an odd y, done at half the length, since y² is a series in x²."""
    half = (n + 1) // 2
    even = [term / a[0] for term in a[:n:2]]
    root = _in_flint(lambda p: p.sqrt(), half, revert(multiply(even, even, half), half))
    b = [a[0] * 0] * n
    b[::2] = [term / a[0] ** (2 * k + 1) for k, term in enumerate(root)]
    return b


def cumulants_from_moments(moments: Sequence[Number]) -> list[Number]:
    """Free cumulants c₁…cₙ from moments m₀…mₙ, with m₀ = 1: invert the Cauchy transform."""
    return reverted_ratio(moments, len(moments))[1:]


def moments_from_cumulants(cumulants: Sequence[Number]) -> list[Number]:
    """Moments m₀…mₙ from free cumulants c₁…cₙ."""
    n = len(cumulants) + 1
    return revert(reciprocal([cumulants[0] * 0 + 1, *cumulants], n), n)


def memory_from_moments(moments: Sequence[arb]) -> list[arb]:
    """The n − 1 terms of R⁻¹(w)/w from moments m₀…mₙ, at half the cost of the way by cumulants.

    With u = 1/z and the mean removed, G = u Σ mₖuᵏ is R⁻¹(w) at w = z − 1/G. By Lagrange's theorem
    term k is [uᵏ⁻¹] G′(u) (u/w)ᵏ/k. Each power is a short one times a long one, so that only about
    2√n of them are formed.
    """
    return _remembered(_memory_by_lagrange, moments)


def _memory_by_lagrange(moments: list[arb]) -> list[arb]:
    centred, n = shifted_moments(moments, -moments[1]), len(moments) - 2
    ratio = reciprocal([-term for term in reciprocal(centred, n + 2)[2:]], n)  # u/w
    short = [ratio]
    while len(short) ** 2 < n:
        short.append(multiply(short[-1], ratio, n))
    long, terms = [k * moment for k, moment in enumerate(centred[:n], 1)], []
    for first in range(0, n, len(short)):
        last = min(first + len(short), n)
        rows = [[0] * (last - k) + short[k - first - 1][:k] for k in range(first + 1, last + 1)]
        terms += (arb_mat(rows) * arb_mat(last, 1, long[last - 1 :: -1])).entries()
        long = multiply(long, short[-1], n) if last < n else long
    return [term / k for k, term in enumerate(terms, 1)]


def shifted_moments(moments: Sequence[Number], shift: Number) -> list[Number]:
    """The moments of λ + shift from those of λ, by the binomial theorem."""
    one = moments[0] * 0 + 1
    factorials, powers = [one], [one]
    for k in range(1, len(moments)):
        factorials.append(factorials[-1] * k)
        powers.append(powers[-1] * shift / k)
    scaled = [moment / factorial for moment, factorial in zip(moments, factorials, strict=True)]
    product = multiply(scaled, powers, len(moments))
    return [term * factorial for term, factorial in zip(product, factorials, strict=True)]


def compose(a: Sequence[Number], b: Sequence[Number], n: int) -> list[Number]:
    """a(x·b(x)) to `n` terms."""
    inner = [b[0] * 0, *b]
    if all(term == 0 for term in inner[:n]):  # FLINT refuses to compose with zero
        return padded(a[:1], n)
    if type(a[0]) in _FLINT:
        return _in_flint(lambda p, q: p(q), n, a, inner)
    result = padded([a[0] * 0], n)
    for term in reversed(a[:n]):
        result = multiply(result, inner, n)
        result[0] = result[0] + term
    return result
