"""The user's own expert: fit it to the histories, and turn its quantiles into opinions.

Few forecasters take gaps, and many read X by position or only move their cutoff in an update. So
it is fitted afresh to a filled history, and asked for exactly the steps 1 to h.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sktime.forecasting.base import BaseForecaster

from ..kernels.tuples import Floats, Ints
from ..model.experts.pooling import Opinion, interpolated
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


class _Answer(NamedTuple):
    """An expert's rising quantiles (..., level), and the log odds of their levels.

    Between and beyond them it is straight in the log odds, and so has logistic tails.
    """

    quantiles: Floats
    levels: Floats


def _sorted(quantiles: Floats, levels: Floats) -> _Answer:
    """Sort quantiles. Levels that only repeat the next in every cell are more than it knows."""
    quantiles = np.sort(np.where(np.isfinite(quantiles).all(-1, keepdims=True), quantiles, np.nan))
    rises = np.flatnonzero((np.diff(quantiles) > 0).reshape(-1, len(levels) - 1).any(axis=0))
    known = slice(rises[0], rises[-1] + 2) if len(rises) else slice(None)
    return _Answer(quantiles[..., known], logit(levels[known]))


def _opinion(answer: _Answer, steps: Ints, instance: Instance, weight: float) -> Opinion:
    """Part an answer on some steps into its chances of zero and its quantiles of other values."""
    supports = [scale.support for scale in instance.pool.lead().encoding.scales]
    quantiles, edges = answer.quantiles[steps], np.array([[one.half_step()] for one in supports])
    zero = expit(interpolated(edges, quantiles, answer.levels))
    zero *= [[support.floor == 0] for support in supports]
    wanted = logit(np.minimum(zero + (1 - zero) * LEVELS, 1 - 1e-9))
    others = interpolated(wanted, answer.levels, quantiles)
    zero = np.where(np.isnan(quantiles[..., 0]), np.nan, zero[..., 0])
    return Opinion(EXPERT, others, zero, np.full((len(steps), 1), weight))


def _ask(
    expert: Expert, fitted: Fitted, X: pd.DataFrame | None, horizon: int
) -> dict[Key, _Answer]:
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
    cells, known = _sorted(cells, np.array(levels))
    if fitted.nodes:
        return {(): _Answer(cells.swapaxes(0, 1).reshape(horizon, -1, len(known)), known)}
    return {member: _Answer(own, known) for member, own in zip(members, cells, strict=True)}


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
        key: _opinion(answers[key], own, fitted.instances[key], expert.weight)
        for key, own in steps.items()
    }
