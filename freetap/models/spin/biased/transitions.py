"""The transitions of a model with a bias, in β or in any other one parameter."""

from dataclasses import dataclass
from itertools import pairwise

import sympy as sp
from flint import arb

from freetap.errors import InputError
from freetap.models.spin.biased.events import Event, EventSearch
from freetap.models.spin.biased.sweep import Sweep
from freetap.models.spin.model import Model
from freetap.models.spin.physics import SpinPhysics
from freetap.models.spin.transitions import SpinTransitions
from freetap.numerics.precision import check_digits, working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.theory.model.physics import AnyModel, require_numeric, site_of
from freetap.theory.statics.fixed_point import is_stable
from freetap.theory.statics.solutions import RSSolutions, leading
from freetap.theory.transitions.axis import Axis
from freetap.theory.transitions.results import BIASED_REGIONS, SPIN_REGIONS
from freetap.theory.transitions.survey import (
    Coordinates,
    Finding,
    Regions,
    SearchRange,
    Survey,
    TransitionSearch,
    only_symbol,
    transition_search,
)

_RANGE = sp.Rational(1, 1_000), sp.Integer(1_000)
_ASIDE = 0.2  # the farthest in x from an event that a phase is looked up
_ACROSS_A_TIE = 1e-5
_SAME_MAGNETIZATION = 0.02

_GLASS_NOTE = (
    "The glass transitions and the zero of the entropy are not sought with a bias. While M = 0 "
    "they are those of the model without one."
)
_BROKEN_OFF_NOTE = (
    "Some solutions could not be followed, as happens at the edge of the spectrum, so a transition "
    "may be missing."
)


@transition_search.register(Model)
def _search(model: Model) -> TransitionSearch[Model]:
    return SpinTransitions(model) if model.bias is None else BiasedTransitions(model)


class BiasedTransitions(TransitionSearch[Model]):
    """Any one symbol is the free parameter. A diagram goes over the field or another symbol."""

    title = "Transitions"
    names = ("ordered", "reentrant", "first_order", "at", "ordered_at")

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.is_in_beta = isinstance(model.beta, sp.Symbol)

    def _symbols(self) -> list[sp.Symbol]:
        return list(dict.fromkeys(SpinPhysics(self.model).parameters))

    def parameter(self) -> sp.Symbol:
        return only_symbol(self._symbols(), 'bias="theta", or leave beta out')

    def second_parameters(self) -> list[str]:
        return ["field", *(symbol.name for symbol in self._symbols() if symbol != self.model.beta)]

    def with_value(self, name: str, value: sp.Expr) -> AnyModel:
        if name != "field":
            return super().with_value(name, value)
        model, in_field = self.model, SpinTransitions(self.model).with_value(name, value)
        assert isinstance(in_field, Model)
        return Model(model.law, model.beta, in_field.field, model.prior, model.bias, model.start)

    def _axis(self, within: SearchRange | None) -> Axis:
        """The range asked for, or else the usual one, or else that of a share or a ratio."""
        symbol = self.parameter()
        try:
            return Axis(self.model, symbol, within or _RANGE)
        except InputError:
            if within is not None:
                raise
        return Axis(self.model, symbol, None)

    def survey(
        self, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
    ) -> Survey:
        axis = self._axis(within)
        require_numeric(axis.double_model_at(axis.ends[1]))
        sweep = Sweep(axis)
        search = EventSearch(sweep, check_digits(digits))
        phases = _Phases(sweep, search.events, self.is_in_beta)
        notes = [_GLASS_NOTE, *phases.notes()]
        if not sweep.is_whole:
            notes.append(_BROKEN_OFF_NOTE)
        return Survey(
            phases.findings(), axis.searched, phases.regions(), search.ceiling, tuple(notes)
        )


@dataclass(frozen=True)
class _Phase:
    """What `fixed_point` finds between two events."""

    order_exists: bool
    order_leads: bool
    is_stable: bool


