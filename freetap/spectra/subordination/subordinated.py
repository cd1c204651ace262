"""A law whose Cauchy transform and distribution come from the subordination equations."""

from abc import abstractmethod

from flint import acb, arb

from freetap._types import Complexes, Floats
from freetap.numerics.cache import remembered
from freetap.spectra.law import Law, Shape
from freetap.spectra.subordination import descent
from freetap.spectra.subordination.equations import Subordination
from freetap.spectra.subordination.real_axis import RealBranch
from freetap.spectra.transforms.cumulant_series import log2_width
from freetap.spectra.transforms.outline import Outline, density_from_cauchy


class Subordinated(Law):
    """The law of a polynomial in free matrices."""

    @abstractmethod
    def _equations(self) -> Subordination:
        """The equations of the polynomial."""

    @remembered
    def equations(self) -> Subordination:
        """The equations, set up once."""
        self.require_distribution()
        return self._equations()

    @remembered
    def branch(self, start: float, side: int) -> RealBranch:
        """The real solutions from a z off the spectrum to the next edge below (side 1) or above."""
        scale = self.equations().scale
        return RealBranch(self.equations(), start / scale, side, 2 ** log2_width(self) / scale)

    def complex_cauchy(self, z: acb, bits: int) -> tuple[acb, acb]:
        return descent.complex_cauchy(self.equations(), z, bits)

    def double_cauchy(self, z: Complexes) -> tuple[Complexes, Complexes]:
        return descent.double_cauchy(self.equations(), z)

    @remembered
    def _outline(self) -> Outline:
        return Outline(self)

    def intervals(self) -> list[tuple[arb, arb]]:
        def end(beside: float, side: int) -> arb:
            if side * (beside - self.edge(side)) > 0:
                return self.edge(side)
            return self.branch(beside, side).edge()[0] * self.equations().scale

        return [(end(below, -1), end(above, 1)) for below, above in self._outline().bands()]

    def shape(self) -> Shape:
        return self._outline().shape

    def pdf(self, x: Floats) -> Floats:
        return density_from_cauchy(self, x)

    def point_masses(self) -> list[tuple[float, float]]:
        return self._outline().atoms
