"""Iterations that users write."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.evaluate import as_float
from freetap.theory.iterations.base import Algorithm, System, Update
from freetap.theory.model.physics import AnyModel, require_precision, site_of

MAX_NAME = 200


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """What an update sees at time `t`. Vectors are read-only, with one entry for each site.

    Attributes
    ----------
    t : int
        The time. The update returns m(t+1).
    m, gamma, q, chi : tuple
        The histories over the times 0…t, so `m[-1]` is m(t). γ = h + J m, which in a linear model
        is the gradient Aᵀ(y − A m)/σ². For spins of ±1, χ = 1 − q. For others it is the mean
        variance from the previous update's last call of `estimator`, or NaN if there was none.
    field : ndarray
        h, which in a linear model is Aᵀy/σ².
    model : Model or LinearModel
        The model.

    Examples
    --------
    >>> import freetap as ft
    >>> def update(state):
    ...     print(state.t, state.m[-1][:2], state.gamma[-1][:2])
    ...     return state.estimator(state.gamma[-1])
    >>> model = ft.Model(ft.sk(), beta=2, field=1)
    >>> run = ft.single_run(model, size=100, steps=1, seed=0, algorithm=ft.Iteration(update))
    0 [0. 0.] [1. 1.]
    """

    t: int
    m: tuple[Floats, ...]
    gamma: tuple[Floats, ...]
    q: tuple[float, ...]
    field: Floats
    model: AnyModel
    _system: System
    chi: tuple[float, ...] = ()
    _estimates: list[tuple[float, float]] = dataclasses.field(default_factory=list)

    def onsager(self, chi: float) -> float:
        """The R-transform of J, so that the TAP equations read m = η(γ − R(χ) m; −R(χ)).

        Parameters
        ----------
        chi : float
            A susceptibility, such as `state.chi[-1]`.

        Returns
        -------
        float
            R(χ), with β.

        Examples
        --------
        >>> import freetap as ft
        >>> def update(state):
        ...     print(state.onsager(0.5))  # for SK, R(χ) = β²χ
        ...     return state.m[-1]
        >>> model = ft.Model(ft.sk(), beta=2, field=1)
        >>> run = ft.single_run(model, size=100, steps=1, seed=0, algorithm=ft.Iteration(update))
        2.0
        """
        if not isinstance(chi, numbers.Real) or not np.isfinite(chi):
            given = "an array" if np.ndim(chi) else repr(chi)
            raise InputError(
                f"At t = {self.t}, onsager was given {given}.",
                "Give it one finite number, such as state.chi[-1].",
            )
        return self._system.mean + self._system.onsager(float(chi))

    def estimator(self, psi: ArrayLike, precision: float = 0.0) -> Floats:
        """The model's estimator, which is tanh ψ for spins of ±1.

        Parameters
        ----------
        psi : array_like
            A field for each site.
        precision : float
            Λ. It has no effect on spins of ±1.

        Returns
        -------
        ndarray
            η(ψ; Λ), the mean of p(x) exp(ψx − Λx²/2).

        Examples
        --------
        >>> import freetap as ft
        >>> def update(state):
        ...     return state.estimator(state.gamma[-1])
        >>> model = ft.Model(ft.sk(), beta=2, field=1)
        >>> run = ft.single_run(model, size=100, steps=1, seed=0, algorithm=ft.Iteration(update))
        >>> run.magnetizations[1, :2].round(4)  # tanh 1
        array([0.7616, 0.7616])
        """
        require_precision(self.model, precision, self.t)
        m, variances = self.model.prior.estimate(psi, precision)
        self._estimates.append((self.average(variances), precision))
        return m

    def average(self, values: ArrayLike) -> float:
        """The mean over sites.

        Parameters
        ----------
        values : array_like
            One value for each site.

        Returns
        -------
        float
            Their mean.

        Examples
        --------
        >>> import freetap as ft
        >>> def update(state):
        ...     print(state.average(state.field))
        ...     return state.m[-1]
        >>> model = ft.Model(ft.sk(), beta=2, field=1)
        >>> run = ft.single_run(model, size=100, steps=1, seed=0, algorithm=ft.Iteration(update))
        1.0
        """
        return float(np.asarray(values).mean())


class Iteration(Algorithm):
    """The rule m(t+1) = update(state), for `predict`, `simulate` and `compare` (section 3).

    Parameters
    ----------
    update : callable
        Takes a `State`. It treats all sites alike, mixes them only through averages, and keeps
        nothing between calls. It returns m(t+1), or the pair m(t+1), ψ(t) to have the statistics of
        its own field ψ measured in place of γ's.
    start : float or callable
        m(0): a number, or a function of the vector h.
    name : str, optional
        What results call it. By default, the function's name.

    Examples
    --------
    >>> import numpy as np
    >>> import freetap as ft
    >>> @ft.Iteration
    ... def clipped(state):
    ...     return np.clip(state.gamma[-1], -1, 1)
    >>> model = ft.Model(ft.sk(), beta=0.5, field=0.5)
    >>> ft.predict(model, 2, algorithm=clipped, paths=4000, seed=0).q.round(1)
    array([0. , 0.2, 0.3])
    """

    def __init__(
        self,
        update: Callable[[State], object],
        *,
        start: float | Callable[[Floats], ArrayLike] = 0,
        name: str | None = None,
    ) -> None:
        if not callable(update):
            raise InputError(
                f"An update is a function, not a {type(update).__name__}.",
                "Give a function that takes the state and returns m(t+1).",
            )
        if not callable(start) and not (isinstance(start, numbers.Real) and abs(start) < 1e100):
            raise InputError(
                "The start m(0) must be one finite number or a function of the field.",
                "The number of sites varies: write, say, start=lambda h: np.tanh(h).",
            )
        if name is None:
            name = getattr(update, "__name__", "").strip("<>")[:MAX_NAME] or "custom"
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= MAX_NAME):
            raise InputError(
                "The name of an iteration must be one line of text.",
                f"Give 1 to {MAX_NAME} printable characters.",
            )
        self.name, self._update, self._start = name, update, start

    def start(self, model: AnyModel, system: System) -> Floats:
        """m(0)."""
        if site_of(model).start is not None:
            if self._start != 0:
                raise InputError(
                    f"Both the model and the iteration {self.name!r} give a start.",
                    "Leave one of them out.",
                )
            return super().start(model, system)
        if not callable(self._start):
            return np.full(system.field.shape, float(self._start))
        fields = np.atleast_2d(system.field)
        starts = [self._vector(self._start(_frozen(h)), h, "m(0)") for h in fields]
        return np.reshape(starts, system.field.shape)

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        """Yield the steps t = 0…steps − 1."""
        square = None if model.prior.square is None else as_float(model.prior.square)
        m = _frozen(self.start(model, system))
        q, chi = system.average(m * m), self.first_susceptibility(model, system)
        state = State(-1, (), (), (), _frozen(system.field), model, system)
        for t in range(steps):
            gamma = _frozen(system.field + system.couple(m))
            state = replace(state, t=t, m=(*state.m, m), gamma=(*state.gamma, gamma))
            state = replace(state, q=(*state.q, q), chi=(*state.chi, chi), _estimates=[])
            m, psi = self._step(state) if m.ndim == 1 else self._step_replicas(state)
            m, q = _frozen(m), system.average(m * m)
            chi, precision = state._estimates[-1] if state._estimates else (math.nan, math.nan)
            if square is not None:
                chi = square - q
            yield Update(m, psi, chi, precision)

    def _step(self, state: State) -> tuple[Floats, Floats]:
        try:
            with np.errstate(all="ignore"):
                result = self._update(state)
        except IndexError as error:
            raise InputError(
                f"The update {self.name!r} failed at t = {state.t}: {error}.",
                "The histories hold the times 0…t only. For m(t−1), write "
                "`state.m[-2] if state.t else 0`.",
            ) from error
        m, psi = result if isinstance(result, tuple) and len(result) == 2 else (result, None)
        m = self._vector(m, state.field, f"m({state.t + 1})")
        if psi is None:
            return m, state.gamma[-1]
        return m, self._vector(psi, state.field, f"ψ({state.t})")

    def _step_replicas(self, state: State) -> tuple[Floats, Floats]:
        """The update sees one replica at a time, so that np.mean and len mean what they say."""
        states = [_viewed(state, lambda v, r=r: v[r]) for r in range(len(state.field))]
        m, psi = map(np.array, zip(*map(self._step, states), strict=True))
        state._estimates.extend(states[0]._estimates)
        self._require_local(states[0], m[0])
        return m, psi

    def _require_local(self, state: State, m: Floats) -> None:
        """Refuse an update of which the single-site process says nothing."""
        # Rounding may move a site across a jump, and a median moves a little with the size.
        rearrangements: list[tuple[Callable[[Floats], Floats], float, str]] = [
            (lambda v: v[::-1], 1e-6, "when called again with the sites in another order"),
            (lambda v: np.repeat(v, 2), 2e-2, "when every site is listed twice"),
        ]
        for rearrange, tolerance, when in rearrangements:
            again = self._step(_viewed(state, rearrange))[0]
            differs = np.abs(again - rearrange(m)) > tolerance * np.abs(m).max()
            if differs.mean() > 0.01:
                raise InputError(
                    f"The update {self.name!r} gives another m({state.t + 1}) {when}.",
                    "The theory needs one function of each site's own history, and of averages "
                    "over sites. Draw no random numbers, keep nothing between calls, and use "
                    "means in place of sums.",
                )

    def _vector(self, values: object, field: Floats, what: str) -> Floats:
        """A checked copy of what the user's function returned."""
        try:
            array = np.asarray(values)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            given = array.dtype if array.ndim else type(values).__name__
            raise InputError(
                f"The iteration {self.name!r} gave {given} for {what}, not real numbers.",
                "Return an array of floats. Convert a SymPy value, such as beta, with float().",
            )
        if array.shape not in ((), field.shape):
            raise InputError(
                f"The iteration {self.name!r} gave {what} the shape {array.shape}, "
                f"and there are {len(field)} sites.",
                "Return one value for each site. The latest vectors are state.m[-1] and "
                "state.gamma[-1].",
            )
        array = np.full(field.shape, array, dtype=float)
        if not np.abs(array).max() < 1e100:
            raise InputError(
                f"The iteration {self.name!r} gave {what} values that are not finite, or huge.",
                "Look for a division by zero, such as by q(0) = 0. If the iteration diverges, "
                "ask for fewer steps.",
            )
        return array

    def vectors_kept(self, model: AnyModel, steps: int) -> int:
        """The two histories, and room for the update's own work."""
        return 2 * steps + 8

    def __repr__(self) -> str:
        return f"Iteration({self.name})"


def _frozen(vector: Floats) -> Floats:
    view = vector.view()
    view.flags.writeable = False
    return view


def _viewed(state: State, view: Callable[..., Floats]) -> State:
    """The state with `view` applied to each of its vectors."""
    m, gamma = tuple(map(view, state.m)), tuple(map(view, state.gamma))
    return replace(state, m=m, gamma=gamma, field=view(state.field), _estimates=[])
