"""The transitions of a spin model, as values of β. With a bias, see `biased`."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import combinations, pairwise

import numpy as np
import scipy
import sympy as sp
from flint import arb

from freetap.errors import InputError
from freetap.formulas.parameters import misspelt
from freetap.models.spin.at_line import JUMP_NOTE, at_line
from freetap.models.spin.curves import SolutionCurve, Solutions, Stretch
from freetap.models.spin.glass.lines import glass_lines
from freetap.models.spin.model import Model
from freetap.numerics.convert import log2_size, to_arb
from freetap.numerics.evaluate import as_float
from freetap.numerics.precision import working_bits
from freetap.numerics.roots.scan import SCAN_BITS
from freetap.numerics.roots.systems import BroydenRoot, Conditions, rough
from freetap.theory.model.field import is_zero
from freetap.theory.model.physics import AnyModel, ceiling_of
from freetap.theory.statics.equations import RSPoint
from freetap.theory.statics.fixed_point import is_stable
from freetap.theory.statics.results import ATLine
from freetap.theory.statics.solutions import RSSolutions, entropy, free_entropy, leading
from freetap.theory.transitions.results import SPIN_REGIONS
from freetap.theory.transitions.survey import (
    Coordinates,
    Finding,
    Regions,
    SearchRange,
    Survey,
    TransitionSearch,
)

# The lead is looked up this far in ln β to either side of a jump.
_ASIDE = 1e-7
_SAME_BITS = -9


@dataclass(frozen=True)
class _Leader:
    """The leading solution at one β."""

    point: RSPoint
    stable: bool
    negative: bool


@dataclass(frozen=True)
class _Jump:
    log_beta: float
    finding: Finding
    before: _Leader
    after: _Leader


class SpinTransitions(TransitionSearch[Model]):
    """β is the free parameter, and a diagram goes over the field or any other symbol."""

    title, is_in_beta = "Transitions", True
    names = ("at", "dynamic", "static", "gardner", "zero_entropy", "first_order")

    def parameter(self) -> sp.Symbol:
        model = self.model
        if others := sorted({*model.law.parameters, *model.prior.parameters}, key=str):
            raise InputError(
                f"Only beta may be left free, and {others[0].name!r} has no value.",
                f"Give it a number, or a range of values with `over`.{misspelt(others)}",
            )
        if not isinstance(model.beta, sp.Symbol):
            raise InputError(
                f"The transitions of a spin model are values of beta, and it is {model.beta}.",
                "Leave beta out.",
            )
        return model.beta

    def survey(
        self, digits: int | None, within: SearchRange | None, nearby: dict[str, Coordinates]
    ) -> Survey:
        model = self.model
        line = at_line(
            model.law, [model.field], digits=digits, beta_range=within, prior=model.prior
        )
        return _survey(model, line)

    def second_parameters(self) -> list[str]:
        return ["field", *map(str, (*self.model.law.parameters, *self.model.prior.parameters))]

    def with_value(self, name: str, value: sp.Expr) -> AnyModel:
        model = self.model
        if name != "field":
            return super().with_value(name, value)
        if not is_zero(model.field):
            raise InputError(
                f"The field is set to {model.field}, and has a range of values too.",
                "Leave one of them out.",
            )
        return Model(model.law, model.beta, value, model.prior)


def _survey(model: Model, line: ATLine) -> Survey:
    """The transitions within the range of the model's AT `line`."""
    low, high = map(as_float, line.beta_range)
    search, (at,) = _SpinSearch(model, low, high), line.beta
    jumps = search.jumps()
    first_jump = math.exp(jumps[0].log_beta) if jumps else None
    findings = {
        "at": Finding(None if at is None else partial(to_arb, at), line.remarks[0].rstrip(".")),
        **glass_lines(model, (low, high), _at_point(model, line), first_jump),
        "zero_entropy": search.zero_entropy(jumps),
        "first_order": jumps[0].finding if jumps else Finding(None, search.why_no_jump()),
    }
    notes = [note for note in line.notes if note != JUMP_NOTE and not note.startswith("h = ")]
    if len(jumps) > 1:
        places = ", ".join(f"{math.exp(jump.log_beta):.6g}" for jump in jumps[1:])
        notes.append(f"The lead jumps again at β = {places}. Narrow the range to get its digits.")
    regions = _regions(findings, jumps) if low == 0 and len(jumps) < 2 else {}
    ceiling = ceiling_of(model)
    if ceiling is not None and at is not None:
        ceiling = min(ceiling, line.digits)
    return Survey(findings, line.beta_range, regions, ceiling, tuple(notes))


