"""What to fit, and how long to sample."""

from enum import Enum
from typing import NamedTuple

from .calendar.seasons import Season
from .prior import Prior

Bounds = tuple[float, float]


class MarginKind(Enum):
    """How a series' values follow from its latents. The values are the public arguments."""

    STEP = "step"
    SPLINE = "spline"
    POWER = "power"


class Difference(Enum):
    """What is modelled in a series' place. All but NONE count as true."""

    NONE = False
    PLAIN = True
    LOG = "log"
    RISE = "rise"  # of a running total, which cannot fall

    def __bool__(self) -> bool:
        return self is not Difference.NONE


class TrendPrior(Enum):
    """How far a past drift is carried on; under the power margin, with own states."""

    SHRUNK = "shrunk"
    FREE = "free"


class Spec(NamedTuple):
    """One model, with every choice made. The four tuples before the options are by series."""

    n_factors: int
    prior: Prior
    seasons: tuple[Season, ...]
    margins: tuple[MarginKind, ...]
    differences: tuple[Difference, ...]
    nonnegative: tuple[bool, ...]  # keep the series at or above zero if it has always been
    bounds: tuple[Bounds, ...]
    var: bool = False  # the latents themselves follow the VAR
    own: bool = False
    cycle: bool = False  # own states have a fast part
    volatile: bool = False
    adaptive: bool = False  # volatility has rhythms, and tails are learned
    evolving: bool = False  # seasons echo
    sharing: bool = False
    held: bool = False  # growth stops compounding far beyond the data
    trend: TrendPrior = TrendPrior.SHRUNK
    screened: bool = False  # outliers and structural zeros were blanked before the fit


class Sampling(NamedTuple):
    """The run's length, per chain, and how it is carried out."""

    n_draws: int
    n_warmup: int
    thin: int
    n_chains: int
    n_threads: int = 1
    progress: bool | str = False
    moves: bool = True


class SeriesError(ValueError):
    """A fault in one series, whose position the caller can turn into a name."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(position, problem)
        self.position = position
        self.problem = problem
