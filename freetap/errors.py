"""The one family of exceptions. Each names its cause and its remedy."""

import difflib
import inspect
import numbers
import warnings
from collections.abc import Iterable


class FreetapError(Exception):
    """Base of every error that freetap raises on purpose.

    Attributes
    ----------
    cause : str
        What is wrong.
    remedy : str
        What to do about it.

    Examples
    --------
    >>> import freetap as ft
    >>> try:
    ...     ft.Model(ft.sk(), beta=-1)
    ... except ft.FreetapError as error:
    ...     print(error.remedy)
    Give an inverse temperature beta > 0.
    """

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause}\n{self.remedy}"


class InputError(FreetapError, ValueError):
    """The input is malformed, or describes something that does not exist.

    Examples
    --------
    >>> import freetap as ft
    >>> try:
    ...     ft.Model(ft.sk(), beta=-1)
    ... except ft.InputError as error:
    ...     print(error.cause)
    beta = -1 is not positive.
    """


class LimitError(InputError):
    """The input is past a stated limit of size, nesting, order or memory.

    Examples
    --------
    >>> import freetap as ft
    >>> try:
    ...     ft.sk().moments(10**6)
    ... except ft.LimitError as error:
    ...     print(error.cause)
    order is past the limit of 1,000.
    """


class PrecisionError(FreetapError, ArithmeticError):
    """The digits asked for cannot be established.

    Attributes
    ----------
    reachable : int
        The digits that can be.

    Examples
    --------
    >>> import freetap as ft
    >>> try:
    ...     ft.density(lambda x: 2 * x, support=(0, 1)).moments(2, digits=30)
    ... except ft.PrecisionError as error:
    ...     print(error.reachable)
    13
    """

    def __init__(self, cause: str, remedy: str, reachable: int = 0) -> None:
        super().__init__(cause, remedy)
        self.reachable = reachable


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a call that has no result of its own kind yet. `result` is the work so far."""

    def __init__(self, result: object) -> None:
        super().__init__()
        self.result = result


class FreetapWarning(UserWarning):
    """A result was returned, but it is partial, unconverged or only approximate.

    Examples
    --------
    >>> import freetap as ft
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=ft.FreetapWarning):
    ...     point = ft.fixed_point(ft.Model(ft.rom(), beta=20, field=1), digits=3)
    >>> any("entropy" in note for note in point.notes)
    True
    """


def warn(message: str | Warning) -> None:
    """Issue a `FreetapWarning`, or a given warning, at the user's line that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("freetap."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FreetapWarning, stacklevel=level)


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int in [low, high], or refuse it."""
    remedy = f"Give {name} from {low:,} to {high:,}."
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.", remedy)
    if int(value) < low:
        raise InputError(f"{name} = {value} is too small.", remedy)
    if int(value) > high:
        raise LimitError(f"{name} is past the limit of {high:,}.", remedy)
    return int(value)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else all of them."""
    by_lower = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean {by_lower[nearest[0]]!r}?"
    return f"Choose from: {', '.join(by_lower.values())}."


def printable(text: str) -> str:
    """Text with no control characters, by which a file's name could drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
