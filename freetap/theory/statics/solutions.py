"""Find every replica-symmetric solution, and tell which one leads."""

from freetap.numerics.precision import working_bits
from freetap.theory.model import AnyModel
from freetap.theory.statics.overlap_search import OverlapSearch
from freetap.theory.statics.point import Branch, Point
from freetap.theory.statics.potentials import free_entropy
from freetap.theory.statics.scan import SCAN_BITS

__all__ = ["Branch", "Equation", "Point", "leading"]


class Equation:
    """The fixed-point equations of one model. `branches` are its solutions, by rising error."""

    def __init__(self, model: AnyModel) -> None:
        search = OverlapSearch(model, model.prior.square)
        self.branches, self.unresolved = search.branches, search.unresolved

    def reached(self) -> Branch:
        """The solution that an iteration from m(0) meets first."""
        return next(branch for branch in self.branches if branch.attracts)


def leading(model: AnyModel, branches: list[Branch]) -> Branch:
    """Of the solutions that attract, the one of least free entropy."""
    rivals = [branch for branch in branches if branch.attracts]
    if len(rivals) == 1:
        return rivals[0]
    for bits in (32, 2 * SCAN_BITS):
        with working_bits(max(bits, SCAN_BITS)):
            points = [branch.point() for branch in rivals]
        with working_bits(bits):
            entropies = [free_entropy(model, point).mid() for point in points]
            least, second = sorted(entropies)[:2]
            if second - least > 1e-5 * least:
                break
    return rivals[entropies.index(least)]
