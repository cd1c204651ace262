"""Choose the document for a result."""

from contextlib import suppress
from typing import Any

from freetap.errors import FreetapError
from freetap.report import describe_derivation, describe_dynamics, describe_statics
from freetap.report.document import Document
from freetap.report.encode import kind_of

_DESCRIBERS = {
    "Derivation": describe_derivation.derivation,
    "Prediction": describe_dynamics.trajectory,
    "SampledPrediction": describe_dynamics.trajectory,
    "Simulation": describe_dynamics.trajectory,
    "Run": describe_dynamics.run,
    "Comparison": describe_dynamics.comparison,
    "FixedPoint": describe_statics.fixed_point,
    "ATLine": describe_statics.at_line,
    "Stability": describe_statics.stability,
    "Solution": describe_statics.spins,
    "Enumeration": describe_statics.spins,
}


def describe(result: Any, whole: bool = False) -> Document:
    """The document of any result. `whole` keeps what a screen would leave out."""
    document = _DESCRIBERS[kind_of(result)](result, whole)
    model = getattr(getattr(result, "theory", result), "model", None)
    if law := getattr(model or result, "law", None):
        with suppress(FreetapError):  # a loaded result may lack the code of its density
            document.notes = tuple(dict.fromkeys((*law.notes, *document.notes)))
    return document
