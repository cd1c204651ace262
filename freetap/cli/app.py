"""The `freetap` command."""

import atexit
import errno
import gc
import io
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NoReturn

import click
from click.exceptions import Exit

from freetap import __version__
from freetap.cli import dynamics, extras, glass, recover, solve, statics, transitions
from freetap.cli.command import as_command
from freetap.cli.words import arranged
from freetap.errors import FreetapError, printable
from freetap.report.render.code_page import SPELL_OUT

BAD_INPUT = 2
INTERNAL_ERROR = 3
INTERRUPTED = 130
BROKEN_PIPE = 141  # as a shell reports SIGPIPE
_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EBADF)
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_LARGEST_REUSED_BLOCK = 31 * 2**20  # glibc learns nothing from larger ones

_COMMANDS: tuple[Callable[..., None], ...] = (
    *(dynamics.derive, dynamics.predict, dynamics.simulate, dynamics.check),
    *(statics.fixed_point, statics.at_line, statics.stability, transitions.transitions),
    *(glass.glass, solve.solve, recover.recover),
    *(extras.laws, extras.priors, extras.figures),
)


class _InOurOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOurOrder,
    commands=list(map(as_command, _COMMANDS)),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="freetap %(version)s", help="Print the version.")
def app() -> None:
    """TAP dynamics of spin models and of compressed sensing, for any spectrum.

    \b
    Examples:
      freetap derive "2*x" --support 0 1
      freetap predict rom --beta 20 --field 1 --steps 10 --digits 30

    Exit status: 0 done; 1 a check disagreed or a solver did not converge; 2 bad input;
    3 an internal error.
    """


def _for_click(words: Sequence[str]) -> list[str]:
    if not words or words[0] not in app.commands:
        return list(words)
    options = [p for p in app.commands[words[0]].params if isinstance(p, click.Option)]
    takes_value = {flag for option in options if not option.is_flag for flag in option.opts}
    return [words[0], *arranged(words[1:], takes_value)]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Without `arguments` it is the one that this process was started for."""
    if arguments is not None:
        _run(arguments)
        return
    _tune_memory()
    try:
        _run(sys.argv[1:])
    finally:
        _drop_unwritable_output()


def _tune_memory() -> None:
    """Tune the garbage collector and the allocator, which only a command may do to its process."""
    # Imports make many objects and little garbage. Collecting it takes a tenth of a short command,
    # most of that at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # glibc returns free memory to the system once it passes twice the largest block ever freed.
    # Without this block, each sample would get its arrays anew, page by page.
    bytes(_LARGEST_REUSED_BLOCK)


def _drop_unwritable_output() -> None:
    """Keep Python from failing on it again at exit, and from changing the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run(arguments: Sequence[str]) -> None:
    """Run a command, and exit. Status 1 is a verdict, so no failure may have it."""
    try:
        _invoke(arguments)
    except FreetapError as error:
        _fail(str(error), BAD_INPUT)
    except MemoryError:
        _fail("The machine ran out of memory.\nLower the size or the steps.", BAD_INPUT)
    except BrokenPipeError:
        sys.exit(BROKEN_PIPE)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _WRITE_ERRORS:
            remedy = "Make room for it, or send it elsewhere."
            _fail(f"The output cannot be written: {error.strerror}.\n{remedy}", BAD_INPUT)
        blame = "This is a fault in freetap, and says nothing of your model. Please report it."
        _fail(f"{traceback.format_exc()}{blame}", INTERNAL_ERROR)


def _invoke(arguments: Sequence[str]) -> None:
    """Run a command, and write out all that it has printed."""
    if sys.stdout is None:
        raise OSError(errno.EBADF, "stdout is closed")
    for stream in (sys.stdout, sys.stderr):  # a legacy code page has no Greek
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)
    # Click's own `main` would turn Ctrl-C, a broken pipe and an EOFError into status 1.
    try:
        with app.make_context("freetap", _for_click(arguments)) as context:
            app.invoke(context)
        status = 0
    except Exit as stop:
        status = stop.exit_code
    except click.ClickException as error:
        error.show()
        status = BAD_INPUT
    except SystemExit as stop:  # Rich's answer to a broken pipe
        raise stop.__context__ or stop from None
    sys.stdout.flush()
    sys.exit(status)


def _fail(message: str, status: int) -> NoReturn:
    with suppress(OSError):  # stderr may be on the same full disk
        print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
