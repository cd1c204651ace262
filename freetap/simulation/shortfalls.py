"""What a sample of N spins is too small to hold of its model, and the N that would hold it.

The eigenvalues are the law's quantiles, so each weight is rounded to a multiple of 1/N. Inside the
spectrum that changes every result by O(1/N). At its ends it need not: R has its edge at the
outermost eigenvalue, however light, and t steps feel that eigenvalue to the power 2t.
"""

import math
from dataclasses import dataclass

import numpy as np

from freetap._types import Floats
from freetap.numerics.cache import remembered
from freetap.numerics.evaluate import as_float
from freetap.simulation.couplings.base import eigenvalues_of
from freetap.spectra.law import Law, Shape
from freetap.spectra.spectrum import law_of
from freetap.theory.model.field import Field
from freetap.theory.model.physics import AnyModel, ensemble_of, site_of

# A vector's weight on k eigenvectors scatters by √(2/k), and the theory takes it for a constant.
_COPIES = 30
# Depths below an edge, in hundredths of its distance from the mean. A tail is the outer tenth.
_DEPTHS = np.arange(1, 101) / 100
_TAIL = 9
_GAP = 1e-3  # the growth of the mass, from one depth to the next, below which there is a gap
_NEGLIGIBLE_MASS = 1e-14  # a distribution function in double precision resolves no less
_UNEVEN_FIELD = 0.05
_VISIBLE_ROUND_OFF = 1e-4  # about the least relative error that a large simulation resolves


@dataclass(frozen=True)
class Shortfall:
    """A `note` with the cause and the size needed. If `grave`, a run is likely to show it."""

    note: str
    grave: bool


@dataclass(frozen=True)
class _End:
    """The mass at one end of a spectrum: `apart` from the rest by a gap, and in the `tail`."""

    name: str
    edge: float
    apart: float
    tail: float


def shortfalls(model: AnyModel, size: int) -> list[Shortfall]:
    """The parts of the model that `size` spins misrepresent by more than O(1/N)."""
    ends, _ = _ends_and_inner_atoms(law_of(model.law))
    found = [_of_end(end, size) for end in ends]
    if isinstance(source := site_of(model).source, Field):
        found.append(_of_field(source, size))
    return [shortfall for shortfall in found if shortfall is not None]


def round_off_notes(model: AnyModel) -> list[str]:
    """A note if doubles cannot hold Jm to the width of the fields over which the estimator varies.

    That width is 1/σ, where σ² is the variance of a spin. The ratio |J|σ² is also the condition
    number of the resolvent (λ − J)⁻¹, whose λ may lie within 1/σ² of the spectrum.
    """
    sigma = math.sqrt(as_float(model.prior.variance))
    spin = math.hypot(as_float(model.prior.mean), sigma)
    ratio = float(np.max(np.abs(eigenvalues_of(model, 64)))) * spin * sigma
    largest = _VISIBLE_ROUND_OFF / np.finfo(float).eps
    if ratio <= largest:
        return []
    return [
        f"The couplings are {ratio:.1g} times the scale on which a spin responds, and a simulation "
        f"runs in double precision. Above {largest:.0g} its round-off can change the results at "
        "any size. Simulate at a lower β or a larger noise; `predict` has no such limit."
    ]


def light_atom_notes(model: AnyModel, size: int) -> list[str]:
    """A note if there are atoms inside the spectrum that may have no eigenvalue."""
    _, weights = _ends_and_inner_atoms(law_of(model.law))
    light = weights[weights * size < 1 - 1e-9]
    if not len(light):
        return []
    return [
        f"Atoms lighter than 1/N inside the spectrum ({len(light):,} of them) get one eigenvalue "
        f"or none, which changes results only by O(1/N). N ≥ {_rounded_up(1 / light.min()):,} "
        "holds them all."
    ]