def _at_point(model: Model, line: ATLine) -> float | None:
    """The AT point in doubles, also if it lies below the range of the `line`."""
    (at,), (low, _) = line.beta, line.beta_range
    if at is None and low != 0:
        (at,) = at_line(model.law, [model.field], beta_range=(0, low), prior=model.prior).beta
    return None if at is None else float(at)


def _regions(findings: dict[str, Finding], jumps: list[_Jump]) -> Regions:
    """The phases of the leading solution. Each begins at its own transition, or in a jump."""
    with working_bits(SCAN_BITS):
        betas = {name: float(f.value()) for name, f in findings.items() if f.value is not None}
    unstable = "at" if "at" in betas else None
    negative = "zero_entropy" if "zero_entropy" in betas else None
    for jump in jumps:
        if jump.before.stable and not jump.after.stable:
            unstable = "first_order"
        elif jump.after.stable and betas.get("at", 0) < betas["first_order"]:
            unstable = None
        if jump.after.negative and not jump.before.negative:
            negative = "first_order"
    if negative and unstable and betas[negative] >= betas[unstable]:
        negative = None
    symmetric, glassy, broken = SPIN_REGIONS
    starts: dict[str, str | None] = {symmetric: None}
    if negative:
        starts[glassy] = negative
    if unstable:
        starts[broken] = unstable
    return dict(zip(starts, pairwise([*starts.values(), None]), strict=True))


