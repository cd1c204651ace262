"""The spectrum of a formula in independent matrices."""

from freetap.errors import InputError, LimitError
from freetap.formulas.matrices import parameters_in, parse_matrices
from freetap.formulas.parser import Parser
from freetap.spectra.recipe import Recipe
from freetap.spectra.spectrum import Spectrum, checked, recipe_of

MAX_MATRICES = 8


def ensemble(formula: str, /, **matrices: Spectrum) -> Spectrum:
    """The spectrum of a formula in independent, rotation-invariant matrices, as N → ∞.

    Parameters
    ----------
    formula
        A symmetric polynomial, in which a matrix may stand inside any function. The order of
        factors is kept. Other names are free parameters, and start with a small letter. In a
        product of several matrices, the degree is at most 12.
    **matrices
        The spectrum of each matrix, by its name: at most 8. A name is the same matrix throughout.

    Returns
    -------
    Spectrum
        Its cumulants are exact wherever the moments of the matrices are.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.ensemble("A*B + t*B*A*B + B*A", A=ft.sk(), B=ft.rom()).free_cumulants(2)
    [0, t**2 + 2]
    >>> ft.ensemble("sqrt(A)*B*sqrt(A)", A=ft.uniform(0, 2), B=ft.marchenko_pastur(1)).moments(2)
    [1, 7/3]
    """
    if not isinstance(formula, str):
        raise InputError(
            f"The formula cannot be a {type(formula).__name__}.",
            "Give text, such as 'A*B + B*A', which keeps the order of the factors.",
        )
    if len(matrices) > MAX_MATRICES:
        raise LimitError(
            f"There are {len(matrices)} matrices, and the limit is {MAX_MATRICES}.",
            "Make an ensemble of a part of the formula, and use that as one matrix.",
        )
    parameters = parameters_in(parse_matrices(formula, tuple(matrices)))
    words = {text for kind, text, _ in Parser(formula, {}).tokens if kind == "name"}
    doubtful = {symbol.name for symbol in parameters} | (words & {"E"})
    for name in sorted(doubtful - set(matrices)):
        if name[0].isupper():
            product = (
                f"For a product, write {'*'.join(name)}. " if set(name) <= set(matrices) else ""
            )
            raise InputError(
                f"The matrix {name} has no law.",
                f"{product}Give it one: --matrix {name}=sk ({name}=ft.sk() in Python). The name of "
                "a parameter starts with a small letter.",
            )
    for name in sorted(set(matrices) - words):
        raise InputError(
            f"The formula does not use the matrix {name[:60]!r}.", "Drop it, or correct its name."
        )
    arguments = {
        "formula": formula,
        "names": tuple(matrices),
        "laws": tuple(map(recipe_of, matrices.values())),
        "parameters": tuple(symbol.name for symbol in parameters),
        "values": tuple(parameters),
    }
    return checked(Recipe("ensemble", arguments))
