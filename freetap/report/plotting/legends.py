"""Keep a legend off the data."""

from typing import TYPE_CHECKING

import numpy as np

from freetap.report.plotting.style import legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

_MOST_COLUMNS = 4
_WIDEST_BELOW = 1.2  # in widths of the axes, which takes in their margins
_CLEARANCE = 3.0  # points, about the radius of a marker


def uncover_data(ax: "Axes") -> None:
    """Lay the legend out anew if it covers data: in more columns, or else below the axes."""
    if ax.get_legend() is None or not _covers_data(ax, _box(ax)):
        return
    widest = 1
    for columns in range(2, min(_MOST_COLUMNS, len(ax.get_legend_handles_labels()[0])) + 1):
        legend(ax, ncols=columns)
        if _box(ax).width > _WIDEST_BELOW * ax.bbox.width:
            break
        if _box(ax).width < ax.bbox.width and not _covers_data(ax, _box(ax)):
            return
        widest = columns
    _put_below(ax, widest)


def _box(ax: "Axes") -> "Bbox":
    """The legend's place, in pixels."""
    ax.autoscale_view()
    drawn = ax.get_legend()
    assert drawn is not None
    return drawn.get_window_extent()


def _covers_data(ax: "Axes", box: "Bbox") -> bool:
    """Whether a line, a marker, a bar or a note is in the box. Shading does not count."""
    from matplotlib.collections import LineCollection, PathCollection

    if not box.overlaps(ax.bbox):
        return False
    box = box.padded(_CLEARANCE * ax.figure.dpi / 72)
    paths, points = [], []
    for line in ax.lines:
        path = line.get_transform().transform_path(line.get_path())
        points.append(path.vertices)
        if line.get_linestyle() != "None":
            paths.append(path)
    for group in ax.collections:
        if isinstance(group, LineCollection):
            paths += map(group.get_transform().transform_path, group.get_paths())
        elif isinstance(group, PathCollection):
            points.append(group.get_offset_transform().transform(group.get_offsets()))
    return (
        any(box.count_contains(np.asarray(each)) for each in points)
        or any(path.intersects_bbox(box, filled=False) for path in paths)
        or any(box.overlaps(each.get_window_extent()) for each in (*ax.patches, *ax.texts))
    )


def _put_below(ax: "Axes", columns: int) -> None:
    """Put the legend under the name of the x axis, where no later title can meet it."""
    from matplotlib.transforms import ScaledTranslation

    figure = ax.figure.figure  # the whole figure, also from inside a subfigure
    axis = ax.xaxis.get_tightbbox()
    drop = (ax.bbox.y0 - axis.y0) / figure.dpi if axis else 0.0
    anchor = ax.transAxes + ScaledTranslation(0, -drop, figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": anchor}
    legend(ax, ncols=columns, frameon=False, borderaxespad=0.2, **place)
    if figure.get_layout_engine() is None and (cell := ax.get_subplotspec()):
        # With no engine to make room, the axes give up the legend's height.
        left, bottom, width, height = cell.get_position(figure).bounds
        needed = _box(ax).height / ax.figure.bbox.height
        needed += max(0, (drop + 0.05) * figure.dpi / ax.figure.bbox.height - bottom)
        taken = min(needed, 0.7 * height)
        ax.set_position((left, bottom + taken, width, height - taken))
