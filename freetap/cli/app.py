"""The `freetap` command."""

import sys
from collections.abc import Sequence
from typing import Annotated

from typer import Exit, Option, Typer

from freetap import __version__
from freetap.cli import dynamics, extras, solve, statics
from freetap.cli.options import with_groups
from freetap.errors import FreetapError, printable

BAD_INPUT = 2
_PAIRS = ("--support", "--beta-range")

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(dynamics.derive, dynamics.predict, dynamics.simulate, dynamics.check),
    *(statics.fixed_point, statics.at_line, statics.stability, solve.solve),
    *(extras.laws, extras.figures),
):
    app.command()(with_groups(_command))


def _version(wanted: bool) -> None:
    if wanted:
        print(f"freetap {__version__}")
        raise Exit


@app.callback()
def _freetap(
    _: Annotated[bool, Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """TAP dynamics of Ising models with rotation-invariant couplings, for any spectrum.

    \b
    Examples:
      freetap derive "2*x" --support 0 1
      freetap predict rom --beta 20 --field 1 --steps 10 --digits 30

    Exit status: 0 done; 1 a check disagreed or a solver did not converge; 2 bad input.
    """


def joined(arguments: Sequence[str]) -> list[str]:
    """Make one word of `--support A B`, and keep a formula like -log(x) from being a flag.

    Typer cannot repeat an option of two values, and a leading space means nothing in a formula.
    """
    words, rest = [], list(arguments)
    while rest:
        word = rest.pop(0)
        words.append(f" {word}" if word[:1] == "-" and word[:2] != "--" and word != "-h" else word)
        if word in _PAIRS and len(rest) > 1 and not any(end[:2] == "--" for end in rest[:2]):
            words.append(f"{rest.pop(0)}, {rest.pop(0)}")
    return words


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn our errors into a message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):  # a legacy code page has no Greek
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(joined(sys.argv[1:] if arguments is None else arguments), prog_name="freetap")
    except FreetapError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print(
            "Error: The machine ran out of memory.\nLower the size or the steps.", file=sys.stderr
        )
        sys.exit(BAD_INPUT)
