"""The TAP equations, iterated as they stand."""

from collections.abc import Iterator

from freetap.numerics.evaluate import as_float
from freetap.theory.iterations.base import System, TapIteration, Update, estimated, local_field
from freetap.theory.iterations.damping import damped_name, to_damping
from freetap.theory.model.physics import AnyModel, site_of


class Naive(TapIteration):
    """The iteration that `naive` describes."""

    lag = 0

    def __init__(self, damping: object = 0) -> None:
        exact = to_damping(damping)
        self.name, self.damping = damped_name("naive", exact), as_float(exact)

    def run(self, model: AnyModel, system: System, steps: int) -> Iterator[Update]:
        m, d = self.start(model, system), self.damping
        chi = as_float(site_of(model).first_variance)
        for t in range(steps):
            r = system.mean + system.onsager(chi)
            update = estimated(model, system, local_field(system, m, r, m), -r, t)
            if d:
                # The spin's law is a mixture of the old and the new one, and χ is its variance.
                spread = system.average((update.m - m) ** 2)
                chi = d * chi + (1 - d) * update.chi + d * (1 - d) * spread
                update = update._replace(m=d * m + (1 - d) * update.m, chi=chi)
            m, chi = update.m, update.chi
            yield update


def naive(damping: object = 0) -> Naive:
    """The TAP equations, iterated as they stand.

    m(t+1) = d·m(t) + (1 − d) η(h + J m(t) − R(χ(t)) m(t)). Its fixed points solve the TAP equations
    (section 2.2), but nothing cancels the memory of the field J m(t), so it can fail to converge
    where the single-step algorithm does (section 3).

    Parameters
    ----------
    damping : number or str
        The share d of m(t) that is kept, in [0, 1).

    Returns
    -------
    Algorithm
        To be given as `algorithm=`. The text "naive(D)" means the same.

    Examples
    --------
    >>> import freetap as ft
    >>> ft.naive(0.5)
    naive(1/2)
    """
    return Naive(damping)
