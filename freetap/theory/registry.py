"""The built-in iterations, by name."""

from collections.abc import Callable
from functools import singledispatch

from freetap.errors import InputError, suggestion
from freetap.formulas.calls import call_name, to_call
from freetap.theory.iterations.base import Algorithm
from freetap.theory.iterations.bolthausen import Bolthausen
from freetap.theory.iterations.damping import Damping, to_filter
from freetap.theory.iterations.gaussian import GaussianAlgorithm
from freetap.theory.iterations.memory_free import MemoryFree
from freetap.theory.iterations.naive import naive
from freetap.theory.iterations.single_step.algorithm import SingleStep
from freetap.theory.iterations.vamp import Vamp
from freetap.theory.model.physics import AnyModel, physics_of, require_numeric, site_of
from freetap.theory.stability.damping import fastest_damping


class _FastestDamping(SingleStep):
    """`single-step(auto)`, whose damping the stability of the model's fixed point decides."""

    def __init__(self) -> None:
        super().__init__(Damping())
        self.name = "single-step(auto)"

    def for_model(self, model: AnyModel) -> Algorithm:
        choice = fastest_damping(model)
        return SingleStep(Damping(choice.damping, choice.thin), (choice.sentence,))


def single_step(damping: object = 0) -> GaussianAlgorithm:
    """The paper's algorithm, whose memory terms keep the field Gaussian (section 4).

    It needs only products with J. Undamped, its Onsager term reaches back one step, and it
    converges only if the memory series Σ aₙrⁿ does. With damping d that term fades over the past
    as dᵏ, and R⁻¹ need be regular only on the disc with diameter [−r(1 − d)/(1 + d), r]. The fixed
    points are the same. On a linear model with a Gaussian matrix, d = 0 is AMP.

    Parameters
    ----------
    damping : number or str
        d in [0, 1), or "auto" for the one that converges fastest on the model; see `stability`.
        "thin" and "thin, D" take a filter that avoids every branch point of R⁻¹, at the price of
        a second sum over the past. "auto" takes it where no damping will do.

    Returns
    -------
    Algorithm
        To be given as `algorithm=`. The text "single-step(D)" means the same.

    Examples
    --------
    >>> import freetap as ft
    >>> model = ft.Model(ft.density("2*x", support=(0, 1)), beta=10, field="3/10")
    >>> theory = ft.predict(model, 6, digits=10, algorithm=ft.single_step(damping="3/10"))
    >>> float(theory.q[6])
    0.1316983504
    """
    chosen = to_filter(damping)
    return _FastestDamping() if chosen is None else SingleStep(chosen)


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


@singledispatch
def adapted(model: AnyModel, algorithm: Algorithm) -> Algorithm:
    """The form that an iteration takes on this kind of model. A kind may register its own."""
    return algorithm


def algorithm_for(model: AnyModel, value: object) -> Algorithm:
    """The iteration that is to run on a model. Every run checks its model here, once."""
    require_numeric(model)
    site_of(model)
    physics_of(model).gibbs_notes()
    physics_of(model).start_notes()
    if value is None or isinstance(value, _Default):
        value = physics_of(model).default_algorithm
    return adapted(model, to_algorithm(value).for_model(model))