class _Phases:
    """Which events are transitions, from the phases on either side of each."""

    def __init__(self, sweep: Sweep, events: list[Event], is_in_beta: bool) -> None:
        self._axis, self._events = sweep.axis, events
        self._is_symmetric = site_of(self._axis.model).is_symmetric
        low, high = self._axis.ends
        places = [(a.x + b.x) / 2 for a, b in pairwise(events)]
        if events:
            places = [max(low, events[0].x - _ASIDE), *places, min(high, events[-1].x + _ASIDE)]
        self._phases = [self._leader(x)[0] for x in places or [(low + high) / 2]]
        # Transitions and phases are named in the order of cooling, towards order.
        first, last = self._phases[0], self._phases[-1]
        is_last_hot = not last.order_exists and (last.is_stable or first.order_exists)
        self._cooling = -1 if is_last_hot and not is_in_beta else 1
        self._by_name: dict[str, list[Event]] = {name: [] for name in BiasedTransitions.names}
        for event, (before, after) in zip(events, pairwise(self._phases), strict=True):
            for name in self._names(event, before, after):
                self._by_name[name].append(event)

    def _leader(self, x: float) -> tuple[_Phase, float]:
        """The phase at x, and the M of its leading solution."""
        model = self._axis.double_model_at(x)
        try:
            branches = RSSolutions(model).branches
        except InputError:  # the spins run away
            return _Phase(False, False, False), 0.0
        leader = leading(model, branches)
        with working_bits(SCAN_BITS):
            exists = any(b.attracts and not b.point().shift.is_zero() for b in branches)
            mean = float(leader.point().magnetization)
        return _Phase(exists, mean != 0, is_stable(model, leader) is not False), mean

    def _names(self, event: Event, before: _Phase, after: _Phase) -> list[str]:
        """The transitions that an event is."""
        if event.kind in ("fold", "onset"):
            if before.order_exists == after.order_exists:
                return []
            colder = after if self._cooling > 0 else before
            return ["ordered" if colder.order_exists else "reentrant"]
        if event.kind == "tie":
            below, above = (self._leader(event.x + by)[1] for by in (-_ACROSS_A_TIE, _ACROSS_A_TIE))
            jumps = abs(above - below) > _SAME_MAGNETIZATION * (abs(above) + abs(below))
            return ["first_order"] if jumps else []
        names = ["at"] if before.is_stable != after.is_stable else []
        return (
            [*names, "ordered_at"] if event.kind == "ordered_at" and self._is_symmetric else names
        )

    def findings(self) -> dict[str, Finding]:
        """The first transition of each name, or why there is none."""
        is_there = self._phases[:: self._cooling][0].order_exists
        how = "exists from the start of" if is_there else "never appears in"
        reasons = {
            "ordered": f"A solution with M ≠ 0 {how} the range",
            "reentrant": "No solution with M ≠ 0 appears and then vanishes",
            "first_order": "The lead does not jump",
            "at": "The AT number of the leading solution does not pass through 1",
            "ordered_at": "The AT number of no solution with M ≠ 0 passes through 1",
        }
        if not self._is_symmetric:
            reason = "Not defined here: the field or the prior favours a sign, so M is never 0"
            reasons |= dict.fromkeys(("ordered", "reentrant", "ordered_at"), reason)
        return {
            name: self._finding(name, own[0]) if own else Finding(None, reasons[name])
            for name, own in self._by_name.items()
        }

    def _finding(self, name: str, event: Event) -> Finding:
        remark = ""
        if name in ("ordered", "reentrant"):
            side = "above" if self._phases[self._events.index(event) + 1].order_exists else "below"
            how = "with a jump" if event.kind == "fold" else "continuously"
            remark = f"The solution with M ≠ 0 exists {side} it, and appears {how}"
        return Finding(lambda: self._axis.value(event.root.value()[-1]), remark)

    def notes(self) -> list[str]:
        """A note on each transition that occurs again."""
        return [
            f"`{name}` occurs again at {self._axis.symbol} = {self._rough(event):.5g}. Narrow the "
            "range to get its digits."
            for name, own in self._by_name.items()
            for event in own[1:]
        ]

    def _rough(self, event: Event) -> float:
        with working_bits(SCAN_BITS):
            return float(self._axis.value(arb(event.x)))

    def regions(self) -> Regions:
        """The phases, or none if one comes twice or a border of one has no name."""
        labels = self._labels()
        starts: dict[str, str | None] = {labels[0]: None}
        for event, (before, after) in zip(self._events, pairwise(labels), strict=True):
            if before != after:
                names = [name for name, own in self._by_name.items() if own[:1] == [event]]
                if after in starts or not names:
                    return {}
                starts[after] = names[0]
        return dict(zip(starts, pairwise([*starts.values(), None]), strict=True))

    def _labels(self) -> list[str]:
        if not self._is_symmetric:
            return [SPIN_REGIONS[0 if phase.is_stable else -1] for phase in self._phases]
        paramagnet, glass, metastable, ferromagnet, mixed, reentrant = BIASED_REGIONS
        labels: list[str] = []
        for phase in self._phases[:: self._cooling]:
            if phase.order_leads:
                labels.append(ferromagnet if phase.is_stable else mixed)
            elif phase.order_exists:
                labels.append(metastable)
            elif phase.is_stable:
                labels.append(paramagnet)
            else:
                labels.append(reentrant if glass in labels and labels[-1] != glass else glass)
        return labels[:: self._cooling]
