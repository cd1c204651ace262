"""The command recover."""

from pathlib import Path
from typing import Annotated

from freetap.cli.command import Argument, Option
from freetap.cli.options import Output, Reading, given


def recover(
    matrix: Annotated[Path, Argument("The M × N matrix A.", "A_FILE")],
    measurements: Annotated[Path, Argument("The M measurements y.", "Y_FILE")],
    *,
    prior: Annotated[
        str | None, Option("The law of an entry (see `freetap priors`). Default: learned.", "P")
    ] = None,
    noise: Annotated[
        str | None, Option("On each measurement. Default: learned.", "VARIANCE")
    ] = None,
    snr: Annotated[
        str | None, Option("In place of --noise: the signal-to-noise ratio.", "DB")
    ] = None,
    intercept: Annotated[bool, Option("Fit a constant in y too, with no prior.")] = False,
    method: Annotated[str, Option("auto, svd or products.")] = "auto",
    tolerance: Annotated[float | None, Option("A relative change. Default: 1e-6.")] = None,
    max_iterations: Annotated[int | None, Option("Default: 1000.")] = None,
    y_variable: Annotated[
        str | None, Option("The array to take from Y_FILE, if it is a .npz or .mat.")
    ] = None,
    out: Output,
    reading: Reading,
) -> None:
    """Estimate x from your measurements y = Ax + noise. The exit status is 1 unless it converges.

    --column and --y-variable choose y, and --kind, --variable and --index-base apply to A_FILE.
    Rows are matched by their labels. For one table that holds both, name it twice.

    \b
    Example:
      freetap recover A.csv y.csv --output x.csv
      freetap recover table.csv table.csv --column y
    """
    from freetap.cli import delivery
    from freetap.solver.recovery.recover import recover

    options = given(
        prior=prior,
        noise=noise,
        snr=snr,
        intercept=intercept,
        tolerance=tolerance,
        max_iterations=max_iterations,
        y_variable=y_variable,
        **vars(reading),
    )
    delivery.deliver(lambda: recover(matrix, measurements, method=method, **options), out)
