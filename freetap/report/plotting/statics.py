"""Panels of spectra, coefficients, phase diagrams, stability and solved matrices."""

from typing import TYPE_CHECKING, Any

import numpy as np

from freetap.errors import InputError
from freetap.numerics.convert import log2_size
from freetap.numerics.evaluate import as_float, constant
from freetap.numerics.precision import working_bits
from freetap.report.plotting.style import COLOURS, Panels, label
from freetap.spectra.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 1_201


def _window(spectrum: Spectrum) -> tuple[float, float]:
    """The support, cut where the density is unbounded or lies far from its ends."""
    low, high = spectrum.support
    mean, variance = map(as_float, spectrum.free_cumulants(2))
    reach = (4.5 if np.isinf(high - low) else 25) * np.sqrt(variance)
    places = [x for x, _ in spectrum.atoms]
    return min([max(low, mean - reach), *places]), max([min(high, mean + reach), *places])


def density(ax: "Axes", source: Any) -> None:
    """The density as a curve, and each atom as a stem with its weight."""
    spectrum = source if isinstance(source, Spectrum) else getattr(source, "model", source).law
    low, high = _window(spectrum)
    x = np.linspace(low - (high - low) / 25, high + (high - low) / 25, _POINTS)
    y, atoms = spectrum.pdf(x), spectrum.atoms
    colour = COLOURS[len(ax.lines) % len(COLOURS)]
    ax.plot(x, y, color=colour)
    ax.fill_between(x, y, color=colour, alpha=0.15, lw=0)
    # An integrable singularity would otherwise flatten the rest of the curve.
    bulk = min(y.max(), 2.5 * np.quantile(y[y > 0], 0.9)) if y.any() else 0
    top = max([bulk, *(weight for _, weight in atoms)])
    for place, weight in atoms:
        ax.vlines(place, 0, weight, color=COLOURS[6])
        ax.scatter(place, weight, color=COLOURS[6], marker="^")
        if len(atoms) <= 8:
            ax.annotate(f"{weight:.3g}", (place, weight), (5, 3), textcoords="offset points")
    ax.set_ylim(0, max(1.15 * top, ax.get_ylim()[1] if len(ax.lines) > 1 else 0))
    label(ax, r"eigenvalue $\lambda$", "density; weight" if atoms else "density")


def memory(ax: "Axes", derivation: Any) -> None:
    """log₁₀|aₙ|, with β = 1 if it is a symbol."""
    model = derivation.model
    if model.law.parameters:
        raise InputError("Coefficients with free parameters cannot be drawn.", "Give them values.")
    with working_bits(64):
        ones = dict.fromkeys(model.beta.free_symbols, 1)
        values = [constant(a.subs(ones)) for a in derivation.memory]
        for sign, marker, name in ((1, "o", "$a_n > 0$"), (-1, "s", "$a_n < 0$")):
            points = [
                (n, log2_size(a) * np.log10(2)) for n, a in enumerate(values, 1) if a * sign > 0
            ]
            if points:
                ax.scatter(
                    *zip(*points, strict=True), marker=marker, color=COLOURS[sign < 0], label=name
                )
    ax.set_xlim(0.5, len(values) + 0.5)
    label(ax, "$n$", r"$\log_{10}|a_n|$" + r" at $\beta = 1$" * bool(ones), whole_x=True)


def phase_diagram(ax: "Axes", line: Any) -> None:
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


def fluctuations(ax: "Axes", result: Any) -> None:
    """ĉ(ω)."""
    if result.fluctuations is None:
        ax.text(0.5, 0.5, "undefined: its series diverges", ha="center", transform=ax.transAxes)
    else:
        x, y, error = result.frequencies / np.pi, result.fluctuations, result.fluctuations_error
        ax.plot(x, y, color=COLOURS[0])
        ax.fill_between(x, y - error, y + error, color=COLOURS[0], alpha=0.3, lw=0)
        ax.axhline(0, color=COLOURS[6], lw=0.8)
    label(ax, r"$\omega/\pi$", r"fluctuation spectrum $\hat c(\omega)$")


def solutions(ax: "Axes", result: Any) -> None:
    """The AT number of each replica-symmetric solution."""
    for leads, marker, name in ((True, "o", "leading solution"), (False, "x", "other solutions")):
        if points := [(float(s.q), float(s.at)) for s in result.solutions if s.leads == leads]:
            ax.scatter(
                *zip(*points, strict=True), marker=marker, color=COLOURS[not leads], label=name
            )
    ax.axhline(1, color=COLOURS[6], ls="--", lw=0.8, label="limit of stability")
    ax.set(xlim=(-0.03, 1.03), ylim=(0, 1.1 * ax.get_ylim()[1]))
    label(ax, "$q$", "AT number")


def magnetizations(ax: "Axes", result: Any) -> None:
    """A histogram over the spins."""
    ax.hist(result.magnetizations, bins=40, range=(-1, 1), color=COLOURS[0])
    label(ax, "magnetisation $m_i$", "spins")


def of_derivation(result: Any) -> Panels:
    return {"density": lambda ax: density(ax, result), "memory": lambda ax: memory(ax, result)}


def of_fixed_point(result: Any) -> Panels:
    return {"solutions": lambda ax: solutions(ax, result)}


def of_at_line(result: Any) -> Panels:
    return {"phase_diagram": lambda ax: phase_diagram(ax, result)}


def of_stability(result: Any) -> Panels:
    return {"fluctuations": lambda ax: fluctuations(ax, result)}


def of_spins(result: Any) -> Panels:
    return {"magnetizations": lambda ax: magnetizations(ax, result)}
