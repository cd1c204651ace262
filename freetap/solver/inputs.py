"""The checks that `solve` and `recover` share, and the J, h and p of a user's Gibbs law."""

import math
import os
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError, LimitError, whole_number
from freetap.files.contents import Options
from freetap.files.conventions import IsingInstance, from_convention
from freetap.files.validate import validate_values
from freetap.formulas.parameters import real_number
from freetap.formulas.parser import parse_list, to_expression
from freetap.numerics.evaluate import as_float
from freetap.numerics.lanczos import Operator, probe_generator, products, require_symmetric
from freetap.numerics.operators import as_operator, is_operator
from freetap.priors.ising.prior import ISING
from freetap.priors.named import to_prior
from freetap.priors.prior import Prior

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Fourth powers of anything in this range are still doubles.
SCALE_RANGE = 1e50
MAX_ITERATIONS = 10**6
_DIAGONAL = "The diagonal was set to zero: it plays no part in the Gibbs law."
_SQUARES = " A term in x² belongs in the prior."
_QUBO = "The magnetisations are those of S = 2x − 1, so ⟨x⟩ = (1 + m)/2. A field acts on S."


@dataclass(frozen=True, eq=False)
class Instance:
    """P(x) ∝ Π p(xᵢ) exp(½ xᵀJx + hᵀx). J has β, and a zero diagonal unless it is an operator."""

    couplings: Operator
    field: Floats
    prior: Prior
    beta: float
    offset: float  # what −ln Z / N holds beside the logarithm of that weight's sum
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def is_operator(self) -> bool:
        """Whether the entries of J are out of reach."""
        return is_operator(self.couplings)

    def dense(self) -> Floats:
        """J as an array."""
        if isinstance(self.couplings, np.ndarray):
            return self.couplings
        return np.asarray(self.couplings.toarray())


def to_instance(
    couplings: object,
    field: object,
    beta: object,
    prior: object,
    convention: str | None,
    reading: Options,
) -> Instance:
    """The checked input. A sparse matrix stays sparse, and the user's arrays stay as they are."""
    scale, law = _positive(beta, "beta"), _spin_law(prior)
    is_file = isinstance(couplings, str | os.PathLike)
    if not is_file:
        _refuse_options(reading)
    if is_operator(couplings):
        source = IsingInstance(_scaled_operator(as_operator(couplings), scale, convention))
    else:
        if isinstance(couplings, str | os.PathLike):
            from freetap.files.problems import read_instance

            source = read_instance(couplings, reading, convention)
        else:
            source = from_convention(couplings, convention)
        _scale_in_place(source.couplings, scale)
    size, notes, doubts = source.couplings.shape[0], list(source.notes), []
    if source.dropped and is_file:
        doubts.append(source.dropped)
    elif source.dropped:
        notes.append(_DIAGONAL if law.square is not None else _DIAGONAL + _SQUARES)
    if source.convention == "qubo":
        _require_ising(law)
        notes.append(_QUBO)
    fields = _fields(_in_order_of(couplings, field, notes), size, notes)
    if source.fields is not None:
        fields = fields + scale * source.fields
    if np.abs(fields).max() > SCALE_RANGE:
        raise LimitError("The field is past the limit of 1e50.", "Give a smaller field.")
    offset = scale * source.offset / size
    if law.states:
        # Z counts the states of a discrete spin, so that a free Ising spin has Z = 2.
        offset -= math.log(len(law.states))
    return Instance(source.couplings, fields, law, scale, offset, tuple(notes), tuple(doubts))


class Stopping(NamedTuple):
    """The error or change that counts as converged, and the most steps to take."""

    tolerance: float
    limit: int


def stopping_rule(tolerance: object, max_iterations: object, least: float) -> Stopping:
    """The two arguments, checked. `least` is the smallest tolerance that can be met."""
    value = _positive(tolerance, "tolerance")
    if not least <= value <= 0.1:
        raise InputError(f"tolerance = {value:g} is out of range.", f"Give {least:g} to 0.1.")
    return Stopping(value, whole_number("max_iterations", max_iterations, 1, MAX_ITERATIONS))


def double(value: object, name: str) -> float:
    """A real number, or text such as 1/2, as a double."""
    return as_float(real_number(to_expression(value, name), name))


