"""A rectangle of numbers that remembers where each came from, so that refusals can say."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from freetap.errors import InputError, suggestion
from freetap.files import numerals
from freetap.files.validate import Place, grid_place, real_and_finite

_NAMES = {
    "eigenvalue": r".*((?<![hnrw])eig(?!\w*vec)|autoval|valeurs? propre|固有值|固有値|特征值).*"
    r"|(lambda|lam|λ|ev|eval|ew|spectrum|energy|energies)s?(_?[ikn])?",
    "density": r"(?!(int|integrated|cum\w*)[\W_]|.*(err|std))"
    r"(.*(densit|dichte).*|rho|ρ|pdf|(t|total_)?dos(up|dw)?(_.*)?|(rho|ρ|p|f)_(x|lambda|λ))",
    "partial density": r"(t?dos|rho|ρ|density)_?(up|dw|dn|down|[spdf]\w?|\d+)(_.*)?"
    r"|(partial|projected|local|up|down|[spdf])_.*",
    "error": r".*(err|resid|uncert|std|sigma).*",
    "weight": r"(weight|prob|mass|freq)\w*|w|p",
    "multiplicity": r"(mult|degen|count)\w*",
    "coupling": r"(weight|coupling|val)\w*|w|j|j_?ij|data",
    "index": r"|index|idx|id|mode|no|nr|num|number|rank|site|spin|[ikn]|unnamed_0",
    "identifier": r"|index|idx|(.*_)?id|unnamed_0",
    "source": r"source|src|from|row|[iu]|(node|vertex|spin|site)_?[1ai]",
    "target": r"target|dst|to|col|column|[jv]|(node|vertex|spin|site)_?[2bj]",
    "real": r"(re|real)(_.*)?|wr",
    "imaginary": r"(.*_)?(im|imag|imaginary)(_.*)?|wi",
}


def quoted(text: str) -> str:
    """The file's own words, short and with control characters escaped."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Origin:
    """The entries of a file, numbered in reading order. Binary files have no `word`."""

    place: Place
    word: Callable[[int], str] | None = None
    decimal: str = "."


