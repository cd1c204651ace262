"""The options that commands share. Nothing heavy is imported here, so that --help is quick."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from freetap.cli.command import Argument, Option

PriorOption = Annotated[
    str | None, Option("The law of a spin (see `freetap priors`). Default: ising.", "P")
]
Digits = Annotated[int | None, Option("Significant digits, all right. Default: 15.")]
SeedOption = Annotated[int | None, Option("Reproduces a random result. Default: a fresh one.")]
Paths = Annotated[int | None, Option("Sample the theory with this many paths.")]


@dataclass
class Reading:
    kind: Annotated[
        str | None,
        Option("What a file holds: eigenvalues, matrix, edges, density or measurements."),
    ] = None
    column: Annotated[str | None, Option("A file's column, by name or by number from 1.")] = None
    variable: Annotated[
        str | None,
        Option("The array to take from a .npz or .mat, or a density's variable if not x."),
    ] = None
    decimal: Annotated[str | None, Option("A file's decimal mark: point or comma.")] = None
    delimiter: Annotated[str | None, Option("A file's separator: a character, tab or space.")] = (
        None
    )
    encoding: Annotated[str | None, Option("A file's encoding, such as utf-8 or cp1252.")] = None
    index_base: Annotated[int | None, Option("0 or 1: the first node of an edge list.")] = None
    header: Annotated[bool | None, Option("Whether a file's first line holds names.")] = None


@dataclass
class SpectrumOptions:
    spectrum: Annotated[
        str | None,
        Argument(
            "A named law (see `freetap laws`), nested calls such as free_sum(rom,sk), a "
            "density in x with --support, a formula with --matrix, or a file."
        ),
    ] = None
    support: Annotated[
        list[str] | None,
        Option("The density's interval; repeat for several. oo is infinity.", "A B"),
    ] = None
    atom: Annotated[list[str] | None, Option("A point mass; repeat for several.", "X:WEIGHT")] = (
        None
    )
    matrix: Annotated[
        list[str] | None, Option("A matrix of the formula, and its law; repeat.", "NAME=SPECTRUM")
    ] = None
    spectrum_method: Annotated[
        str | None, Option("How to find a matrix's spectrum: auto, exact or lanczos.")
    ] = None
    normalize: Annotated[bool, Option("Rescale the mass to 1.")] = False


@dataclass
class Parameters:
    """The rest of a model, beside its spectrum."""

    beta: Annotated[str | None, Option("Inverse temperature, such as 3, 0.5 or 1/3.", "NUMBER")] = (
        None
    )
    field: Annotated[
        str | None,
        Option("A number, equally likely values (1,-1/4), or normal(MEAN,SD). Default: 0.", "H"),
    ] = None
    prior: PriorOption = None
    bias: Annotated[
        str | None, Option("A ferromagnetic bias: each coupling gains THETA/N.", "THETA")
    ] = None
    start: Annotated[str | None, Option("With --bias, the magnetization to start from.", "M")] = (
        None
    )
    noise: Annotated[
        str | None,
        Option(
            "Makes it the linear model y = Ax + noise; SPECTRUM is then that of A'A.", "VARIANCE"
        ),
    ] = None
    snr: Annotated[str | None, Option("In place of --noise: the signal-to-noise ratio.", "DB")] = (
        None
    )
    spike: Annotated[
        str | None,
        Option(
            "Makes it the spiked model Y = THETA xx'/N + Z; SPECTRUM is then that of Z.", "THETA"
        ),
    ] = None
    true_prior: Annotated[
        str | None, Option("The law that made the signal. Default: --prior.", "P")
    ] = None
    true_noise: Annotated[
        str | None, Option("The noise that is really there. Default: --noise.", "VARIANCE")
    ] = None


@dataclass
class Dynamics:
    steps: Annotated[int, Option("The number of steps T.")] = 20
    algorithm: Annotated[
        str | None,
        Option(
            "single-step, single-step(DAMPING), single-step(auto), memory-free, vamp, naive, "
            "naive(DAMPING) or bolthausen. Default: single-step, or vamp for a linear model."
        ),
    ] = None
    band: Annotated[int | None, Option("Keep only |t - t'| <= K.", "K")] = None


@dataclass
class Runs:
    size: Annotated[int | None, Option("Spins N. Default: 16384, in check 32768.")] = None
    samples: Annotated[int | None, Option("Matrices. Default: 8, in check 32.")] = None
    couplings: Annotated[
        str,
        Option(
            "haar (default; exact), dense (a real matrix), structured (fast), or built "
            "(as the recipe of the spectrum says)."
        ),
    ] = "haar"
    scheduler: Annotated[
        str | None, Option("Run the samples on this Dask scheduler.", "ADDRESS")
    ] = None


@dataclass
class Output:
    json: Annotated[bool, Option("Print one JSON object, not a table.")] = False
    all: Annotated[bool, Option("Print everything, not a screenful.")] = False
    output: Annotated[Path | None, Option("Save as .json(.gz), .csv or .tex.", "FILE")] = None
    width: Annotated[
        str | None, Option("Fit a .tex file to: page (default), column, or points.", "W")
    ] = None
    plot: Annotated[Path | None, Option("Draw to .png, .pdf or .svg.", "FILE")] = None


def given(**options: object) -> dict[str, Any]:
    """The options that were set, so that the library's defaults apply to the rest."""
    return {name: value for name, value in options.items() if value is not None}
