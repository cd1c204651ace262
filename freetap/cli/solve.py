"""The command solve."""

from pathlib import Path
from typing import Annotated

from freetap.cli.command import Argument, Option
from freetap.cli.options import Output, PriorOption, Reading, given


def solve(
    matrix: Annotated[Path, Argument("A symmetric matrix or an edge list.", "FILE")],
    *,
    beta: Annotated[str, Option("Inverse temperature.", "NUMBER")] = "1",
    field: Annotated[str, Option("A number, or a file of one per spin.", "H")] = "0",
    prior: PriorOption = None,
    convention: Annotated[
        str | None,
        Option(
            "What the numbers are: couplings, energy, qubo, qubo-terms or qubo-symmetric. "
            "Default: as the file says."
        ),
    ] = None,
    law: Annotated[str | None, Option("Take R from this named law, not the matrix.")] = None,
    method: Annotated[
        str,
        Option("auto, memory-free, single-step, single-step(D), descent, adaptive or products."),
    ] = "auto",
    tolerance: Annotated[float | None, Option("The residual. Default: 1e-10.")] = None,
    max_iterations: Annotated[int | None, Option("For each method. Default: 5000.")] = None,
    out: Output,
    reading: Reading,
) -> None:
    """Solve the TAP equations for your own matrix. The exit status is 1 unless they converge.

    \b
    Example:
      freetap solve couplings.csv --beta 0.2 --field 0.5 --output spins.csv
    """
    from freetap.cli import delivery
    from freetap.solver.solve import solve
    from freetap.spectra.from_text import read_law

    options = given(
        prior=prior,
        convention=convention,
        law=law and read_law(law),
        tolerance=tolerance,
        max_iterations=max_iterations,
        **vars(reading),
    )
    delivery.deliver(lambda: solve(matrix, field.strip(), beta=beta, method=method, **options), out)
