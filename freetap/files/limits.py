"""How much a file may hold, or claim to hold."""

from freetap.errors import LimitError

MAX_BYTES = 2**30
MAX_NUMBERS = 2**27
MAX_LINES = 20_000_000
MAX_DIMENSION = 2**24
MAX_TITLE_LINES = 1_000
MAX_DIGITS = 2_000
MAX_NESTING = 8

_REMEDY = "Check the file. If it really is that large, load it yourself and pass the array."


def within(what: str, size: float, limit: int) -> None:
    """Refuse a `size` past its limit."""
    if size > limit:
        raise LimitError(f"{what} is past the limit of {limit:,}.", _REMEDY)
