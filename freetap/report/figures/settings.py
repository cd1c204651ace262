"""How large the computations behind the figures are."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """`samples` matrices of `size` spins, each run for `steps` steps."""

    size: int
    steps: int
    samples: int = 1
    couplings: str = "haar"


@dataclass(frozen=True)
class Settings:
    """The effort for figures 1 and 2, for 3 (at each of `at_fields`), for 4 and 5, and for 6."""

    convergence: Effort
    at_line: Effort
    at_fields: tuple[float, ...]
    above_line: Effort
    below_line: Effort


# Sizes and samples are the captions'. The paper gives no numbers of steps: these let the slowest
# theory curve of figures 1 and 5 pass well below the floor of the simulation.
FULL = Settings(
    convergence=Effort(2**14, 450),
    at_line=Effort(2**14, 80, samples=10),
    at_fields=(1.5, 1.75, 2, 2.5, 3),
    above_line=Effort(2**14, 750),
    below_line=Effort(2**12, 50, samples=5000),
)
# A long Haar run costs N·T². Shrinking N enough for that would leave single runs far from theory.
REDUCED = Settings(
    convergence=Effort(2**13, 450, couplings="structured"),
    at_line=Effort(2**13, 60, samples=10, couplings="structured"),
    at_fields=(1.75, 2, 3),
    above_line=Effort(2**13, 750, couplings="structured"),
    below_line=Effort(2**12, 50, samples=200, couplings="structured"),
)
