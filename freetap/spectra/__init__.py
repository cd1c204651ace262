"""Laws, their transforms, and the ways users give them."""

# A saved or pickled spectrum can name a law, so the named laws must be known from the start.
from freetap.spectra import named  # noqa: F401