def numeric_prior(prior: object) -> Prior:
    """The prior, which must have no free parameter."""
    law = to_prior(prior)
    for symbol in law.parameters:
        real_number(symbol, "Each parameter of the prior")
    return law


def _positive(value: object, name: str) -> float:
    number = double(value, name)
    if not 0 < number < np.inf:
        raise InputError(f"{name} = {number:g} is not positive and finite.", f"Give {name} > 0.")
    return number


def _spin_law(prior: object) -> Prior:
    law = numeric_prior(prior)
    if not law.is_law:
        raise InputError(
            f"{law.name} is an estimator for linear models, and not the law of a spin.",
            "Give a prior such as spin(1).",
        )
    return law


def _require_ising(law: Prior) -> None:
    if law != ISING:
        raise InputError(
            f"A QUBO has its own variables, 0 and 1, so the prior {law.name} cannot apply.",
            "Leave out the prior.",
        )


def _refuse_options(reading: Options) -> None:
    unset = asdict(Options())
    if given := [name for name, value in asdict(reading).items() if value != unset[name]]:
        raise InputError(
            f"{given[0]} says how to read a file, but the couplings are not a path.",
            f"Leave out {given[0]}.",
        )


def _scaled_operator(
    operator: "LinearOperator", beta: float, convention: str | None
) -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    if convention not in (None, "couplings"):
        raise InputError(
            f"An operator can only hold couplings: the convention {convention!r} needs entries.",
            "Leave out the convention. For an energy, negate the operator.",
        )
    require_symmetric(operator)
    probe = probe_generator().normal(size=(1, operator.shape[0]))
    _require_in_range(float(np.abs(products(operator, probe)).max()), beta)
    return LinearOperator(operator.shape, lambda m: beta * operator.matvec(m), dtype=float)


def _scale_in_place(matrix: Operator, beta: float) -> None:
    _require_in_range(float(max(matrix.max(), -matrix.min())), beta)
    matrix *= beta


def _require_in_range(largest: float, beta: float) -> None:
    if largest and not 1 / SCALE_RANGE <= beta * largest <= SCALE_RANGE:
        raise LimitError(
            "beta times the largest coupling is outside 1e-50 to 1e50.",
            "Rescale the matrix or beta.",
        )


def _in_order_of(couplings: Any, field: Any, notes: list[str]) -> object:
    """The field, in the order of the spins if both are pandas objects with labels."""
    indices = [getattr(data, "index", None) for data in (couplings, field)]
    if not all(hasattr(index, "tolist") for index in indices):
        return field
    spins, labels = couplings.index.tolist(), field.index.tolist()
    if spins == labels or len(spins) != len(labels):
        return field
    places = {label: i for i, label in enumerate(labels)}
    if len(places) < len(labels) or places.keys() != set(spins):
        notes.append("The field has other labels than the couplings, and is taken in its order.")
        return field
    notes.append("The field was put in the order of the rows of the couplings, by its index.")
    return np.asarray(field)[[places[label] for label in spins]]


def _fields(field: object, size: int, notes: list[str]) -> Floats:
    if isinstance(field, os.PathLike) or (isinstance(field, str) and os.path.isfile(field)):
        from freetap.files.problems import read_vector

        contents = read_vector(field, length=size)
        notes.append(f"Field: {contents.how}")
        values = contents.values
    elif isinstance(field, str):
        values = _typed_fields(field)
    elif isinstance(field, list | tuple) and any(isinstance(item, str) for item in field):
        values = np.array([double(item, "The field") for item in field])
    elif isinstance(field, list | tuple) or np.asarray(field).ndim:
        values = validate_values(field)
    else:
        return np.full(size, double(np.asarray(field)[()], "The field"))
    if isinstance(field, str) and len(values) == 1:
        return np.full(size, values[0])
    if len(values) != size:
        raise InputError(
            f"The field has {len(values):,} entries, but there are {size:,} spins.",
            "Give one number, or one entry per spin.",
        )
    return values


def _typed_fields(text: str) -> Floats:
    try:
        return np.array([double(item, "The field") for item in parse_list(text)])
    except LimitError:
        raise
    except InputError as error:
        raise InputError(
            f"The field {text[:80]!r} is neither a file nor a number. {error.cause}",
            "Give a number such as 1/2, one entry per spin, or the path of a file of them.",
        ) from None