class _SpinSearch:
    """Finds points on the curves of solutions, and keeps those that concern the leading one."""

    def __init__(self, model: Model, low: float, high: float) -> None:
        self._solutions, self._ceiling = Solutions(model, high), ceiling_of(model)
        self._is_discrete = model.prior.states is not None
        self._low, self._high = math.log(low) if low else -math.inf, math.log(high)
        self._stretches = self._solutions.stretches()

    def jumps(self) -> list[_Jump]:
        """Where two solutions have the same free entropy, and one hands the lead to the other."""
        found = (self._jump(*pair) for pair in combinations(self._stretches, 2))
        return sorted(filter(None, found), key=lambda jump: jump.log_beta)

    def why_no_jump(self) -> str:
        """The reason, if there are no jumps."""
        if any(self._overlap(*pair) for pair in combinations(self._stretches, 2)):
            return "Several solutions attract, but none takes the lead at an equal free entropy"
        return "Only one solution attracts at each β"

    def zero_entropy(self, jumps: list[_Jump]) -> Finding:
        """The least β at which the entropy of the leading solution falls through zero."""
        if not self._is_discrete:
            return Finding(None, "Not defined here: only discrete spins have an entropy")
        roots = [(root, own) for own in self._stretches if (root := self._entropy_root(own))]
        for (log_beta, s), own in sorted(roots, key=lambda pair: pair[0]):
            rivals = [o for o in self._stretches if o.log_betas[0] < log_beta < o.log_betas[-1]]
            if rivals == [own] or _is_same(self._leader(log_beta).point, own.curve, s):
                return self._finding(partial(self._entropy, own.curve), own.curve, [s])
        if any(jump.after.negative and not jump.before.negative for jump in jumps):
            return Finding(None, "The entropy jumps past zero in a first-order change")
        return Finding(None, "The entropy of the leading solution does not fall through zero")

    def _finding(self, equations: Conditions, curve: SolutionCurve, start: list[float]) -> Finding:
        zero = BroydenRoot(equations, start, self._ceiling)
        return Finding(lambda: curve(zero.value()[0])[0])

    def _entropy(self, curve: SolutionCurve, s: arb) -> list[arb]:
        beta, point = curve(s)
        value = entropy(self._solutions.model_at(beta), point)
        assert value is not None
        return [value]

    def _entropy_root(self, own: Stretch) -> tuple[float, float] | None:
        """ln β and s where the entropy first turns negative within the range."""
        height = cache(lambda s: rough(partial(self._entropy, own.curve), [s])[0])
        last = None
        # An entropy costs more than a node, so neighbouring nodes are passed over.
        for s, log_beta in zip(own.nodes, own.log_betas, strict=True):
            if last is not None and log_beta < last[1] + 1 and s != own.nodes[-1]:
                continue
            if height(s) < 0:
                if last is None:
                    return None
                root = scipy.optimize.brentq(height, last[0], s, xtol=1e-9)
                log_beta = own.log_beta(root)
                return (log_beta, root) if self._low <= log_beta <= self._high else None
            last = s, log_beta
        return None

    def _overlap(self, first: Stretch, second: Stretch) -> tuple[float, float] | None:
        low = max(first.log_betas[0], second.log_betas[0], self._low)
        high = min(first.log_betas[-1], second.log_betas[-1], self._high)
        return (low, high) if high - low > 10 * _ASIDE else None

    def _jump(self, first: Stretch, second: Stretch) -> _Jump | None:
        def equations(s: arb, other: arb) -> list[arb]:
            (beta, point), (other_beta, other_point) = first.curve(s), second.curve(other)
            value = free_entropy(self._solutions.model_at(beta), point)
            other_value = free_entropy(self._solutions.model_at(other_beta), other_point)
            return [(beta / other_beta).log(), value - other_value]

        place = cache(lambda b: [first.coordinate(b), second.coordinate(b)])
        gap = cache(lambda b: rough(equations, place(b))[1])
        if (overlap := self._overlap(first, second)) is None:
            return None
        low, high = overlap
        for a, b in pairwise([*np.arange(low, high, 0.7).tolist(), high]):
            if (gap(a) > 0) != (gap(b) > 0):
                root = scipy.optimize.brentq(gap, a, b, xtol=_ASIDE / 100)
                before, after = self._leader(root - _ASIDE), self._leader(root + _ASIDE)
                if _is_same(before.point, first.curve, place(root)[0]) and _is_same(
                    after.point, second.curve, place(root)[1]
                ):
                    finding = self._finding(equations, first.curve, place(root))
                    return _Jump(
                        root, replace(finding, remark=_jump_remark(before, after)), before, after
                    )
        return None

    def _leader(self, log_beta: float) -> _Leader:
        """The leading solution at this ln β, by the search and the rule of `fixed_point`."""
        model = self._solutions.model_at(arb(math.exp(log_beta)))
        leader = leading(model, RSSolutions(model).branches)
        with working_bits(SCAN_BITS):
            point = leader.point()
            value = entropy(model, point)
        return _Leader(point, bool(is_stable(model, leader)), value is not None and value < 0)


def _is_same(point: RSPoint, curve: SolutionCurve, s: float) -> bool:
    with working_bits(SCAN_BITS):
        other = curve(arb(s))[1]
        apart = abs(point.chi / other.chi - 1) + abs(point.q - other.q) / (point.q + point.chi)
        return log2_size(apart) < _SAME_BITS


def _jump_remark(before: _Leader, after: _Leader) -> str:
    remark = f"q jumps from {float(before.point.q):.4g} to {float(after.point.q):.4g}"
    return remark if after.stable else f"{remark}, to a solution that is not AT-stable"