@dataclass(frozen=True, eq=False)
class Sheet:
    """Entry (i, j) is number `starts[i] + offsets[j]` of the origin; NaN if it is no number.

    `count` is the line of sizes above the data. `bare` marks plain text, whose first row may
    still turn out to be such a line, or a header of numbers. `convention` is the one that an
    Ising instance file declares. The file's `suffixes` and `comments` only hint at its writer.
    """

    values: np.ndarray
    starts: np.ndarray
    offsets: np.ndarray
    origin: Origin
    names: tuple[str, ...] = ()
    count: tuple[int, ...] = ()
    bare: bool = False
    convention: str | None = None
    suffixes: tuple[str, ...] = ()
    comments: tuple[str, ...] = ()

    @classmethod
    def of(cls, array: np.ndarray, origin: Origin | None = None) -> "Sheet":
        """The table of a whole array. A 1-D array is one column."""
        if array.ndim == 1:
            return cls.of(array[:, None], origin or Origin(lambda k: f"entry {k + 1}"))
        height, width = array.shape
        origin = origin or Origin(grid_place(width))
        return cls(array, np.arange(height) * width, np.arange(width), origin)

    @property
    def height(self) -> int:
        return len(self.starts)

    @property
    def width(self) -> int:
        return len(self.offsets)

    def columns(self, chosen: Sequence[int]) -> "Sheet":
        chosen = list(chosen)
        if chosen == list(range(self.width)):
            return self
        names = tuple(self.names[j] for j in chosen) if self.names else ()
        return replace(
            self, values=self.values[:, chosen], offsets=self.offsets[chosen], names=names
        )

    def without_first_row(self) -> "Sheet":
        return replace(self, values=self.values[1:], starts=self.starts[1:], bare=False)

    def transposed(self) -> "Sheet":
        return Sheet(self.values.T, self.offsets, self.starts, self.origin, (), self.count)

    def flattened(self) -> "Sheet":
        """All entries, row by row, as one column."""
        starts = np.add.outer(self.starts, self.offsets).ravel()
        values = self.values.reshape(-1, 1)
        return replace(self, values=values, starts=starts, offsets=np.zeros(1, int), names=())

    def place(self, i: int, j: int = 0) -> str:
        return self.origin.place(int(self.starts[i] + self.offsets[j]))

    def word(self, i: int, j: int = 0) -> str:
        """An entry as written; empty in a binary file."""
        read = self.origin.word
        return read(int(self.starts[i] + self.offsets[j])) if read else ""

    def words(self, j: int = 0) -> list[str]:
        read = self.origin.word
        return list(map(read, (self.starts + self.offsets[j]).tolist())) if read else []

    def title(self, j: int) -> str:
        """How a message names column j."""
        named = self.names and self.names[j]
        return f"column {quoted(named) if named else self.offsets[j] + 1}"

    def require_count(self, fits: bool, found: str) -> None:
        """Refuse a line of counts that does not fit what was `found` below it."""
        if self.count and not fits:
            raise InputError(
                f"The count line announces {' × '.join(map(str, self.count))}, but {found} follow.",
                "Check that the file is complete, then correct or remove the count line.",
            )

    def numbers(self) -> np.ndarray:
        """The entries as finite real numbers, or a refusal that shows the first that is not."""
        finite = np.isfinite(self.values)
        if self.origin.word and not finite.all():
            i, j = divmod(int(np.argmin(finite)), self.width)
            word = self.word(i, j)
            remedy = "Every entry must be a finite number: correct it or remove it."
            if word in ("...", "…", "⋮"):
                remedy = "This printout leaves numbers out. Save the whole array instead."
            elif re.search(r"\d[^\w+-]+\d", word):
                remedy += " If the line was split wrongly, give --delimiter or --decimal."
            found = f"is {quoted(word)}, not a finite number" if word else "is empty"
            raise InputError(f"The entry at {self.place(i, j)} {found}.", remedy)
        return real_and_finite(self.values, lambda k: self.place(*divmod(k, self.width)))

    def named(self, role: str) -> list[int]:
        """The columns whose header gives them this role."""
        return [j for j, name in enumerate(self.names) if has_role(name, role)]

    def find(self, column: int | str) -> int:
        """The position of a column given by name, or by number from 1."""
        wanted = str(column).strip()
        if numerals.is_whole(wanted.removeprefix("-")):
            found = np.flatnonzero(self.offsets + 1 == int(wanted)).tolist()
            remedy = f"Give --column a name, or a number from 1 to {self.offsets[-1] + 1}."
        else:
            found = [j for j, name in enumerate(self.names) if name == wanted] or [
                j for j, name in enumerate(self.names) if name.casefold() == wanted.casefold()
            ]
            remedy = "Give --column a number, counting from 1."
            if self.names and not found:
                remedy = suggestion(wanted, [quoted(name)[1:-1] for name in self.names[:20]])
        if len(found) != 1:
            raise InputError(f"There is no single column {quoted(wanted)}.", remedy)
        return found[0]

    def labels(self) -> list[int]:
        """The columns that hold only text. One of misspelt or missing numbers is not among them."""
        text = np.isnan(self.values).all(axis=0) & bool(self.origin.word)
        misspelt = r"\W*\d*[.,]\d+\D*|[-+\d.]+(\s+[-+\d.]+)+"
        if self.height == 1 and not self.names:
            # With no other row to compare, only words before the first number are a label.
            text, misspelt = np.logical_and.accumulate(text), r"\W*\d.*|.*\d[.,]\d.*"
        words = {j: self.word(0, j) for j in np.flatnonzero(text).tolist()}
        return [
            j
            for j, word in words.items()
            if not (numerals.is_missing(word) or re.fullmatch(misspelt, word[:200]))
        ]

    def with_flags_as_numbers(self, notes: list[str]) -> "Sheet":
        """The sheet with 1 and 0 in the columns that hold only True and False, or the like."""
        values = self.values
        for j in np.flatnonzero(np.isnan(values).all(axis=0) & bool(self.origin.word)).tolist():
            flags = numerals.flags(self.words(j))
            if flags is not None:
                values = values.copy() if values is self.values else values
                values[:, j] = flags
        if values is not self.values:
            notes.append("true or yes read as 1, and false or no as 0")
        return replace(self, values=values)

    def without(self, dropped: Sequence[int]) -> "Sheet":
        return self.columns([j for j in range(self.width) if j not in dropped])


def has_role(name: str, role: str) -> bool:
    """Whether a column or variable of this name is, say, the "density". A unit is ignored."""
    name = re.sub(r"\s[(\[].*", "", name[:100].casefold())
    spelled = (name, re.sub(r"\W+", "_", name).strip("_"))
    return any(re.fullmatch(_NAMES[role], spelling) for spelling in spelled)


def is_index(values: np.ndarray) -> bool:
    """Whether these are the numbers from 0 or from 1 on, each once, in any order."""
    ordered = np.sort(values)
    return ordered[0] in (0, 1) and bool((ordered == ordered[0] + np.arange(len(values))).all())


def is_integral(values: np.ndarray) -> bool:
    """Whether these are all whole numbers from 0 on."""
    return bool((np.isfinite(values) & (values == np.floor(np.abs(values)))).all())


def is_sorted(values: np.ndarray) -> bool:
    """Whether these never fall, or never rise."""
    before, after = values.real[:-1], values.real[1:]
    return bool((before <= after).all() or (before >= after).all())
