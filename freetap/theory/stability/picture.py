"""The plane of w, for drawing: the region that the memory explores, and what must stay outside."""

from dataclasses import dataclass

import numpy as np

from freetap._types import Complexes
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.damping import to_filter
from freetap.theory.model import AnyModel, require_numeric
from freetap.theory.stability.damping import fastest_damping
from freetap.theory.stability.filters import FilterModes
from freetap.theory.stability.linearised import equation_of, linearised

_BOUNDARY_POINTS = 721


@dataclass(frozen=True, eq=False)
class Picture:
    """Points of the plane of w, in both of its halves.

    The algorithm converges if the closed curve `boundary`, which passes through w = `onsager`,
    encloses none of the others. `singularities` are the branch points of R⁻¹ and the images of the
    spectrum's edges; along a density, a row of them stands for the image of its support.
    """

    onsager: float
    boundary: Complexes
    singularities: Complexes
    covariance_modes: Complexes
    mean_modes: Complexes


def picture(model: AnyModel, damping: object = 0) -> Picture:
    """The picture for a damping, as `single_step` takes it.

    >>> import freetap as ft
    >>> from freetap.theory.stability.picture import picture
    >>> disc = picture(ft.Model(ft.density("2*x", support=(0, 1)), beta=10, field=0.3), "1/5")
    >>> round(disc.onsager, 3), float(disc.boundary.real.min().round(3))
    (2.106, -1.404)
    """
    require_numeric(model)
    chosen = to_filter(damping) or fastest_damping(model)
    with working_bits(SCAN_BITS):
        state = linearised(model, equation_of(model).reached().point())
    if state.point.pinned:
        raise InputError(
            "The fixed point sits on the edge of the spectrum, where it has no modes.",
            "Lower beta, or raise the field.",
        )
    geometric = FilterModes(state)
    modes = FilterModes(state, thin=True) if chosen.thin else geometric
    r, d = float(state.point.onsager), as_float(chosen.damping)
    kept = modes.kept_share(d)
    circle = (np.exp(1j * np.linspace(0, 2 * np.pi, _BOUNDARY_POINTS)) - kept) / (1 - kept)

    def places(multipliers: Complexes) -> Complexes:
        mirrored = multipliers[multipliers.imag != 0].conj()[::-1]
        return np.asarray(r / np.append(multipliers, mirrored), dtype=complex)

    return Picture(
        onsager=r,
        boundary=r / modes.geometric(circle),
        singularities=places(np.unique(np.append(geometric.branch_points, geometric.edges))),
        covariance_modes=places(geometric.covariance),
        mean_modes=places(modes.geometric(modes.mean(d))),
    )
