"""The commands laws, priors and figures."""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Annotated

from freetap.cli.command import Option


def laws() -> None:
    """List the named laws, with their conventions.

    \b
    Example:
      freetap laws
    """
    from freetap.spectra.named import NAMED

    for name, law in NAMED.items():
        parameters = inspect.signature(law).parameters.values()
        shown = [p.name if p.default == p.name else f"{p.name}={p.default}" for p in parameters]
        print(f"{name}({', '.join(shown)})" if shown else name)
        summary = re.split(r"\n\n\w+\n-+\n", inspect.getdoc(law) or "")[0]  # before any section
        print(textwrap.indent(summary.replace("\n\n", "\n"), "    "))
    print("\nGive parameters in order, as in wachter(2, 3). One with no value stays a symbol.")


def priors() -> None:
    """List the named priors. Each is the law of one spin, or of one entry of a signal.

    \b
    Example:
      freetap priors
    """
    from freetap.priors.named import NAMED, usage

    for name, prior in NAMED.items():
        print(usage(name))
        print("    " + (inspect.getdoc(prior) or "").partition("\n\n")[0].replace("\n", " "))
    print('\nA weighted sum is a prior too, as in --prior "9/10*delta(0) + 1/10*normal(1,1/2)".')


def figures(
    output: Annotated[Path, Option("The folder for figures and data.", "DIR")],
    full: Annotated[bool, Option("Use the paper's sizes.")] = False,
) -> None:
    """Redraw the paper's six figures. They come as PNG and PDF, with their data as CSV.

    \b
    Example:
      freetap figures --output figures
    """
    from freetap.cli.progress import progress_bars
    from freetap.report.figures import redraw

    with progress_bars():
        written = redraw(output, full=full)
    print(*written, sep="\n")
