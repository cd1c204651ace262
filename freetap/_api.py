"""The public names. Each is a promise: programs written against it keep working."""

from freetap.errors import FreetapError, FreetapWarning, InputError, LimitError, PrecisionError
from freetap.execution.parallel import sweep
from freetap.execution.settings import give_methods_default_errors, with_default_errors
from freetap.models.linear.model import LinearModel
from freetap.models.spiked.model import SpikedModel
from freetap.models.spin.at_line import at_line
from freetap.models.spin.glass.result import Glass
from freetap.models.spin.glass.solve import glass
from freetap.models.spin.matrix_series import memory_matrix, noise_covariance
from freetap.models.spin.model import Model
from freetap.priors.named import prior
from freetap.priors.prior import Prior
from freetap.report.render import notebook
from freetap.report.render.latex import latex
from freetap.report.render.plots import plot
from freetap.report.storage import load, save
from freetap.simulation.comparison.check import check
from freetap.simulation.comparison.compare import compare
from freetap.simulation.results import Comparison, Run, Simulation
from freetap.simulation.simulate import simulate, single_run
from freetap.solver.enumeration import Enumeration, exact_enumeration
from freetap.solver.recovery.recover import recover
from freetap.solver.recovery.result import Recovery
from freetap.solver.solution import Solution
from freetap.solver.solve import solve
from freetap.spectra.constructors import (
    atoms,
    density,
    free_product,
    free_sum,
    from_cumulants,
    from_moments,
    from_r_transform,
    mixture,
)
from freetap.spectra.data import from_eigenvalues, from_matrix, read_spectrum
from freetap.spectra.from_matrices import ensemble
from freetap.spectra.implicit import compress, from_equation, from_potential
from freetap.spectra.named import (
    arcsine,
    free_meixner,
    gaussian_matrix,
    geometric,
    hopfield,
    kesten_mckay,
    marchenko_pastur,
    quartic,
    rom,
    row_orthogonal,
    semicircle,
    sestic,
    sk,
    two_atom,
    uniform,
    wachter,
)
from freetap.spectra.spectrum import Spectrum
from freetap.spectra.transforms.transform import Transform
from freetap.theory.derive import Derivation, derive
from freetap.theory.dynamics.prediction import Prediction
from freetap.theory.ensemble.recursion import MemoryRecursion
from freetap.theory.iterations.custom import Iteration, State
from freetap.theory.iterations.naive import naive
from freetap.theory.predict import extend, predict
from freetap.theory.registry import single_step
from freetap.theory.sampling.result import SampledPrediction
from freetap.theory.stability.result import Stability
from freetap.theory.stability.stability import stability
from freetap.theory.statics.fixed_point import fixed_point
from freetap.theory.statics.results import ATLine, FixedPoint, ReplicaSolution
from freetap.theory.transitions.results import PhaseDiagram, Transitions
from freetap.theory.transitions.transitions import transitions

__all__ = [
    "ATLine",
    "Comparison",
    "Derivation",
    "Enumeration",
    "FixedPoint",
    "FreetapError",
    "FreetapWarning",
    "Glass",
    "InputError",
    "Iteration",
    "LimitError",
    "LinearModel",
    "MemoryRecursion",
    "Model",
    "PhaseDiagram",
    "PrecisionError",
    "Prediction",
    "Prior",
    "Recovery",
    "ReplicaSolution",
    "Run",
    "SampledPrediction",
    "Simulation",
    "Solution",
    "Spectrum",
    "SpikedModel",
    "Stability",
    "State",
    "Transform",
    "Transitions",
    "arcsine",
    "at_line",
    "atoms",
    "check",
    "compare",
    "compress",
    "density",
    "derive",
    "ensemble",
    "exact_enumeration",
    "extend",
    "fixed_point",
    "free_meixner",
    "free_product",
    "free_sum",
    "from_cumulants",
    "from_eigenvalues",
    "from_equation",
    "from_matrix",
    "from_moments",
    "from_potential",
    "from_r_transform",
    "gaussian_matrix",
    "geometric",
    "glass",
    "hopfield",
    "kesten_mckay",
    "latex",
    "load",
    "marchenko_pastur",
    "memory_matrix",
    "mixture",
    "naive",
    "noise_covariance",
    "plot",
    "predict",
    "prior",
    "quartic",
    "read_spectrum",
    "recover",
    "rom",
    "row_orthogonal",
    "save",
    "semicircle",
    "sestic",
    "simulate",
    "single_run",
    "single_step",
    "sk",
    "solve",
    "stability",
    "sweep",
    "transitions",
    "two_atom",
    "uniform",
    "wachter",
]


def _shield_from_error_settings() -> None:
    """Make every public call independent of `np.errstate`, but `sweep`, which runs user code."""
    for name in __all__:
        value = globals()[name]
        if isinstance(value, type):
            give_methods_default_errors(value)
        elif value is not sweep:
            globals()[name] = wrapper = with_default_errors(value)
            wrapper.__module__ = "freetap"  # where pickle finds it


_shield_from_error_settings()
notebook.register()
