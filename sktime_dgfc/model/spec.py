"""What to fit, and how long to sample."""

from typing import NamedTuple

from .prior import Prior


class Spec(NamedTuple):
    """One model, with every choice made. The last three fields have an entry per series."""

    n_factors: int
    dynamics: str  # "factor" or "var"
    periods: tuple[float, ...]
    first_month: int | None  # of monthly rows, counted from 1970, if their weekdays are to matter
    own: bool
    volatile: bool
    prior: Prior
    margins: tuple[str, ...]  # "step", "spline" or "power"
    differences: tuple[bool | str, ...]  # False, True or "log"
    nonnegative: tuple[bool, ...]  # keep the series at or above zero if it has always been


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
        self.position, self.problem = position, problem
