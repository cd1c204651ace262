"""What `extend` needs: the integrals of both resolutions, bit for bit, as plain text and integers.

Everything else is cheap, and is replayed from them. A step is one string of hexadecimal numbers
`mantissa:exponent`. A digest binds all of it to the model, the algorithm and the band.
"""

import hashlib
import json
from dataclasses import dataclass, field

import numpy as np
from flint import arb

from freetap.numerics.precision import MAX_DIGITS, working_bits
from freetap.priors.saved import prior_to_json
from freetap.spectra.spectrum import recipe_of
from freetap.theory.dynamics.averages import Integrals
from freetap.theory.dynamics.problem import Problem
from freetap.theory.model.physics import AnyModel, physics_of

Packed = tuple[object, ...]
_VERSION = 2
_MOST_BITS = 32 * MAX_DIGITS


@dataclass(frozen=True)
class Checkpoint:
    """The working digits, the route, the margin beyond a band, and each resolution's integrals."""

    working: int
    double: bool
    margin: int
    coarse: list[Integrals] = field(default_factory=list)
    fine: list[Integrals] = field(default_factory=list)


def pack(checkpoint: Checkpoint, problem: Problem) -> Packed:
    """The checkpoint as strings, integers and tuples."""
    resolutions = checkpoint.working, int(checkpoint.double), checkpoint.margin
    steps = (tuple(map(to_text, track)) for track in (checkpoint.coarse, checkpoint.fine))
    contents = _VERSION, problem.digits or 0, *resolutions, *steps
    return *contents, _digest(contents, problem.model, problem.algorithm.name, problem.band)


def unpack(
    packed: Packed, model: AnyModel, algorithm: str, band: int | None
) -> tuple[Checkpoint, int | None] | None:
    """The checkpoint and the digits that were asked for, or None if it cannot be trusted."""
    if not packed or packed[-1] != _digest(packed[:-1], model, algorithm, band):
        return None
    match packed[:-1]:
        case version, int(digits), int(working), double, int(margin), [*coarse], [*fine]:
            if version == _VERSION:
                old, new = ([from_text(str(s), bool(double)) for s in t] for t in (coarse, fine))
                return Checkpoint(working, bool(double), margin, old, new), digits or None
    return None


def _digest(contents: Packed, model: AnyModel, algorithm: str, band: int | None) -> str:
    law, prior = recipe_of(model.law).to_json(), prior_to_json(model.prior)
    bound = [law, prior, physics_of(model).checkpoint_parts(), algorithm, band, contents]
    return hashlib.sha256(json.dumps(bound, sort_keys=True).encode()).hexdigest()


def to_text(integrals: Integrals) -> str:
    """The integrals of one step, as hexadecimal numbers."""
    row = integrals.correlation
    pairs = [_parts(integrals.chi), _parts(integrals.overlap)]
    if row.dtype == float:
        fractions, exponents = np.frexp(row)
        mantissas = np.ldexp(fractions, 53).astype(np.int64)
        pairs += zip(mantissas.tolist(), (exponents - 53).tolist(), strict=True)
    else:
        pairs += map(_parts, row)
    return " ".join([f"{mantissa:x}:{exponent:x}" for mantissa, exponent in pairs])


def _parts(value: arb) -> tuple[int, int]:
    mantissa, exponent = arb(value).mid().man_exp()
    return int(mantissa), int(exponent)


def from_text(text: str, double: bool) -> Integrals:
    """The inverse of `to_text`."""
    pairs = (number.split(":") for number in text.split())
    with working_bits(_MOST_BITS):
        chi, overlap, *row = (arb((int(m, 16), int(e, 16))).mid() for m, e in pairs)
    return Integrals(chi, overlap, np.array(row, dtype=float if double else object))
