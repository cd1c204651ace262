"""The documents of predictions, simulations and their comparison."""

from contextlib import suppress

from freetap.errors import FreetapError
from freetap.report.documents.derivation import coefficient_table
from freetap.report.documents.document import (
    Cell,
    Detail,
    Document,
    Fact,
    Math,
    Table,
    cancelled,
    measured,
    precise,
)
from freetap.report.documents.models import model_facts
from freetap.simulation.results import Comparison, Run, Simulation, verdict_word
from freetap.spectra.spectrum import law_of
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.ensemble.coefficients import memory_coefficients
from freetap.theory.model.physics import AnyModel, ensemble_of, physics_of
from freetap.theory.model.quantities import Quantity, quantities_of
from freetap.theory.model.trajectory import AnyTrajectory

_TIME = Math("t", "t")
_COEFFICIENTS_SHOWN = 6
_DIGITS_OF_THE_REST = 6  # on a screen, where only the leading quantity has room for all of its own
_SETTINGS = (
    "algorithm",
    "steps",
    "band",
    "digits",
    "paths",
    "size",
    "samples",
    "couplings",
    "seed",
)


def quantities_in(*results: AnyTrajectory) -> list[Quantity]:
    """Those that all the results have, the leading one first. An old file may lack some."""
    known = quantities_of(results[0].model)
    return [each for each in known if all(vars(r).get(each.name) is not None for r in results)]


def _worth_showing(detail: Detail, *results: AnyTrajectory) -> list[Quantity]:
    """Where x² is the same for all spins, χ = x² − q says nothing new."""
    model = results[0].model
    redundant = detail < Detail.ALL and not physics_of(model).has_signal and model.prior.square
    return [q for q in quantities_in(*results) if not (redundant and q.name == "susceptibility")]


def _cell(result: AnyTrajectory, quantity: Quantity, t: int, digits: int | None = None) -> Cell:
    """The entry of a quantity at time t, with at most `digits` digits."""
    i, lag = t - quantity.first_time, quantity.lag
    if not (lag or 0) <= i < quantity.count(result.steps):
        return ""
    row = vars(result)[quantity.name][i]
    value = row if lag is None else row[i - lag]
    if not isinstance(result, Prediction):
        errors = vars(result)[f"{quantity.name}_error"][i]
        return measured(value, errors if lag is None else errors[i - lag])
    if quantity.of == "steps":
        return cancelled(value, result.digits, digits)
    return precise(value, min(result.digits, digits or result.digits))


def _settings(*results: AnyTrajectory | Run) -> list[Fact]:
    found = {name: value for r in results for name, value in vars(r).items() if value is not None}
    facts: list[Fact] = [(name, str(found[name])) for name in _SETTINGS if name in found]
    if any(not isinstance(result, Run) and result.partial for result in results):
        facts.append(("state", "partial: interrupted"))
    return facts


def trajectory(result: AnyTrajectory, detail: Detail) -> Document:
    """A row for each time. The two-time matrices are in the JSON and the CSV."""
    lead, *rest = _worth_showing(detail, result)
    digits = _DIGITS_OF_THE_REST if detail is Detail.SCREEN else None
    header = [_TIME, *(Math(each.symbol, each.latex) for each in (lead, *rest))]
    rows = [
        [str(t), _cell(result, lead, t), *(_cell(result, each, t, digits) for each in rest)]
        for t in range(result.steps + 1)
    ]
    document = Document(
        "Simulation" if isinstance(result, Simulation) else "Prediction",
        model_facts(result.model) + _settings(result),
        notes=result.notes,
    )
    if isinstance(result, Prediction):
        document.tables = [Table("", header, rows)]
        document.shortened = digits is not None and digits < result.digits
    else:
        document.tables = [Table("Standard errors of the last digits in brackets", header, rows)]
    return document


def run(result: Run, _detail: Detail) -> Document:
    """A summary of one sample, whose vectors are too long to show."""
    return Document("Run", model_facts(result.model) + _settings(result), notes=result.notes)


def _side_by_side(theory: AnyTrajectory, runs: Simulation, quantity: Quantity) -> Table:
    label = Math(f"{quantity.symbol}, theory", rf"{quantity.latex} \text{{, theory}}")
    rows = [
        [str(t), _cell(theory, quantity, t), _cell(runs, quantity, t)]
        for t in range(1, min(theory.steps, runs.steps) + 1)
    ]
    return Table("", [_TIME, label, "simulation"], [row for row in rows if row[1]])


def _first_coefficients(model: AnyModel, detail: Detail) -> Table:
    cumulants = model.law.free_cumulants(_COEFFICIENTS_SHOWN)
    spectrum, beta = ensemble_of(model)
    memory = memory_coefficients(law_of(spectrum), beta, _COEFFICIENTS_SHOWN, None)
    return coefficient_table(cumulants, memory, detail)


def _verdict(result: Comparison) -> str:
    if not result.conclusive:
        return "INCONCLUSIVE. The notes say why."
    place = f"{result.worst_quantity}({', '.join(map(str, result.worst_times))})"
    return (
        f"{verdict_word(result).upper()}. The worst of {result.comparisons:,} deviations is "
        f"{result.worst_deviation:.2f} standard errors, in {place}. "
        f"A right theory exceeds {result.threshold:.2f} with probability {result.false_alarm:g} at "
        f"most. Differences of about {100 * result.resolution:.2g} % would have shown."
    )


def comparison(result: Comparison, detail: Detail) -> Document:
    """Theory beside simulation, and the verdict. A screen gets the leading quantity."""
    theory, runs = result.theory, result.simulation
    document = Document(
        "Theory against simulation",
        model_facts(theory.model) + _settings(theory, runs),
        verdict=_verdict(result),
        notes=tuple(dict.fromkeys((*theory.notes, *runs.notes, *result.notes))),
        shortened=detail is Detail.SCREEN,
    )
    if detail is not Detail.SCREEN or theory.algorithm.startswith("single-step"):
        with suppress(FreetapError):  # a loaded result may lack the code of its density
            document.tables.append(_first_coefficients(theory.model, detail))
    shown = _worth_showing(detail, theory, runs)
    if detail is Detail.SCREEN:
        worst = [] if result.agrees else [q for q in shown[1:] if q.name == result.worst_quantity]
        shown = [shown[0], *worst]
    tables = (_side_by_side(theory, runs, quantity) for quantity in shown)
    document.tables += [table for table in tables if table.rows]
    return document
