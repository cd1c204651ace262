"""The commands derive, predict, simulate and check."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from freetap.cli.command import Option
from freetap.cli.options import (
    Digits,
    Dynamics,
    Output,
    Parameters,
    Paths,
    Reading,
    Runs,
    SeedOption,
    SpectrumOptions,
    given,
)
from freetap.errors import InputError


def derive(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    order: Annotated[int | None, Option("How many coefficients. Default: 8.")] = None,
    block: Annotated[int | None, Option("The size of A's block. Default: the order.")] = None,
    algorithm: Annotated[
        str | None, Option("Any single-step, memory-free or vamp: write it out in full.")
    ] = None,
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Derive R, the memory coefficients and A(x, y).

    Without --beta, the inverse temperature stays a symbol. With --output FILE.py or FILE.m, the
    algorithm is saved as a solver that runs without freetap.

    \b
    Examples:
      freetap derive "hopfield(alpha)"
      freetap derive "2*x" --support 0 1 --beta 3 --order 6
      freetap derive rom --beta 2 --field 1 --algorithm "single-step(3/10)" --output tap.py
      freetap derive --atom 1:p --atom -1:1-p --output two_atoms.tex
    """
    from freetap.cli import delivery, inputs
    from freetap.theory.derive import derive

    def compute() -> object:
        model = inputs.model(source, reading, parameters, needs_beta=False)
        return derive(model, order, digits=digits, block=block, algorithm=algorithm)

    delivery.deliver(compute, out)


def predict(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    dynamics: Dynamics,
    paths: Paths = None,
    seed: SeedOption = None,
    digits: Digits = None,
    extend: Annotated[
        Path | None, Option("Carry a saved prediction on to --steps.", "FILE")
    ] = None,
    out: Output,
    reading: Reading,
) -> None:
    """Predict q(t), C(t, t') and the field at infinite N.

    \b
    Examples:
      freetap predict rom --beta 20 --field 1 --steps 10 --digits 30 --output rom.json
      freetap predict --extend rom.json --steps 15
      freetap predict uniform --beta 3 --field 1/2 --algorithm memory-free
    """
    from freetap.cli import delivery, inputs
    from freetap.theory import predict as theory

    def compute() -> object:
        if extend is None:
            model = inputs.model(source, reading, parameters)
            settings = given(**vars(dynamics), digits=digits, paths=paths, seed=seed)
            return theory.predict(model, **settings)
        changed = source != SpectrumOptions() or dynamics != Dynamics(dynamics.steps)
        if changed or given(
            **vars(parameters), **vars(reading), digits=digits, paths=paths, seed=seed
        ):
            raise InputError("--extend keeps the saved model and settings.", "Give only --steps.")
        from freetap.report.storage import load

        return theory.extend(load(extend), dynamics.steps)

    delivery.deliver(compute, out)


def _on_runs(
    function: Callable[..., object], model: object, runs: Runs, **settings: object
) -> object:
    from freetap.cli import delivery

    sizes = given(size=runs.size, samples=runs.samples, couplings=runs.couplings)
    with delivery.executor(runs.scheduler) as executor:
        return function(model, **sizes, **given(**settings), executor=executor)


def simulate(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    dynamics: Dynamics,
    runs: Runs,
    seed: SeedOption = None,
    out: Output,
    reading: Reading,
) -> None:
    """Measure the same at finite N, with standard errors.

    \b
    Examples:
      freetap simulate rom --beta 20 --field 1 --size 4096 --samples 8 --seed 1
      freetap simulate sk --beta 1.5 --field 1 --size 500 --couplings dense
    """
    from freetap.cli import delivery, inputs
    from freetap.simulation.simulate import simulate

    def compute() -> object:
        model = inputs.model(source, reading, parameters)
        return _on_runs(simulate, model, runs, **vars(dynamics), seed=seed)

    delivery.deliver(compute, out)


def check(
    source: SpectrumOptions,
    *,
    parameters: Parameters,
    dynamics: Dynamics,
    paths: Paths = None,
    runs: Runs,
    seed: SeedOption = None,
    digits: Digits = None,
    out: Output,
    reading: Reading,
) -> None:
    """Predict, simulate and compare. The exit status is 1 unless they agree.

    \b
    Example:
      freetap check "2*x" --support 0 1 --beta 3 --field 0.5 --steps 10 --plot check.png
    """
    from freetap.cli import delivery, inputs
    from freetap.simulation.comparison.check import check

    def compute() -> object:
        model = inputs.model(source, reading, parameters)
        return _on_runs(check, model, runs, **vars(dynamics), digits=digits, paths=paths, seed=seed)

    delivery.deliver(compute, out)
