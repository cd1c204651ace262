"""The part that each column plays. None that holds data may go unexplained."""

import itertools

import numpy as np

from freetap.errors import InputError
from freetap.files.contents import Options
from freetap.files.sheet import Sheet, is_index, is_integral


def account_for(sheet: Sheet, used: list[int], options: Options, notes: list[str]) -> None:
    """Refuse an unused column unless it labels the rows, has a name, or --column passes it."""
    left = [j for j in range(sheet.width) if j not in used]
    if not left:
        return
    if options.column is None:
        labels = sheet.labels() + index_columns(sheet)
        for j in left:
            if j not in labels and not (sheet.names and sheet.names[j]):
                raise InputError(
                    f"Nothing says what the numbers in {sheet.title(j)} are.",
                    "Choose the column to read with --column, and the others are passed over.",
                )
    more = f" and {len(left) - 4:,} more" if len(left) > 4 else ""
    notes.append(f"{', '.join(map(sheet.title, left[:4]))}{more} not used")


def index_columns(sheet: Sheet) -> list[int]:
    """The columns that only number the rows."""
    found = {j for j in sheet.named("index") if is_integral(sheet.values[:, j])}
    if is_index(sheet.values[:, 0]):
        found.add(0)
    # In the last column, numbers out of order are more likely multiplicities.
    last = sheet.values[:, -1].real
    if is_index(last) and (np.diff(last) > 0).all():
        found.add(sheet.width - 1)
    return sorted(found)


def row_numbers(sheet: Sheet) -> list[int]:
    """The leading columns that the header marks as an index, as pandas and R do."""
    named = set(sheet.named("index")) - set(sheet.named("source"))
    leading = itertools.takewhile(named.__contains__, range(sheet.width - 1))
    return [j for j in leading if is_integral(sheet.values[:, j])]


def numeric_part(sheet: Sheet) -> Sheet:
    """The sheet without its row labels. Row numbers stay beside one column: they may be its x."""
    labels, numbers = sheet.labels(), row_numbers(sheet)
    if len(labels) == sheet.width:
        sheet.numbers()
    rest = sheet.without(labels + numbers)
    return (
        rest
        if rest.width > 1 or rest.width == rest.height
        else sheet.without(labels + numbers[:-1])
    )


def upright(sheet: Sheet) -> Sheet:
    """The sheet, transposed if it is two long rows, as numpy.savetxt(path, (x, y)) writes."""
    return sheet.transposed() if sheet.height == 2 and sheet.width > 3 else sheet


def is_grid(values: np.ndarray) -> bool:
    """Whether these are evenly spaced, up to the rounding of a printout."""
    steps = np.diff(values.real)
    return len(steps) > 1 and bool(np.ptp(steps) < 0.1 * np.abs(steps).min())
