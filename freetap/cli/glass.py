"""The command glass."""

from dataclasses import replace
from typing import Annotated

from freetap.cli.command import Option
from freetap.cli.options import Digits, Output, Parameters, Reading, SpectrumOptions

_INFINITE = ("inf", "infinity", "oo", "∞")


def glass(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    levels: Annotated[int, Option("The most steps, up to 8.", "K")] = 1,
    ground_state: Annotated[bool, Option("Go to beta = inf. The same as --beta inf.")] = False,
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Solve the glass, with replica symmetry broken in steps. The spins are +-1.

    \b
    Examples:
      freetap glass rom --beta 20 --field 1
      freetap glass sk --beta inf --levels 3 --plot overlap.png
    """
    from freetap.cli import delivery, inputs
    from freetap.models.spin.glass.solve import glass

    if (parameters.beta or "").strip().lower() in _INFINITE:
        parameters, ground_state = replace(parameters, beta=None), True

    def compute() -> object:
        model = inputs.model(source, reading, parameters, needs_beta=not ground_state)
        return glass(model, levels=levels, digits=digits, ground_state=ground_state)

    delivery.deliver(compute, out)
