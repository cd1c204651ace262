"""Choose the document for a result."""

from contextlib import suppress
from typing import Any

from freetap.errors import FreetapError
from freetap.report.documents import derivation, dynamics, statics
from freetap.report.documents.document import Document
from freetap.report.saving.encode import kind_of

_DESCRIBERS = {
    "Derivation": derivation.derivation,
    "Prediction": dynamics.trajectory,
    "SampledPrediction": dynamics.trajectory,
    "Simulation": dynamics.trajectory,
    "Run": dynamics.run,
    "Comparison": dynamics.comparison,
    "FixedPoint": statics.fixed_point,
    "ATLine": statics.at_line,
    "Stability": statics.stability,
    "Solution": statics.spins,
    "Enumeration": statics.spins,
}


def describe(result: Any, whole: bool = False) -> Document:
    """The document of any result. `whole` keeps what a screen would leave out."""
    document = _DESCRIBERS[kind_of(result)](result, whole)
    model = getattr(getattr(result, "theory", result), "model", None)
    if law := getattr(model or result, "law", None):
        with suppress(FreetapError):  # a loaded result may lack the code of its density
            document.notes = tuple(dict.fromkeys((*law.notes, *document.notes)))
    return document
