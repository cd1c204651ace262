"""The fixed points with a bias. The free entropy gains −βθM²/2, and for θ > 0 is largest in M."""

from flint import arb

from freetap.errors import LimitError
from freetap.models.spin.biased.equations import BiasedEquations
from freetap.models.spin.biased.search import ShiftSearch
from freetap.models.spin.model import Model
from freetap.models.spin.statics import SpinStatics
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.field import Field
from freetap.theory.model.physics import require_numeric, site_of
from freetap.theory.statics.equations import Branch, RSPoint, SearchResult, statics_of
from freetap.theory.statics.search.general import by_error
from freetap.theory.statics.solutions import RSSolutions, leading
from freetap.theory.transitions.survey import exactly

_SAME = 1e-6


@statics_of.register(Model)
def _statics(model: Model) -> SpinStatics:
    return SpinStatics(model) if model.bias is None else BiasedStatics(model)


class BiasedStatics(SpinStatics):
    """M is one more unknown."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.repels = "It repels: the equations push a nearby M or q away from it."

    def search(self) -> SearchResult:
        require_numeric(self.model)
        search = ShiftSearch(BiasedEquations(self.model))
        branches = search.branches()
        if search.unresolved and not any(branch.attracts for branch in branches):
            raise LimitError(
                "With this bias no solution was found that attracts. It may lie too near the edge "
                "of the spectrum for the search, or the spins may run away.",
                "Give a smaller beta, or a stronger field.",
            )
        return SearchResult(by_error(branches), search.unresolved, search.reached)

    def leader(self, ranked: list[Branch]) -> Branch:
        return next(filter(self._leads_in_its_field, ranked[:0:-1]), ranked[0])

    def _leads_in_its_field(self, branch: Branch) -> bool:
        """Whether a solution leads in the model without a bias whose field is h + βθM."""
        model = self.model
        with working_bits(SCAN_BITS):
            point = branch.point()
        values = tuple(value + exactly(point.shift) for value in model.field.values)
        shifted = Model(model.law, model.beta, Field(values, model.field.deviation), model.prior)
        leader = leading(shifted, RSSolutions(shifted).branches)
        with working_bits(SCAN_BITS):
            other = leader.point()
            return abs(other.q - point.q) + abs(other.chi - point.chi) < _SAME * (
                point.q + point.chi
            )

    def contest(self) -> tuple[str, str]:
        return (
            "Of the solutions that attract, it comes first by free entropy, which is a maximum "
            "over M and a minimum over q.",
            "its free entropy is smaller, or is not the least over q at its own M.",
        )

    def numbers(self, point: RSPoint) -> dict[str, arb | None]:
        return {**super().numbers(point), "magnetization": point.magnetization}

    def notes(self, unresolved: bool) -> list[str]:
        notes = []
        if unresolved:
            notes.append(
                "The search could not follow every curve of solutions to its end, as happens near "
                "the edge of the spectrum. There may be more, and one of them may lead."
            )
        if site_of(self.model).is_symmetric:
            notes.append("A solution with M ≠ 0 has a mirror image with −M, which is not listed.")
        return notes