def field_rounding(field: Field, size: int) -> float:
    """The share of Σh² by which the count of one value may be off in every sample.

    The sites left over after equal shares get values at random. Standard errors cover that, except
    for a rare value that none of the samples happens to draw.
    """
    values = np.abs([as_float(value) for value in field.values])
    if not values.any():
        return 0.0
    left_over = size % len(values) / len(values)
    return left_over / size / float(np.mean((values / values.max()) ** 2))


def mean_rounding(model: AnyModel, size: int) -> float:
    """About how far all eigenvalues of J move, because the weight beyond a gap is rounded."""
    bottom, top = ends = _ends_and_inner_atoms(law_of(model.law))[0]
    share = max(abs(math.remainder(end.apart * size, 1)) for end in ends) / size
    return share * (top.edge - bottom.edge) * as_float(ensemble_of(model).beta)


def _of_end(end: _End, size: int) -> Shortfall | None:
    if end.apart * size < _COPIES * (1 - 1e-9) and end.apart < 1 / _COPIES:
        held = round(end.apart * size)
        return Shortfall(
            f"The spectrum has an outlying part at {end.edge:.6g} of weight {end.apart:.3g}, and "
            f"N = {size:,} gives it {held or 'none'} of the eigenvalues. The theory needs about "
            f"{_COPIES} there, which takes N ≥ {_rounded_up(_COPIES / end.apart):,}.",
            grave=True,
        )
    if end.tail * size < 1 / 2:
        needed = _rounded_up(1 / max(end.tail, _NEGLIGIBLE_MASS))
        return Shortfall(
            f"The spectrum's tail is so thin that at N = {size:,} no eigenvalue lies near its "
            f"{end.name}, {end.edge:.6g}, which the theory uses. That takes N ≥ {needed:,}, or a "
            "support cut shorter.",
            grave=False,
        )
    return None


def _of_field(field: Field, size: int) -> Shortfall | None:
    count = len(field.values)
    if size >= count and field_rounding(field, size) <= _UNEVEN_FIELD:
        return None
    return Shortfall(
        f"The field's {count:,} values cannot have equal shares of N = {size:,} sites, so each "
        f"sample has a different field. Let N be a multiple of {count:,}.",
        grave=size < count,
    )


@remembered
def _ends_and_inner_atoms(law: Law) -> tuple[list[_End], Floats]:
    """Both ends of a law, and the weights of the atoms between them."""
    shape = law.shape()
    points = np.concatenate([x for x, _ in (*shape.atoms, *shape.pieces)])
    bottom, top, mean = float(points.min()), float(points.max()), _mean(shape)
    ends = []
    for name, edge in (("bottom", bottom), ("top", top)):
        masses = np.array([_mass_between(shape, edge, x) for x in edge + _DEPTHS * (mean - edge)])
        before_gap = (masses[:-1] > 0) & (masses[1:] <= (1 + _GAP) * masses[:-1])
        apart = masses[:-1][before_gap].min(initial=1)
        ends.append(_End(name, edge, float(apart), float(masses[_TAIL])))
    inner = [weights[(bottom < x) & (x < top) & (weights > 0)] for x, weights in shape.atoms]
    return ends, np.concatenate([np.zeros(0), *inner])


def _mean(shape: Shape) -> float:
    of_atoms = sum(x @ weights for x, weights in shape.atoms)
    of_pieces = sum((x[1:] + x[:-1]) / 2 @ np.diff(below) for x, below in shape.pieces)
    return float(of_atoms + of_pieces)


def _mass_between(shape: Shape, one: float, other: float) -> float:
    low, high = sorted((one, other))
    of_atoms = sum(weights[(low <= x) & (x <= high)].sum() for x, weights in shape.atoms)
    of_pieces = sum(np.ptp(np.interp([low, high], x, below)) for x, below in shape.pieces)
    if of_pieces < _NEGLIGIBLE_MASS:  # round-off, whose steps would pass for gaps
        return float(of_atoms)
    return float(of_atoms + of_pieces)


def _rounded_up(size: float) -> int:
    """A size with two significant digits."""
    unit = 10 ** max(0, math.floor(math.log10(size)) - 1)
    return int(math.ceil(size / unit * (1 - 1e-9)) * unit)
