"""What `fixed_point` and `at_line` return."""

from dataclasses import dataclass

import mpmath
import sympy as sp

from freetap.priors.ising.prior import ISING
from freetap.priors.prior import Prior
from freetap.spectra.spectrum import Spectrum
from freetap.theory.model.field import Field
from freetap.theory.model.physics import AnyModel


@dataclass(frozen=True)
class ReplicaSolution:
    """One solution of the replica-symmetric equations; see `ft.fixed_point`.

    Attributes
    ----------
    q, susceptibility : mpf
        E η² and χ = E η′.
    onsager, field_variance : mpf
        The centred R(χ), and the variance v of the cavity field.
    at, at_stable : mpf, bool
        The AT number R′(χ) E η′², and whether it is below 1. Perfect recovery has no such number.
    free_entropy : mpf or None
        ln Z per spin. None for an estimator, such as the lasso, that has no law.
    entropy : mpf or None
        The Shannon entropy per spin, if the prior is discrete.
    mse : mpf or None
        The mean square error, in a model with a signal.
    mutual_information : mpf or None
        In nats per entry, where the estimator assumes the true prior and noise.
    magnetization : mpf or None
        M = E η, in a model with a bias.
    outlier, pca_overlap : mpf or None
        In a spiked model, the eigenvalue of Y past the end of the noise's spectrum, and the squared
        overlap w of its eigenvector with x. Below the spectral threshold they are None and 0.
    leads, reason : bool, str
        Whether this is the solution that `FixedPoint` repeats, and why or why not.
    reached : bool
        Whether an iteration from m(0) comes to this solution, if it converges at all.

    Examples
    --------
    >>> import freetap as ft
    >>> point = ft.fixed_point(ft.Model(ft.sk(), beta=1.5), digits=4)
    >>> [(float(solution.q), solution.leads) for solution in point.solutions]
    [(0.0, False), (0.3526, True)]
    """

    q: mpmath.mpf
    onsager: mpmath.mpf
    field_variance: mpmath.mpf
    at: mpmath.mpf | None
    at_stable: bool
    free_entropy: mpmath.mpf | None
    leads: bool
    reason: str
    susceptibility: mpmath.mpf | None = None
    entropy: mpmath.mpf | None = None
    mse: mpmath.mpf | None = None
    mutual_information: mpmath.mpf | None = None
    reached: bool | None = None
    magnetization: mpmath.mpf | None = None
    outlier: mpmath.mpf | None = None
    pca_overlap: mpmath.mpf | None = None


@dataclass(frozen=True)
class FixedPoint:
    """The leading replica-symmetric solution, and all the others.

    Attributes
    ----------
    q, susceptibility, onsager, field_variance, at, at_stable
        Those of the leading solution; see `ReplicaSolution`.
    free_entropy, entropy, mse, mutual_information, magnetization, outlier, pca_overlap
        Likewise. A number that the model does not have is None.
    solutions : tuple of ReplicaSolution
        All of them by rising q, or by rising mse in a linear model.
    model, digits
        The model, and the digits to which each number is right.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> point = ft.fixed_point(ft.Model(ft.rom(), beta=5, field=2), digits=6)
    >>> print(point.q, point.at, point.at_stable)
    0.760696 0.863289 True
    """

    model: AnyModel
    digits: int
    q: mpmath.mpf
    onsager: mpmath.mpf
    field_variance: mpmath.mpf
    at: mpmath.mpf | None
    at_stable: bool
    free_entropy: mpmath.mpf | None
    solutions: tuple[ReplicaSolution, ...]
    notes: tuple[str, ...]
    susceptibility: mpmath.mpf | None = None
    entropy: mpmath.mpf | None = None
    mse: mpmath.mpf | None = None
    mutual_information: mpmath.mpf | None = None
    magnetization: mpmath.mpf | None = None
    outlier: mpmath.mpf | None = None
    pca_overlap: mpmath.mpf | None = None


@dataclass(frozen=True)
class ATLine:
    """The inverse temperatures at which the AT number is 1.

    Attributes
    ----------
    field : tuple
        The fields, in the order given.
    beta : tuple
        The AT point of each field, or None if it has none in `beta_range`.
    remarks : tuple of str
        A sentence for each field whose `beta` does not tell the whole story, such as a first-
        order change, and "" for the others.
    beta_range : tuple
        The ends of the range that was searched.
    law, prior, digits
        The spectrum, the law of one spin, and the digits to which each point is right.
    notes : tuple of str
        What else must be known to read the numbers rightly.

    Examples
    --------
    >>> import freetap as ft
    >>> print(*ft.at_line(ft.sk(), [0], digits=3).beta)
    1.00
    """

    law: Spectrum
    digits: int
    field: tuple[Field, ...]
    beta: tuple[mpmath.mpf | None, ...]
    remarks: tuple[str, ...]
    beta_range: tuple[sp.Expr, sp.Expr]
    notes: tuple[str, ...]
    prior: Prior = ISING
