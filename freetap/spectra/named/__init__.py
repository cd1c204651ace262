"""Laws known by name. What precedes the sections of a function's docstring is its convention."""

from freetap.spectra.named.classical import (
    arcsine,
    free_meixner,
    hopfield,
    kesten_mckay,
    marchenko_pastur,
    rom,
    semicircle,
    sk,
    two_atom,
    wachter,
)
from freetap.spectra.named.densities import quartic, sestic, uniform
from freetap.spectra.named.registry import NAMED, law_name
from freetap.spectra.named.sensing import gaussian_matrix, geometric, row_orthogonal

__all__ = [
    "NAMED",
    "arcsine",
    "free_meixner",
    "gaussian_matrix",
    "geometric",
    "hopfield",
    "kesten_mckay",
    "law_name",
    "marchenko_pastur",
    "quartic",
    "rom",
    "row_orthogonal",
    "semicircle",
    "sestic",
    "sk",
    "two_atom",
    "uniform",
    "wachter",
]
