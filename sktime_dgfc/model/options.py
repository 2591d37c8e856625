"""What to fit, and how long to sample."""

from typing import NamedTuple

from .prior import Prior
from .regressors.clock import Season

Bounds = tuple[float, float]


class Spec(NamedTuple):
    """One model, with every choice made. The four tuples before the options are by series."""

    n_factors: int
    prior: Prior
    seasons: tuple[Season, ...]
    margins: tuple[str, ...]  # "step", "spline" or "power"
    differences: tuple[bool | str, ...]  # False, True, "log" or "rise"
    nonnegative: tuple[bool, ...]  # keep the series at or above zero if it has always been
    bounds: tuple[Bounds, ...]
    dynamics: str = "factor"  # or "var"
    own: bool = False
    cycle: bool = False  # own states have a fast part
    volatile: bool = False
    adaptive: bool = False  # volatility has rhythms, and tails are learned
    evolving: bool = False  # seasons echo
    sharing: bool = False
    held: bool = False  # growth stops compounding far beyond the data
    trend: str = "shrunk"  # or "free" or "none"; under the power margin, with own states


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
