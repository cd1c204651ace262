"""The commands fixed-point, at-line, stability and solve."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from freetap.cli.options import Beta, Digits, Field, Output, Reading, Source, given


def fixed_point(
    source: Source,
    *,
    beta: Beta,
    field: Field = "0",
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Find every replica-symmetric solution, with its AT number and free entropy.

    \b
    Example:
      freetap fixed-point sk --beta 1.5 --field 0 --digits 30
    """
    from freetap.cli import delivery, inputs
    from freetap.theory.statics.fixed_point import fixed_point

    delivery.deliver(
        lambda: fixed_point(inputs.model(source, reading, beta, field), digits=digits), out
    )


def at_line(
    source: Source,
    *,
    field: Annotated[
        list[str], Option(help="A field, or START:STOP:COUNT. May be repeated.", metavar="H")
    ],
    beta_range: Annotated[str | None, Option(help="Where to search.", metavar="A B")] = None,
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Find the critical inverse temperature for each field.

    \b
    Examples:
      freetap at-line rom --field 2 --digits 20
      freetap at-line sk --field 0:2:11 --plot phases.png
    """
    from freetap.cli import delivery, inputs
    from freetap.theory.statics.at_line import at_line

    law, fields = inputs.spectrum(source, reading), inputs.fields(field)
    ends = None if beta_range is None else inputs.pair(beta_range, "--beta-range")
    delivery.deliver(lambda: at_line(law, fields, digits=digits, beta_range=ends), out)


def stability(
    source: Source,
    *,
    beta: Beta,
    field: Field = "0",
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Say whether the iterations converge, and how fast.

    \b
    Example:
      freetap stability "2*x" --support 0 1 --beta 10 --field 0.3
    """
    from freetap.cli import delivery, inputs
    from freetap.theory.statics.stability import stability

    delivery.deliver(
        lambda: stability(inputs.model(source, reading, beta, field), digits=digits), out
    )


def solve(
    matrix: Annotated[Path, Argument(help="A symmetric matrix or an edge list.", metavar="FILE")],
    *,
    beta: Annotated[str, Option(help="Inverse temperature.", metavar="NUMBER")] = "1",
    field: Annotated[str, Option(help="A number, or a file of one per spin.", metavar="H")] = "0",
    law: Annotated[str | None, Option(help="Take R from this named law, not the matrix.")] = None,
    method: Annotated[
        str, Option(help="auto, memory-free, single-step, adaptive or descent.")
    ] = "auto",
    tolerance: Annotated[float | None, Option(help="The residual. Default: 1e-10.")] = None,
    max_iterations: Annotated[int | None, Option(help="For each method. Default: 5000.")] = None,
    out: Output,
    reading: Reading,
) -> None:
    """Solve the TAP equations for your own matrix. The exit status is 1 unless they converge.

    \b
    Example:
      freetap solve couplings.csv --beta 0.2 --field 0.5 --output spins.csv
    """
    from freetap.cli import delivery
    from freetap.simulation.solver.solve import solve
    from freetap.spectra.named import named

    options = given(
        law=law and named(law), tolerance=tolerance, max_iterations=max_iterations, **vars(reading)
    )
    delivery.deliver(lambda: solve(matrix, field.strip(), beta=beta, method=method, **options), out)
