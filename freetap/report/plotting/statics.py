"""Panels of spectra, coefficients, phase diagrams, stability and solved matrices."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from freetap._types import Floats
from freetap.errors import InputError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.report.documents.formulas import as_text
from freetap.report.plotting.outliers import mark_pca_error, of_outliers
from freetap.report.plotting.spectrum import density
from freetap.report.plotting.style import COLOURS, Panels, decibels, label, literal
from freetap.solver.enumeration import Enumeration
from freetap.solver.solution import Solution
from freetap.spectra.spectrum import Spectrum
from freetap.theory.derive import Derivation
from freetap.theory.model.physics import AnyModel, ensemble_of
from freetap.theory.stability.result import Stability
from freetap.theory.statics.results import ATLine, FixedPoint

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def memory(ax: "Axes", derivation: Derivation) -> None:
    """log₁₀|aₙ|, with β or the noise set to 1 if it is a symbol."""
    model = derivation.model
    if model.law.parameters:
        raise InputError("Coefficients with free parameters cannot be drawn.", "Give them values.")
    ones = dict.fromkeys(ensemble_of(model).beta.free_symbols, 1)
    with working_bits(64):
        values = [constant(a.subs(ones)) for a in derivation.memory]
        styles = ((1, "o", COLOURS[0], "$a_n > 0$"), (-1, "s", COLOURS[1], "$a_n < 0$"))
        for sign, marker, colour, name in styles:
            if orders := [n for n, a in enumerate(values, 1) if a * sign > 0]:
                sizes = [log2_size(values[n - 1]) * np.log10(2) for n in orders]
                ax.scatter(orders, sizes, marker=marker, color=colour, label=name)
    ax.set_xlim(0.5, len(values) + 0.5)
    settings = "".join(f" at {literal(as_text(symbol))} = 1" for symbol in ones)
    label(ax, "$n$", r"$\log_{10}|a_n|$" + settings, whole_x=True)


def phase_diagram(ax: "Axes", line: ATLine) -> None:
    """The AT line in the plane of field and temperature, with the unstable side shaded."""
    sizes = [
        np.hypot(np.sqrt(np.mean([as_float(v) ** 2 for v in f.values])), as_float(f.deviation))
        for f in line.field
    ]
    plain = all(len(f.values) == 1 and f.deviation == 0 for f in line.field)
    h = np.array([as_float(f.values[0]) for f in line.field] if plain else sizes)
    order = np.argsort(h)
    heat = np.array([np.nan if beta is None else 1 / float(beta) for beta in line.beta])[order]
    ax.plot(h[order], heat, "o-", ms=3, color=COLOURS[0], label="AT line")
    if len(h) > 1:
        ax.fill_between(h[order], heat, color=COLOURS[1], alpha=0.2, lw=0, label="unstable")
    if (none := np.isnan(heat)).any():
        ax.plot(
            h[order][none], 0 * h[none], "x", color=COLOURS[6], clip_on=False, label="no AT point"
        )
    ax.set_ylim(bottom=0)
    label(ax, "field $h$" if plain else "root mean square field", r"temperature $1/\beta$")


def fluctuations(ax: "Axes", result: Stability) -> None:
    """ĉ(ω)."""
    if result.fluctuations is None or result.fluctuations_error is None:
        ax.text(0.5, 0.5, "undefined: its series diverges", ha="center", transform=ax.transAxes)
    else:
        x, y, error = result.frequencies / np.pi, result.fluctuations, result.fluctuations_error
        ax.plot(x, y, color=COLOURS[0])
        ax.fill_between(x, y - error, y + error, color=COLOURS[0], alpha=0.3, lw=0)
        ax.axhline(0, color=COLOURS[6], lw=0.8)
    label(ax, r"$\omega/\pi$", r"fluctuation spectrum $\hat c(\omega)$")


def solutions(ax: "Axes", result: FixedPoint) -> None:
    """The AT number of each solution, over its q or its mse. Perfect recovery has neither."""
    by_error = result.mse is not None
    drawn = [solution for solution in result.solutions if solution.at is not None]
    styles = ((True, "o", COLOURS[0], "leading solution"), (False, "x", COLOURS[1], "others"))
    for leads, marker, colour, name in styles:
        if chosen := [solution for solution in drawn if solution.leads == leads]:
            x = decibels(s.mse for s in chosen) if by_error else [float(s.q) for s in chosen]
            ax.scatter(
                x, np.array([s.at for s in chosen], float), marker=marker, color=colour, label=name
            )
    if len(drawn) < len(result.solutions):
        ax.text(0.03, 0.05, "and perfect recovery, with mse = 0", transform=ax.transAxes)
    ax.axhline(1, color=COLOURS[6], ls="--", lw=0.8, label="limit of stability")
    mark_pca_error(ax, result.model, across=True)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    if not by_error:
        widest = max(1.0, *(float(solution.q) for solution in result.solutions))
        ax.set_xlim(-0.03 * widest, 1.03 * widest)
    label(ax, "mse in dB" if by_error else "$q$", "AT number")


def magnetizations(ax: "Axes", m: Floats) -> None:
    """A histogram over the spins."""
    finite = m[np.isfinite(m)]
    reach = np.abs(finite).max(initial=1.0)
    ax.hist(finite, bins=40, range=(-reach, reach), color=COLOURS[0])
    label(ax, "magnetisation $m_i$", "spins")


def of_spectrum(spectrum: Spectrum) -> Panels:
    """Its density."""
    return {"density": partial(density, spectrum=spectrum)}


def of_model(model: AnyModel) -> Panels:
    """Its spectrum, with any outliers."""
    return of_outliers(model) or of_spectrum(model.law)


def of_derivation(result: Derivation) -> Panels:
    """The spectrum, and the memory that it gives."""
    return of_model(result.model) | {"memory": partial(memory, derivation=result)}


def of_fixed_point(result: FixedPoint) -> Panels:
    """Its solutions."""
    return {"solutions": partial(solutions, result=result)} | of_outliers(result.model)


def of_at_line(result: ATLine) -> Panels:
    """The phase diagram."""
    return {"phase_diagram": partial(phase_diagram, line=result)}


def of_stability(result: Stability) -> Panels:
    """The spectrum of fluctuations."""
    return {"fluctuations": partial(fluctuations, result=result)}


def of_spins(result: Solution | Enumeration) -> Panels:
    """The magnetisations."""
    return {"magnetizations": partial(magnetizations, m=result.magnetizations)}
