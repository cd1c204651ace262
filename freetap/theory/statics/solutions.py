"""Find every replica-symmetric solution, and tell which one leads."""

from itertools import pairwise

from flint import arb

from freetap.errors import PrecisionError
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model import AnyModel, require_model
from freetap.theory.statics.point import Branch, statics_of
from freetap.theory.statics.potentials import free_entropy


class Equation:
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
        if rivals[0].point().is_perfect:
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
