"""The built-in iterations, by name."""

from collections.abc import Callable

from freetap.errors import InputError, suggestion
from freetap.formulas.calls import call_name, to_call
from freetap.theory.gibbs_law import gibbs_notes
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.bolthausen import Bolthausen
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.iterations.naive import naive
from freetap.theory.iterations.single_step.algorithm import single_step
from freetap.theory.iterations.vamp import Vamp
from freetap.theory.model import AnyModel, Model, require_numeric
from freetap.theory.site import site_of

BUILT_IN: dict[str, Callable[..., Algorithm]] = {
    "single-step": single_step,
    "memory-free": MemoryFree,
    "vamp": Vamp,
    "naive": naive,
    "bolthausen": Bolthausen,
}
_DAMPED = ("single-step", "naive")
_USAGE = "Only naive and single-step take an argument, their damping: write single-step(1/2)."


class _Default(str):
    """Reads as the default for spin models, and stands for that of whichever model it meets."""


DEFAULT = _Default("single-step")


def to_algorithm(value: object) -> Algorithm:
    """An iteration itself, or the one that a name such as `single-step` or `naive(1/2)` means."""
    if isinstance(value, Algorithm):
        return value
    if not isinstance(value, str):
        raise InputError(
            f"An algorithm is a name or an Iteration, not a {type(value).__name__}.",
            "Wrap your update as ft.Iteration(update), or call it if it is ft.naive."
            if callable(value)
            else f"Choose from: {', '.join(BUILT_IN)}.",
        )
    name = call_name(value)
    if name not in BUILT_IN:
        raise InputError(f"Unknown algorithm {name[:60]!r}.", suggestion(name[:60], BUILT_IN))
    argument = to_call(value, _USAGE).inside
    if not argument:
        return BUILT_IN[name]()
    if name not in _DAMPED:
        raise InputError(f"The algorithm {value[:60]!r} cannot be read.", _USAGE)
    keyword, equals, damping = argument.partition("=")
    return BUILT_IN[name](damping if equals and keyword.strip() == "damping" else argument)


def algorithm_for(model: AnyModel, value: object) -> Algorithm:
    """The iteration that is to run on a model. A model on which none can run is refused."""
    require_numeric(model)
    site_of(model)
    gibbs_notes(model)
    if value is None or isinstance(value, _Default):
        value = "single-step" if isinstance(model, Model) else "vamp"
    return to_algorithm(value).for_model(model)
