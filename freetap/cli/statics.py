"""The commands fixed-point, at-line and stability."""

from typing import Annotated

from freetap.cli.command import Option
from freetap.cli.options import (
    Digits,
    Output,
    Parameters,
    PriorOption,
    Reading,
    SpectrumOptions,
    given,
)


def fixed_point(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Find every replica-symmetric solution. Each has its AT number and free entropy.

    \b
    Examples:
      freetap fixed-point sk --beta 1.5 --field 0 --digits 30
      freetap fixed-point sk --beta 1.2 --field 0.5 --prior "spin(1)"
      freetap fixed-point "row_orthogonal(2/5)" --prior "bernoulli_gaussian(1/5)" --noise 1/100
    """
    from freetap.cli import delivery, inputs
    from freetap.theory.statics.fixed_point import fixed_point

    delivery.deliver(
        lambda: fixed_point(inputs.model(source, reading, parameters), digits=digits), out
    )


def at_line(
    source: SpectrumOptions,
    *,
    field: Annotated[list[str], Option("A field, or START:STOP:COUNT. May be repeated.", "H")],
    prior: PriorOption = None,
    beta_range: Annotated[str | None, Option("Where to search.", "A B")] = None,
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
    from freetap.models.spin.at_line import at_line

    def compute() -> object:
        fields = inputs.fields(field)
        ends = None if beta_range is None else inputs.pair(beta_range, "--beta-range")
        options = given(digits=digits, beta_range=ends, prior=prior)
        return at_line(inputs.spectrum(source, reading), fields, **options)

    delivery.deliver(compute, out)


def stability(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    damping: Annotated[
        str | None, Option("Judge this damping: a number, auto (default) or thin.", "D")
    ] = None,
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
    from freetap.theory.stability.stability import stability

    delivery.deliver(
        lambda: stability(
            inputs.model(source, reading, parameters), digits=digits, damping=damping
        ),
        out,
    )
