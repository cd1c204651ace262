"""The `freetap` command."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import Annotated, cast

from typer import Exit, Option, Typer
from typer.core import TyperGroup, TyperOption
from typer.main import get_command

from freetap import __version__
from freetap.cli import dynamics, extras, recover, solve, statics, transitions
from freetap.cli.options import with_groups
from freetap.cli.words import arranged
from freetap.errors import FreetapError, printable
from freetap.execution.child import forks_allowed

BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_LARGEST_REUSED_BLOCK = 31 * 2**20  # glibc learns nothing from larger ones

app = Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(dynamics.derive, dynamics.predict, dynamics.simulate, dynamics.check),
    *(statics.fixed_point, statics.at_line, statics.stability, transitions.transitions),
    *(solve.solve, recover.recover),
    *(extras.laws, extras.priors, extras.figures),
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
    """TAP dynamics of spin models and of compressed sensing, for any spectrum.

    \b
    Examples:
      freetap derive "2*x" --support 0 1
      freetap predict rom --beta 20 --field 1 --steps 10 --digits 30

    Exit status: 0 done; 1 a check disagreed or a solver did not converge; 2 bad input.
    """


def _for_typer(words: Sequence[str], group: TyperGroup) -> list[str]:
    commands = group.commands
    if not words or words[0] not in commands:
        return list(words)
    options = [p for p in commands[words[0]].params if isinstance(p, TyperOption)]
    takes_value = {flag for option in options if not option.is_flag for flag in option.opts}
    return [words[0], *arranged(words[1:], takes_value)]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Without `arguments` it is the one that this process was started for."""
    if arguments is not None:
        _run(arguments)
        return
    _tune_memory()
    with forks_allowed():
        _run(sys.argv[1:])


def _tune_memory() -> None:
    """Settings for the whole process, which a library has no right to."""
    # Imports make many objects and little garbage. Collecting it takes a tenth of a short command,
    # most of that at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # glibc returns free memory to the system once it passes twice the largest block ever freed.
    # Without this block, each sample would get its arrays anew, page by page.
    bytes(_LARGEST_REUSED_BLOCK)


def _run(arguments: Sequence[str]) -> None:
    """Turn our errors into a message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):  # a legacy code page has no Greek
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    group = cast(TyperGroup, get_command(app))
    try:
        group(_for_typer(arguments, group), prog_name="freetap")
    except FreetapError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print(
            "Error: The machine ran out of memory.\nLower the size or the steps.", file=sys.stderr
        )
        sys.exit(BAD_INPUT)
