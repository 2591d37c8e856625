"""Checks on the forecasters' arguments, and their translation for the model."""

import copy
import inspect
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np
import pandas as pd

from ...model.limits import LIMITS
from ...model.options import Bounds, Sampling

_IMPORTED_BY = os.getpid()  # a child of os.fork has another number, but the same name


def check_count(name: str, value: Any, least: int = 1) -> int:
    """Return an integer argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")
    return int(value)


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> Any:
    """Return an argument that must be one of a few strings or bools."""
    value = bool(value) if isinstance(value, np.bool_) else value
    if not isinstance(value, str | bool) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_reusable(name: str, value: Any) -> None:
    """Refuse an iterator, which a fit would use up."""
    if isinstance(value, Iterator):
        raise TypeError(f"{name} is an iterator, which only one fit could read. Pass a list.")


def check_names(name: str, mapping: Mapping[Any, Any], columns: pd.Index) -> None:
    """Refuse a mapping whose keys are not all columns of y."""
    if unknown := [key for key in mapping if key not in columns]:
        raise ValueError(
            f"{name} names {unknown}, but the columns of y are {list(columns)}. Use those names."
        )


def per_column(
    name: str, value: Any, choices: tuple[Any, ...], columns: pd.Index
) -> tuple[Any, ...]:
    """Return a choice for each column; those that a mapping leaves out get the first choice."""
    if not isinstance(value, Mapping):
        return (check_choice(name, value, choices),) * len(columns)
    check_names(name, value, columns)
    return tuple(check_choice(f"{name}[{c!r}]", value.get(c, choices[0]), choices) for c in columns)


def _check_pair(name: str, pair: Any) -> Bounds:
    ends = [None, None] if pair is None else pair
    if isinstance(ends, Sequence | np.ndarray) and len(ends) == 2:
        low = -np.inf if ends[0] is None else ends[0]
        high = np.inf if ends[1] is None else ends[1]
        if isinstance(low, Real) and isinstance(high, Real) and low < high:
            return float(low), float(high)
    raise ValueError(
        f"{name} must be (low, high) with low below high, and None for an open end; got {pair!r}."
    )


def check_bounds(bounds: Any, columns: pd.Index) -> tuple[Bounds, ...]:
    """Return the least and the greatest value that each column may take."""
    if not isinstance(bounds, Mapping):
        return (_check_pair("bounds", bounds),) * len(columns)
    check_names("bounds", bounds, columns)
    return tuple(_check_pair(f"bounds[{c!r}]", bounds.get(c)) for c in columns)


def check_periods(sp: Any) -> tuple[float, ...]:
    """Return the seasonal periods, without the 1 that means none."""
    periods = (
        list(sp) if isinstance(sp, Sequence | np.ndarray) and not isinstance(sp, str) else [sp]
    )
    for period in periods:
        if (
            isinstance(period, bool)
            or not isinstance(period, Real)
            or not (period == 1 or 2 <= float(period) <= LIMITS["rows"])
        ):
            raise ValueError(
                f"sp must be 1 for no season, a number from 2 to {LIMITS['rows']:,}, "
                f"or a list of them; got {sp!r}."
            )
    return tuple(sorted({float(period) for period in periods} - {1.0}))


def draw_seed(random_state: Any) -> int:
    """Return one integer seed, leaving a generator argument as it was."""
    if isinstance(random_state, np.random.RandomState):
        return int(copy.deepcopy(random_state).randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(copy.deepcopy(random_state)).integers(2**63))
    return check_count("random_state", random_state, 0)


def in_worker() -> bool:
    """Say whether this is a worker process or thread, whose cores are already shared out."""
    return (
        multiprocessing.current_process().name != "MainProcess"
        or os.getpid() != _IMPORTED_BY
        or threading.current_thread() is not threading.main_thread()
    )


def _in_backtest() -> bool:
    frame = inspect.currentframe()
    while frame is not None and not frame.f_globals.get("__name__", "").startswith(
        "sktime.forecasting.model_"
    ):
        frame = frame.f_back
    return frame is not None


def _watched() -> bool:
    """Say whether a person is likely to be waiting on this one fit."""
    live = "ipykernel" in sys.modules or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())
    return live and not in_worker() and not _in_backtest()


def check_threads(n_jobs: Any) -> int:
    """Return how many cores this process may use."""
    if n_jobs is None:
        n_jobs = 1 if in_worker() else -1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            f"n_jobs must be None or a non-zero integer (-1 for all cores); got {n_jobs!r}."
        )
    return int(n_jobs) if int(n_jobs) > 0 else max(1, joblib.cpu_count() + 1 + int(n_jobs))


def check_sampling(params: Mapping[str, Any]) -> Sampling:
    """Return the sampling arguments, with threads and progress settled for this process."""
    progress = check_choice("progress", params["progress"], ("auto", True, False))
    return Sampling(
        n_draws=check_count("n_draws", params["n_draws"]),
        n_warmup=check_count("n_warmup", params["n_warmup"], 0),
        thin=check_count("thin", params["thin"]),
        n_chains=check_count("n_chains", params["n_chains"]),
        n_threads=check_threads(params["n_jobs"]),
        progress=False if progress == "auto" and not _watched() else progress,
    )
