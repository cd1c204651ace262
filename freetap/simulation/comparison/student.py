"""The quantiles of Student's t. SciPy has them, but takes a tenth of a check's time to import."""

from itertools import count

from flint import arb

from freetap.numerics.precision import working_bits
from freetap.numerics.roots.bracketed import bracketed_root, first_bracket

_BITS = 320  # at many degrees of freedom, a far tail is what is left of a sum near 1


def student_threshold(degrees: int, level: float) -> float:
    """The value that |t| exceeds with probability `level`."""

    def excess(t: arb) -> arb:
        x = (degrees / (degrees + t * t)).mid()
        return (x.beta_lower(arb(degrees) / 2, arb(0.5), regularized=True) / level).log()

    with working_bits(_BITS):
        bracket = first_bracket(lambda t: excess(t) < 0, arb(0), (arb(2**k) for k in count()))
        assert bracket is not None, "the walk has no end"
        return float(bracketed_root(excess, *bracket, bits=60))
