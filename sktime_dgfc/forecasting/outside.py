"""The user's own expert: fit it to the histories, and turn its quantiles into opinions.

Few forecasters take gaps, and many read X by position or only move their cutoff in an update. So
it is fitted afresh to a filled history, and asked for exactly the steps 1 to h.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit
from sktime.forecasting.base import BaseForecaster

from ..kernels.tuples import Floats, Ints
from ..model.experts.remap import Opinion
from ..model.network.perceptron import LEVELS
from ..model.pilot import carried
from ..model.pipeline import answer
from ..model.prediction.gaps import typical_draws
from ..model.prediction.members import Query
from .fitted import Expert, Fitted
from .inputs.frames import Key
from .inputs.grid import extended
from .inputs.history import History, Part
from .instance import Instance

EXPERT = "expert"
_DECILES = np.arange(1, 10) / 10
_FILLING_PATHS = 100
_NARROWEST = 0.4  # of our models' width; see ``Opinion``


def check_expert(expert: Any, weight: Any) -> None:
    """Refuse an expert that has no quantiles, or a weight that is no share."""
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) <= 1:
        raise ValueError(f"expert_weight must be a number from 0 to 1; got {weight!r}.")
    if expert is not None and not isinstance(expert, BaseForecaster):
        raise TypeError(
            f"expert must be None or an instance of an sktime forecaster; got {expert!r}."
        )
    if expert is not None and not expert.get_tag("capability:pred_int"):
        raise ValueError(
            f"expert must have quantiles, and {type(expert).__name__} has none. Wrap it in "
            "sktime's ConformalIntervals or NaiveVariance, or choose another forecaster."
        )


@contextmanager
def _blaming(forecaster: Any, method: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        raise RuntimeError(
            f"The expert {type(forecaster).__name__} failed in {method}, with {error!r}. "
            "Check that it can forecast these data by itself, or use expert=None."
        ) from error


def _filled(instance: Instance) -> Floats:
    """Return a history whose gaps hold our own typical draws, and whose closed rows repeat."""
    values, rows = instance.history.exact().copy(), instance.pool.lead().rows
    gaps = np.isnan(values[rows.number])
    query = Query(rows, np.flatnonzero(gaps.any(axis=1)), _FILLING_PATHS, fill_gaps=True)
    for block in answer(instance.pool, query):
        for i in np.flatnonzero(gaps[block.rows].any(axis=0)):
            own = gaps[block.rows, i]
            values[rows.number[block.rows[own]], i] = typical_draws(block.paths[:, own, i])
    return carried(values.T).T


def _frame(
    fitted: Fitted, tables: dict[Key, Floats], columns: pd.Index, future: bool
) -> pd.DataFrame:
    """Label each instance's table (member, row, column): its history, or the rows after it."""
    parts = {}
    for key, table in tables.items():
        history = fitted.instances[key].history
        length = len(history.timeline)
        times = extended(history.timeline, history.grid, table.shape[1] - length)
        if isinstance(times, pd.DatetimeIndex) and times.freq is None:  # sktime could not extend it
            times = pd.RangeIndex(len(times))
        members = fitted.nodes.members if fitted.nodes else [key]
        for member, values, (first, _) in zip(members, table, history.spans, strict=True):
            start = length if future else min(first, length - 3)  # pandas infers a step from three
            parts[member] = pd.DataFrame(values[start:], times[start:], columns)
    if () in parts:
        return parts[()]
    return _with_frequency(pd.concat(parts, names=[*fitted.key_names, times.name]), times)


def _with_frequency(panel: pd.DataFrame, like: pd.Index) -> pd.DataFrame:
    """Give a ragged panel's level of dates the frequency that sktime looks for there."""
    if isinstance(like, pd.DatetimeIndex):
        index, dates = panel.index, panel.index.get_level_values(-1)
        level = pd.date_range(dates.min(), dates.max(), freq=like.freq, unit=like.unit)
        if (codes := level.get_indexer(dates)).min() >= 0:
            parts = [*index.levels[:-1], level], [*index.codes[:-1], codes]
            return panel.set_axis(pd.MultiIndex(*parts, names=index.names))
    return panel


