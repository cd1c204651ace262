"""The command transitions."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from freetap.cli.command import Option
from freetap.cli.options import Digits, Output, Parameters, Reading, SpectrumOptions
from freetap.errors import InputError, whole_number

if TYPE_CHECKING:
    import sympy as sp

_RANGE = re.compile(r"\s*(\w+)\s*=([^:]+):([^:]+):\s*([0-9]{1,9})\s*(:\s*log\s*)?")


def transitions(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    within: Annotated[
        str | None, Option("The range of the free parameter to search.", "A B")
    ] = None,
    over: Annotated[
        str | None,
        Option(
            "A second parameter, for a phase diagram. Add :log for even ratios.",
            "NAME=START:STOP:COUNT",
        ),
    ] = None,
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Find where behaviour changes. That is in beta, or in the one symbol of a linear model.

    \b
    Examples:
      freetap transitions rom
      freetap transitions rom --field 0:3:4 --plot phases.png
      freetap transitions "gaussian_matrix(rate)" --prior ising --noise 1/10
      freetap transitions row_orthogonal --prior "bernoulli_gaussian(r)" --noise 0 --over r=.1:.9:9
    """
    from freetap.cli import delivery, inputs
    from freetap.theory.transitions.transitions import transitions

    def compute() -> object:
        fixed, second = parameters, over
        if parameters.field is not None and ":" in parameters.field:
            if over is not None:
                raise InputError("Both --field and --over are ranges.", "Give one of them a value.")
            fixed, second = replace(parameters, field=None), f"field={parameters.field}"
        return transitions(
            inputs.model(source, reading, fixed, needs_beta=False),
            digits=digits,
            within=None if within is None else inputs.pair(within, "--within"),
            over=None if second is None else _values(second),
        )

    delivery.deliver(compute, out)


def _values(text: str) -> "dict[str, list[sp.Expr]]":
    """The values that NAME=START:STOP:COUNT means. With :log they are rounded to six digits."""
    from freetap.formulas.parameters import real_number
    from freetap.formulas.parser import to_expression
    from freetap.numerics.evaluate import as_float
    from freetap.theory.transitions.diagram import MAX_VALUES

    if not (parts := _RANGE.fullmatch(text)):
        raise InputError(
            f"{text.strip()!r} is not a range.",
            "Write NAME=START:STOP:COUNT with a whole number of points, as in rho=0.1:0.9:17.",
        )
    start, stop = (
        real_number(to_expression(end), "An end of the range") for end in parts.group(2, 3)
    )
    steps = whole_number("the number of values", int(parts[4]), 2, MAX_VALUES) - 1
    if parts[5] is None:
        return {parts[1]: [start + (stop - start) * k / steps for k in range(steps + 1)]}
    first, last = as_float(start), as_float(stop)
    if not (min(first, last) >= 1e-100 and max(first, last) <= 1e100):
        raise InputError(
            "A range with :log needs positive ends.", "Give ends from 1e-100 to 1e100."
        )
    inner = [f"{first * (last / first) ** (k / steps):.6g}" for k in range(1, steps)]
    return {parts[1]: [start, *map(to_expression, inner), stop]}
