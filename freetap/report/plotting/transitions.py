"""Phase diagrams: the curves of transitions, and the named regions between them."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from freetap._types import Floats
from freetap.numerics.evaluate import as_float
from freetap.report.documents.greek import GREEK
from freetap.report.documents.transitions import LABELS, has_points
from freetap.report.plotting.style import COLOURS, Panels, literal
from freetap.theory.transitions.results import (
    BIASED_REGIONS,
    LASSO_REGIONS,
    LINEAR_REGIONS,
    SPIN_REGIONS,
    PhaseDiagram,
    Transitions,
    names_for,
)
from freetap.theory.transitions.survey import Regions, transition_search

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colour, the line, and the marker for a point that has no neighbour.
_CURVES = {
    "at": (COLOURS[1], "-", "o"),
    "dynamic": (COLOURS[2], "-.", "^"),
    "static": (COLOURS[3], ":", "v"),
    "gardner": (COLOURS[4], "-", "P"),
    "zero_entropy": (COLOURS[0], "--", "D"),
    "first_order": (COLOURS[6], "-", "s"),
    "ordered": (COLOURS[0], "-", "D"),
    "reentrant": (COLOURS[2], "-.", "^"),
    "ordered_at": (COLOURS[3], ":", "v"),
    "spectral": (COLOURS[6], ":", "v"),
    "algorithmic": (COLOURS[0], "-", "o"),
    "optimal": (COLOURS[1], "--", "s"),
    "lasso": (COLOURS[2], "-.", "^"),
}
_RED, _YELLOW, _BLUE, _GREEN, _GREY = "#F7DFD0", "#FBF0CE", "#D6E8F4", "#D6EFE6", "#F5F5F5"
_FILLS = {
    **dict(zip(SPIN_REGIONS, (_GREY, _BLUE, _RED), strict=True)),
    **dict(zip(BIASED_REGIONS, (_GREY, _RED, _GREEN, _BLUE, _YELLOW, _RED), strict=True)),
    **dict(zip(LINEAR_REGIONS, (_RED, _YELLOW, _BLUE, _GREEN), strict=True)),
    **dict(zip(LASSO_REGIONS, (_RED, _GREEN), strict=True)),
}
# Values that span this ratio get a logarithmic axis.
_WIDE = 200
_CELLS = 120
# The share of the width that a name needs.
_WIDE_ENOUGH = 0.2


def phase_diagram(ax: "Axes", result: PhaseDiagram) -> None:
    """The second parameter runs across. A spin model has the temperature upwards."""
    x = np.array([as_float(value) for value in result.values])
    order = np.argsort(x)
    x, regions = x[order], [result.regions[k] for k in order]
    names = [name for name in names_for(result.model) if has_points(result, name)]
    curves = {name: _heights(result, vars(result)[name])[order] for name in names}
    if x[0] > 0 and len(x) > 2 and np.ptp(np.diff(np.log(x))) < np.ptp(np.diff(x)) / np.ptp(x) / 2:
        ax.set_xscale("log")
    ax.set_xlabel("field $h$" if result.over == "field" else _axis_name(result.over))
    _draw(ax, result, x, curves, regions)
    if curves:
        was_searched = np.array([result.searched[k] is not None for k in order])
        is_blank = was_searched & np.isnan(list(curves.values())).all(axis=0)
        bottom, top = ax.get_ylim()
        blank = np.full_like(x, bottom), np.where(is_blank, top, bottom)
        if is_blank.mean() > _WIDE_ENOUGH and not transition_search(result.model).is_in_beta:
            _name_region(ax, "no threshold", x, *blank)


def phases(ax: "Axes", result: Transitions) -> None:
    """The phases of one model, as bands."""
    names = [name for name in names_for(result.model) if vars(result)[name] is not None]
    curves = {name: _heights(result, [vars(result)[name]] * 2) for name in names}
    ax.set(xticks=[], xlabel="phases")
    _draw(ax, result, np.array([0.0, 1.0]), curves, [result.regions] * 2)


def _heights(result: Transitions | PhaseDiagram, values: Sequence[object]) -> Floats:
    heights = np.array([np.nan if value is None else value for value in values], dtype=float)
    return 1 / heights if transition_search(result.model).is_in_beta else heights


def _axis_name(name: str) -> str:
    return rf"$\{name}$" if name in GREEK else literal(name)


def _draw(
    ax: "Axes",
    result: Transitions | PhaseDiagram,
    x: Floats,
    curves: dict[str, Floats],
    regions: list[Regions],
) -> None:
    is_in_beta = transition_search(result.model).is_in_beta
    ax.set_ylabel(r"temperature $1/\beta$" if is_in_beta else _axis_name(result.parameter))
    if x[0] < x[-1]:
        ax.set_xlim(x[0], x[-1])
    if not curves:
        ax.text(0.5, 0.5, "no transition in the range", ha="center", transform=ax.transAxes)
        return
    # The AT line of a retrieval state falls exponentially, and should not set a logarithmic scale.
    scaled = [y for name, y in curves.items() if name != "ordered_at" or len(curves) == 1]
    bottom, top = _set_range(ax, result, np.concatenate(scaled))
    for name, y in curves.items():
        colour, line, marker = _CURVES[name]
        known = np.pad(np.isfinite(y), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        line = "none" if alone.sum() == known.sum() else line
        look = {"marker": marker, "markevery": alone.tolist(), "ms": 6} if alone.any() else {}
        ax.plot(x, y, ls=line, lw=1.7, color=colour, label=LABELS[name], clip_on=False, **look)
    ends = (top, bottom) if is_in_beta else (bottom, top)
    for name, (first, second) in _bands(regions, curves, ends).items():
        ax.fill_between(x, first, second, color=_FILLS[name], lw=0, zorder=0)
        _name_region(ax, name, x, first, second)
    ax.tick_params(direction="in", which="both", top=True, right=True)
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        borderaxespad=0.2,
        ncols=len(curves),
        frameon=False,
        fontsize="small",
        columnspacing=1.2,
    )


def _set_range(ax: "Axes", result: Transitions | PhaseDiagram, y: Floats) -> tuple[float, float]:
    """The ends of the vertical axis: room about the curves, but none past what was searched."""
    least, most = float(np.nanmin(y)), float(np.nanmax(y))
    is_in_beta = transition_search(result.model).is_in_beta
    if not is_in_beta and least > 0 and most / least > _WIDE:
        ax.set_yscale("log")
        bottom, top = least / 10, most * 10
    else:
        bottom, top = min(0, 1.3 * least), max(1.3 * most, 0.5 * least) or 1
    if not is_in_beta:
        if most <= 1 < top:
            top = 1
        searched = result.searched if isinstance(result, PhaseDiagram) else [result.searched]
        top = min(top, max(as_float(ends[1]) for ends in searched if ends))
        lowest = min(as_float(ends[0]) for ends in searched if ends)
        if lowest > bottom + (top - bottom) / 100:
            bottom = lowest
    ax.set_ylim(bottom, top)
    return bottom, top


def _in_order(regions: list[Regions]) -> list[str]:
    """The names of all regions, in an order that every column follows forwards or backwards."""
    names = [name for name in _FILLS if any(name in own for own in regions)]
    for own in sorted(regions, key=len):
        usual = [name for name in names if name in own]
        if list(own) not in (usual, usual[::-1]):
            ours = iter(own)
            names = [next(ours) if name in own else name for name in names]
    return names


def _bands(
    regions: list[Regions], curves: dict[str, Floats], ends: tuple[float, float]
) -> dict[str, Floats]:
    """The two edges of each region. Where it is absent they meet, so that it ends in a point."""
    names = _in_order(regions)
    bands = {name: np.full((2, len(regions)), np.nan) for name in names}
    for k, own in enumerate(regions):
        if not own:
            continue
        is_reversed = list(own) != [name for name in names if name in own]
        reached = ends[0]
        for name in names[::-1] if is_reversed else names:
            start = reached
            if name in own:
                upper = own[name][1]
                reached = ends[1] if upper is None else curves[upper][k]
            bands[name][:, k] = start, reached
    return bands


def _name_region(ax: "Axes", name: str, x: Floats, first: Floats, second: Floats) -> None:
    """Write a name at the point that lies deepest inside its region, if there is room."""
    from scipy.ndimage import distance_transform_edt

    to_axes, cells = ax.transScale + ax.transLimits, np.linspace(0, 1, _CELLS)
    edges = [
        to_axes.transform(np.column_stack([x, np.nan_to_num(y, nan=ax.get_ylim()[0])])).T
        for y in (first, second)
    ]
    low, high = np.sort([np.interp(cells, *edge) for edge in edges], axis=0)
    inside = (low[:, None] < cells) & (cells < high[:, None])
    for line in ax.lines:  # a curve may cross a region that it does not bound
        across, up = to_axes.transform(line.get_xydata()).T
        inside &= ~(abs(np.interp(cells, across, up)[:, None] - cells) < 1.5 / _CELLS)
    # Text is wide, so a step across counts for less than a step up.
    depth = distance_transform_edt(np.pad(inside, 1), sampling=(0.5, 1))[1:-1, 1:-1]
    if depth.max() >= 2.5:
        deepest = np.argwhere(depth == depth.max())
        i, j = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
        ax.text(
            cells[i],
            cells[j],
            name,
            style="italic",
            transform=ax.transAxes,
            ha="center",
            va="center",
        )


def of_transitions(result: Transitions) -> Panels:
    """Its phases."""
    return {"phases": partial(phases, result=result)}


def of_phase_diagram(result: PhaseDiagram) -> Panels:
    """The diagram."""
    return {"phase_diagram": partial(phase_diagram, result=result)}
