"""Where the behaviour of a model changes."""

from concurrent.futures import Executor

from freetap.errors import InputError, LimitError
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import to_expression
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import check_digits
from freetap.theory.model.physics import BETA_RANGE, AnyModel, require_model
from freetap.theory.transitions.diagram import phase_diagram
from freetap.theory.transitions.results import PhaseDiagram, Transitions
from freetap.theory.transitions.single import transitions_of
from freetap.theory.transitions.survey import SearchRange, transition_search

MAX_DIGITS = 100


def transitions(
    model: AnyModel,
    *,
    digits: int | None = None,
    within: object = None,
    over: object = None,
    executor: Executor | None = None,
) -> Transitions | PhaseDiagram:
    """Find the values of the one free parameter at which behaviour changes.

    Each is the root of its own equations. For a spin model they are values of β:

    - `at`: the AT number R′(χ) E η′² is 1;
    - `first_order`: two replica-symmetric solutions have the same free entropy, and the lead jumps;
    - `zero_entropy`: the entropy of the leading solution vanishes;
    - `dynamic`, `static`: for Ising spins, glassy states appear, and take the lead.
    - `gardner`: one step of replica symmetry breaking ceases to be enough; see `ft.glass`.

    With a bias the free parameter is β or any one symbol, and beside `at` and `first_order` are:

    - `ordered`, `reentrant`: a solution with M ≠ 0 first exists, and ceases to exist again;
    - `ordered_at`: its AT number is 1, whether or not it leads.

    For a linear model they are values of the symbol that it holds, such as the rate or the noise:

    - `algorithmic`: the solution that an iteration reaches from m(0) ceases to exist;
    - `optimal`: two solutions have the same mutual information, and the lead changes;
    - `lasso`: without noise, the threshold of Donoho and Tanner for the same signal.

    A spiked model has the first two, and `spectral`: an outlier leaves the noise's spectrum.

    Parameters
    ----------
    model : Model or LinearModel
        A spin model with no value for β, or a linear model with one symbol. A linear model must
        assume the true prior and noise, or use the lasso. Its noise may be 0.
    digits : int, optional
        The significant digits to establish, at most 100. By default 15, or as many as inexact
        input holds.
    within : pair of numbers, optional
        The range to search. By default a wide one, which the result states as `searched`.
    over : dict, optional
        A second parameter and its values, as in `{"field": [0, 0.5, 1]}`, for a phase diagram. It
        is the field, or another symbol of the model.
    executor : concurrent.futures.Executor, optional
        Where to compute a phase diagram. By default on all cores.

    Returns
    -------
    Transitions or PhaseDiagram
        The second if `over` is given. A transition that does not occur is None, and `remarks` then
        says why. `ft.plot` draws the phases.

    Examples
    --------
    >>> import freetap as ft
    >>> glass = ft.transitions(ft.Model(ft.rom()), digits=6)
    >>> float(glass.dynamic), float(glass.static), glass.at
    (7.48326, 15.4816, None)
    >>> cdma = ft.LinearModel(ft.gaussian_matrix("rate"), prior="ising", noise="1/10")
    >>> float(ft.transitions(cdma, digits=6).algorithmic)
    0.577771
    """
    require_model(model)
    if check_digits(digits) > MAX_DIGITS:
        raise LimitError(f"Transitions are limited to {MAX_DIGITS} digits.", "Ask for fewer.")
    ends = None if within is None else _range(within, transition_search(model).is_in_beta)
    if over is not None:
        return phase_diagram(model, over, digits, ends, executor)
    if executor is not None:
        raise InputError("An executor serves only a phase diagram.", "Add `over`, or leave it out.")
    return transitions_of(model, digits, ends, {})[0]


def _range(given: object, is_beta: bool) -> SearchRange:
    remedy = "Give within=(lowest, highest), or --within A B."
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError("The range to search must be a pair of numbers.", remedy)
    low, high = (real_number(to_expression(end, "within"), "An end of the range") for end in given)
    if not as_float(low) < as_float(high):
        raise InputError(f"The range from {low} to {high} is empty.", remedy)
    if is_beta and low < 0:
        raise InputError(f"The range starts at {low}, and beta is positive.", remedy)
    if not 1 / BETA_RANGE <= max(abs(as_float(low)), abs(as_float(high))) <= BETA_RANGE:
        raise LimitError("The range ends outside 1e-100 to 1e100.", remedy)
    return low, high
