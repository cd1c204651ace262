"""What plain PCA sees in a model whose data are a matrix: its outliers, and their error."""

from functools import partial
from typing import TYPE_CHECKING

from freetap.errors import FreetapError
from freetap.report.plotting.spectrum import density
from freetap.report.plotting.style import COLOURS, Panels, decibels, legend
from freetap.theory.model.physics import AnyModel, PrincipalComponents, physics_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _components(model: AnyModel) -> PrincipalComponents | None:
    try:
        return physics_of(model).principal_components()
    except FreetapError:  # a loaded result may lack the code of its density
        return None


def of_outliers(model: AnyModel) -> Panels:
    """The panel of the spectrum with its outliers, if the model can have any."""
    if (components := _components(model)) is None:
        return {}
    return {"density": partial(_spectrum, model=model, components=components)}


def _spectrum(ax: "Axes", model: AnyModel, components: PrincipalComponents) -> None:
    density(ax, model.law)
    top = ax.get_ylim()[1]
    ax.set_ylim(0, 1.2 * top)  # room for the legend
    for place, overlap in components.outliers:
        ax.vlines(place, 0, top / 2, color=COLOURS[1])
        name = f"outlier at {place:.4g}, $w$ = {overlap:.3g}"
        ax.scatter(place, top / 2, color=COLOURS[1], label=name)
    if not components.outliers:
        ax.text(0.97, 0.95, "no outlier", ha="right", va="top", transform=ax.transAxes)
    legend(ax)


def mark_pca_error(ax: "Axes", model: AnyModel, across: bool = False) -> None:
    """Draw a line at the mse of PCA in dB, if the model has one. The mse runs up, or `across`."""
    if (components := _components(model)) is not None:
        line = ax.axvline if across else ax.axhline
        line(decibels([components.mse])[0], color=COLOURS[6], ls=":", lw=1.2, label="plain PCA")
