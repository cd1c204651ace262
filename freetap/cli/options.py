"""The options that commands share. Nothing heavy is imported here, so that --help is quick."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

_option = functools.partial(Option, show_default=False)

PriorOption = Annotated[
    str | None,
    _option(help="The law of a spin (see `freetap priors`). Default: ising.", metavar="P"),
]
Digits = Annotated[int | None, _option(help="Significant digits, all right. Default: 15.")]
SeedOption = Annotated[
    int | None, _option(help="Reproduces a random result. Default: a fresh one.")
]
Paths = Annotated[int | None, _option(help="Sample the theory with this many paths.")]


@dataclass
class Reading:
    kind: Annotated[
        str | None,
        _option(help="What a file holds: eigenvalues, matrix, edges, density or measurements."),
    ] = None
    column: Annotated[str | None, _option(help="A file's column, by name or by number from 1.")] = (
        None
    )
    variable: Annotated[
        str | None,
        _option(help="The array to take from a .npz or .mat, or a density's variable if not x."),
    ] = None
    decimal: Annotated[str | None, _option(help="A file's decimal mark: point or comma.")] = None
    delimiter: Annotated[
        str | None, _option(help="A file's separator: a character, tab or space.")
    ] = None
    encoding: Annotated[str | None, _option(help="A file's encoding, such as utf-8 or cp1252.")] = (
        None
    )
    index_base: Annotated[int | None, _option(help="0 or 1: the first node of an edge list.")] = (
        None
    )
    header: Annotated[
        bool | None,
        _option("--header/--no-header", help="Whether a file's first line holds names."),
    ] = None


@dataclass
class SpectrumOptions:
    spectrum: Annotated[
        str | None,
        Argument(
            help="A named law (see `freetap laws`), nested calls such as free_sum(rom,sk), a "
            "density in x with --support, a formula with --matrix, or a file.",
            metavar="SPECTRUM",
            show_default=False,
        ),
    ] = None
    support: Annotated[
        list[str] | None,
        _option(help="The density's interval; repeat for several. oo is infinity.", metavar="A B"),
    ] = None
    atom: Annotated[
        list[str] | None, _option(help="A point mass; repeat for several.", metavar="X:WEIGHT")
    ] = None
    matrix: Annotated[
        list[str] | None,
        _option(help="A matrix of the formula, and its law; repeat.", metavar="NAME=SPECTRUM"),
    ] = None
    spectrum_method: Annotated[
        str | None, _option(help="How to find a matrix's spectrum: auto, exact or lanczos.")
    ] = None
    normalize: Annotated[bool, _option("--normalize", help="Rescale the mass to 1.")] = False


@dataclass
class Parameters:
    """The rest of a model, beside its spectrum."""

    beta: Annotated[
        str | None, _option(help="Inverse temperature, such as 3, 0.5 or 1/3.", metavar="NUMBER")
    ] = None
    field: Annotated[
        str | None,
        _option(
            help="A number, equally likely values (1,-1/4), or normal(MEAN,SD). Default: 0.",
            metavar="H",
        ),
    ] = None
    prior: PriorOption = None
    bias: Annotated[
        str | None,
        _option(help="A ferromagnetic bias: each coupling gains THETA/N.", metavar="THETA"),
    ] = None
    start: Annotated[
        str | None, _option(help="With --bias, the magnetization to start from.", metavar="M")
    ] = None
    noise: Annotated[
        str | None,
        _option(
            help="Makes it the linear model y = Ax + noise; SPECTRUM is then that of A'A.",
            metavar="VARIANCE",
        ),
    ] = None
    snr: Annotated[
        str | None, _option(help="In place of --noise: the signal-to-noise ratio.", metavar="DB")
    ] = None
    spike: Annotated[
        str | None,
        _option(
            help="Makes it the spiked model Y = THETA xx'/N + Z; SPECTRUM is then that of Z.",
            metavar="THETA",
        ),
    ] = None
    true_prior: Annotated[
        str | None, _option(help="The law that made the signal. Default: --prior.", metavar="P")
    ] = None
    true_noise: Annotated[
        str | None,
        _option(help="The noise that is really there. Default: --noise.", metavar="VARIANCE"),
    ] = None


@dataclass
class Dynamics:
    steps: Annotated[int, _option(help="The number of steps T.", show_default=True)] = 20
    algorithm: Annotated[
        str | None,
        _option(
            help="single-step, single-step(DAMPING), single-step(auto), memory-free, vamp, naive, "
            "naive(DAMPING) or bolthausen. Default: single-step, or vamp for a linear model."
        ),
    ] = None
    band: Annotated[int | None, _option(help="Keep only |t - t'| <= K.", metavar="K")] = None


@dataclass
class Runs:
    size: Annotated[int | None, _option(help="Spins N. Default: 16384, in check 32768.")] = None
    samples: Annotated[int | None, _option(help="Matrices. Default: 8, in check 32.")] = None
    couplings: Annotated[
        str,
        _option(
            help="haar (default; exact), dense (a real matrix), structured (fast), or built "
            "(as the recipe of the spectrum says)."
        ),
    ] = "haar"
    scheduler: Annotated[
        str | None, _option(help="Run the samples on this Dask scheduler.", metavar="ADDRESS")
    ] = None


@dataclass
class Output:
    json: Annotated[bool, _option("--json", help="Print one JSON object, not a table.")] = False
    all: Annotated[bool, _option("--all", help="Print everything, not a screenful.")] = False
    output: Annotated[
        Path | None, _option(help="Save as .json(.gz), .csv or .tex.", metavar="FILE")
    ] = None
    width: Annotated[
        str | None,
        _option(help="Fit a .tex file to: page (default), column, or points.", metavar="W"),
    ] = None
    plot: Annotated[Path | None, _option(help="Draw to .png, .pdf or .svg.", metavar="FILE")] = None


def given(**options: object) -> dict[str, Any]:
    """The options that were set, so that the library's defaults apply to the rest."""
    return {name: value for name, value in options.items() if value is not None}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take the dataclasses above: Typer sees their fields as its own options."""
    groups: dict[str, type] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(
            parameter.annotation
        ):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    def flat(**values: object) -> None:
        if Output in groups.values():
            from freetap.cli.targets import check_targets

            check_targets(values, writes_code=command.__name__ == "derive")
        for name, group in groups.items():
            members = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**members)
        command(**values)

    flat.__doc__, flat.__name__ = command.__doc__, command.__name__
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    keywords = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in parameters]
    flat.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return flat