def _regressors(fitted: Fitted, X: dict[Key, Part], horizon: int) -> pd.DataFrame | None:
    """Return the known columns of X as numbers, for the history or for a horizon after it."""
    sources = pd.Series(fitted.coding.sources(), dtype=object)
    known = np.setdiff1d(np.arange(len(sources)), fitted.coding.unknown()).astype(int)
    if not len(known):
        return None
    names = [
        f"{name} {j}" if twice else name
        for j, (name, twice) in enumerate(zip(sources, sources.duplicated(), strict=True))
    ]

    def table(history: History, part: Part | None) -> Floats:
        exog = history.exog_with(part, len(history.timeline) + horizon)[..., known]
        return carried(exog.swapaxes(1, 2)).swapaxes(1, 2)

    tables = {key: table(one.history, X.get(key)) for key, one in fitted.instances.items()}
    return _frame(fitted, tables, pd.Index(names)[known], future=horizon > 0)


def _fit(forecaster: Any, fitted: Fitted, fh: Any) -> Any:
    tables = {
        key: _filled(one).reshape(len(one.history.timeline), -1, len(fitted.columns)).swapaxes(0, 1)
        for key, one in fitted.instances.items()
    }
    y, X = _frame(fitted, tables, fitted.columns, future=False), _regressors(fitted, {}, 0)
    with _blaming(forecaster, "fit"):
        return forecaster.clone().fit(y, X, fh)


def with_expert(fitted: Fitted, forecaster: Any, weight: float) -> Fitted:
    """Return the state with a clone of the expert. One that needs its horizon is fitted later."""
    if forecaster is None:
        return fitted
    waits = forecaster.get_tag("requires-fh-in-fit")
    own = forecaster.clone() if waits else _fit(forecaster, fitted, None)
    return fitted._replace(expert=Expert(own, float(weight)))


def _at_our_levels(quantiles: Floats, levels: Floats) -> Floats:
    """Sort quantiles (..., level), and give them logistic tails beyond the outermost.

    Levels that only repeat the next one in every cell lie beyond what the expert knows.
    """
    quantiles = np.sort(np.where(np.isfinite(quantiles).all(-1, keepdims=True), quantiles, np.nan))
    rises = np.flatnonzero((np.diff(quantiles) > 0).reshape(-1, len(levels) - 1).any(axis=0))
    known = slice(rises[0], rises[-1] + 2) if len(rises) else slice(None)
    quantiles, x, wanted = quantiles[..., known], logit(levels[known]), logit(LEVELS)
    below = np.clip(np.searchsorted(x, wanted + 1e-9) - 1, 0, len(x) - 2)
    share = (wanted - x[below]) / (x[below + 1] - x[below])
    return quantiles[..., below] + share * (quantiles[..., below + 1] - quantiles[..., below])


def _ask(expert: Expert, fitted: Fitted, X: pd.DataFrame | None, horizon: int) -> dict[Key, Floats]:
    """Return each instance's quantiles (step, series, level)."""
    fh, forecaster, table = list(range(1, horizon + 1)), expert.forecaster, None
    if not forecaster.is_fitted:
        forecaster = _fit(forecaster, fitted, fh)
    with _blaming(forecaster, "predict_quantiles"):
        with suppress(ValueError):  # some pretrained models refuse all but the deciles
            table = forecaster.predict_quantiles(fh, X, levels := list(LEVELS))
        if table is None:
            table = forecaster.predict_quantiles(fh, X, levels := list(_DECILES))
        cells = table.to_numpy(float).reshape(-1, horizon, len(fitted.columns), len(levels))
    members = list(fitted.nodes.members if fitted.nodes else fitted.instances)
    if () not in members:  # sktime may have sorted them
        keys = table.index[::horizon]
        place = {key[:-1]: j for j, key in enumerate(keys)}
        cells = cells[[place[member] for member in members]]
    cells = _at_our_levels(cells, np.array(levels))
    if fitted.nodes:
        return {(): cells.swapaxes(0, 1).reshape(horizon, -1, len(LEVELS))}
    return dict(zip(members, cells, strict=True))


def outside_opinions(
    fitted: Fitted, steps: dict[Key, Ints], X: dict[Key, Part]
) -> dict[Key, Opinion]:
    """Return the expert's opinion on some steps, from zero, of each instance."""
    if (expert := fitted.expert) is None or not steps:
        return {}
    horizon = max(int(own[-1]) for own in steps.values()) + 1
    future = _regressors(fitted, X, horizon)
    question = horizon, None if future is None else future.to_numpy().tobytes()
    with expert.lock:
        if question not in expert.last:
            expert.last = {question: _ask(expert, fitted, future, horizon)}
        answers = expert.last[question]
    return {
        key: Opinion(
            EXPERT, answers[key][own], np.full((len(own), 1), expert.weight), _NARROWEST, True
        )
        for key, own in steps.items()
    }
