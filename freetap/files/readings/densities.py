"""A sheet as a tabulated density."""

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import DensityTable, Options
from freetap.files.readings import columns
from freetap.files.sheet import Sheet, is_sorted
from freetap.files.validate import round_off


def could_be_density(sheet: Sheet) -> bool:
    """Whether this is a strictly ordered column beside one that is nowhere negative."""
    if sheet.width != 2 or sheet.height < 3 or not np.isfinite(sheet.values).all():
        return False
    x, density = sheet.values.real.T
    ordered = (x[1:] > x[:-1]).all() or (x[1:] < x[:-1]).all()
    return bool(ordered and density.max() > 0 and density.min() >= -1e-10 * density.max())


def lies_over(sheet: Sheet, j: int, x: int) -> bool:
    """Whether column j may be meant as a density over column x, even one that will be refused.

    Smearing leaves small negative values, and the density of down spins is often negated.
    """
    values = sheet.values[:, j].real
    small, large = sorted([values.max(), -values.min()])
    return sheet.height > 2 and is_sorted(sheet.values[:, x]) and bool(5 * small < large)


def has_unit_mass(sheet: Sheet) -> bool:
    """Whether the second column integrates to about 1 over the first."""
    x, density = sheet.values.real.T
    with np.errstate(all="ignore"):
        return bool(abs(abs(np.trapezoid(density, x)) - 1) < 0.05)


def density_table(sheet: Sheet, options: Options, notes: list[str]) -> DensityTable:
    """The density in two columns of a sheet, x and ρ(x), in any order of rows."""
    sheet = _x_and_density(sheet, options, notes)
    x, density = sheet.numbers().T
    sheet.require_count(sheet.count[:1] == (sheet.height,), f"{sheet.height:,} points")
    if sheet.height < 2 or density.max() <= 0:
        raise InputError(
            "The table encloses no area.", "Give at least two points, and a density above 0."
        )
    lowest = int(density.argmin())
    if density[lowest] < -round_off(sheet.values.dtype) * density.max():
        raise InputError(
            f"The density at {sheet.place(lowest, 1)} is negative: {float(density[lowest])!r}.",
            "Correct it, or choose the density's column with --column.",
        )
    order = np.argsort(x, kind="stable")
    if (repeated := np.flatnonzero(x[order][1:] == x[order][:-1])).size:
        i, j = order[repeated[0]], order[repeated[0] + 1]
        raise InputError(
            f"x = {float(x[i])!r} occurs twice, at {sheet.place(i)} and {sheet.place(j)}.",
            "Give each point once. For a jump, move one of the two a little.",
        )
    if (order != np.arange(len(x))).any():
        notes.append("sorted by x")
    return DensityTable(x[order], np.maximum(density[order], 0), f"a density at {len(x):,} points")


def candidates(sheet: Sheet) -> list[int]:
    """The columns after x whose numbers may be a density, unless they are named as errors."""
    passed = sheet.labels() + columns.index_columns(sheet) + sheet.named("error")
    data = [j for j in range(sheet.width) if j not in passed]
    return [j for j in data[1:] if lies_over(sheet, j, data[0])]


def _by_name(sheet: Sheet) -> list[int]:
    """The columns named as densities. A part, such as dos_up, has any other hump as a rival."""
    named = sheet.named("density")
    if not set(named) & set(sheet.named("partial density")):
        return named
    return sorted({*named, *(j for j in candidates(sheet) if not is_sorted(sheet.values[:, j]))})


def _x_and_density(sheet: Sheet, options: Options, notes: list[str]) -> Sheet:
    """The two columns of x and of the density."""
    chosen = [sheet.find(options.column)] if options.column is not None else _by_name(sheet)
    if not chosen:
        sheet = columns.upright(columns.numeric_part(sheet))
    others = [j for j in range(sheet.width) if j not in chosen + sheet.labels()]
    named = [j for j in others if sheet.names and sheet.names[j].casefold() == "x"]
    index = columns.index_columns(sheet)
    if not chosen:
        pair = [j for j in others if j not in index] if len(others) > 2 else others
        chosen = [j for j in pair if j not in named][-1:] if len(pair) == 2 else []
    if not chosen and len(candidates(sheet)) > 1:
        chosen = candidates(sheet)
    if len(chosen) > 1:
        raise InputError(
            f"The density may be in {' or '.join(map(sheet.title, chosen[:4]))}.",
            "Choose one with --column. For their sum, save it as a column.",
        )
    others = [j for j in others if j not in chosen]
    if not (chosen and others):
        raise InputError(
            "A tabulated density needs one column for x and one for the density.",
            "Give both. Among more columns, choose the density's with --column.",
        )
    before = [j for j in others if j < chosen[0]]
    places = before or others
    places = [j for j in places if j not in index] or places
    named = named or [j for j in sheet.named("eigenvalue") if j in others]
    x = (named or places)[0]
    # Left and right edges of bins, say: neither is the place of the density.
    rivals = [j for j in places[1:] if j in before and (np.diff(sheet.values[:, j].real) > 0).all()]
    if options.column is not None:
        rivals = [j for j in rivals if columns.is_grid(sheet.values[:, j])]
    if rivals and not named:
        raise InputError(
            f"x may be {sheet.title(x)} or {sheet.title(rivals[0])}.",
            "Name its column x in the header.",
        )
    if sheet.width > 2 or sheet.names:
        notes.append(f"x from {sheet.title(x)}, the density from {sheet.title(chosen[0])}")
    columns.account_for(sheet, [x, chosen[0]], options, notes)
    return sheet.columns([x, chosen[0]])
