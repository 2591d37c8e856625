"""From a backtest to a table of which forecasts to distrust."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..forecasting.decisions import NothingLeftError
from ..forecasting.distribution import PathDistribution
from ..forecasting.inputs.calendars import clock_rows
from ..forecasting.inputs.frames import rows_by_instance, with_forecast_columns
from ..forecasting.inputs.grid import positions
from ..forecasting.inputs.timeline import regular_index
from ..forecasting.totals import Origin, Origins, parts
from ..kernels.tuples import Floats, Ints
from ..model.calendar.seasons import natural_seasons
from ..model.pilot import carried
from .scores import CRPS, aligned, as_paths, scales_of

_BASELINE_PATHS = 200


def folds(backtest: Any, what: str) -> Iterator[tuple[pd.DataFrame, Any]]:
    """Yield each fold's truth, and the forecast of just those rows."""
    if not isinstance(backtest, pd.DataFrame) or "y_pred_proba" not in backtest:
        raise ValueError(
            f"{what} holds no distributions. Use evaluate(..., scoring=CRPS(), return_data=True)."
        )
    for test, forecast in backtest[["y_test", "y_pred_proba"]].to_numpy():
        yield aligned(test, forecast)


def _origins(train: pd.DataFrame, forecast: Any) -> Origins:
    """Return the origins that our own forecast knows, or else those that the rows suggest."""
    times, places = train.index.get_level_values(-1), rows_by_instance(train.index).items()
    own = getattr(forecast, "_origins", None)
    return own or {key: Origin(*regular_index(times[rows])) for key, rows in places}


def _naive_paths(past: Floats, period: int, steps: Ints) -> Floats:
    """Return (path, step, column): the last cycle, plus its errors from some earlier origin."""
    length = len(past)
    period = period if length >= 2 * period else 1
    lags = np.minimum(period * -(-steps // period), max(length - 1, 1))
    starts = np.linspace(period, max(length - steps.max(), period), _BASELINE_PATHS).astype(int)
    rows = lags + (starts[:, None] + steps - 1 - lags) % np.maximum(length - lags, 1)
    errors = past[rows.clip(max=length - 1)] - past[rows - lags]
    return past[length - 1 - (-steps % period)] + errors


def _seasonal_naive(train: pd.DataFrame, truth: pd.DataFrame, origins: Origins) -> PathDistribution:
    paths, places = np.empty((_BASELINE_PATHS, *truth.shape)), rows_by_instance(train.index)
    for part in parts(truth.index, origins):
        (timeline, grid, _), own = part.origin, train.iloc[places[part.key]]
        rows = positions(timeline, own.index.get_level_values(-1), "y_train", grid)
        inside = (rows >= 0) & (rows < len(timeline))
        past = np.full((len(timeline), truth.shape[1]), np.nan)
        past[rows[inside]] = own.to_numpy()[inside]
        clock = clock_rows(timeline, grid, np.zeros((1, len(timeline), 0)))
        periods = [round(season.period) for season in natural_seasons(clock, clock)[0]]
        past = carried(past[np.isfinite(past).any(axis=1).argmax() :].T).T
        paths[:, part.places] = _naive_paths(past, min(periods, default=1), part.steps())
    return PathDistribution(paths, None, truth.index, truth.columns)


def _cells(
    train: pd.DataFrame, truth: pd.DataFrame, forecasts: list[Any], options: dict[str, Any]
) -> pd.DataFrame | None:
    """Return a row for each cell or total of one fold, if it has any. The baseline comes last."""
    origins, how, freq = _origins(train, forecasts[0]), options["aggregate"], options["freq"]
    if len(forecasts) == 1:
        forecasts = [*forecasts, _seasonal_naive(train, truth, origins)]
    if how is not None:
        totals = []
        for paths in (truth.to_numpy()[None], *map(as_paths, forecasts)):
            cells = PathDistribution(paths, None, truth.index, truth.columns)
            cells._origins = origins
            with warnings.catch_warnings(action="ignore"):  # most folds end within a period
                try:
                    totals.append(cells.aggregate(how, freq, None if freq is None else train))
                except NothingLeftError:
                    return None
        truth, forecasts, origins = totals[0].mean(), totals[1:], totals[0]._origins
    steps, tail = np.zeros((len(truth), 1), int), (1 - options["coverage"]) / 2
    for part in parts(truth.index, origins):
        steps[part.places, 0] = part.steps()
    low, high = (forecasts[0].ppf(level).to_numpy() for level in (tail, 1 - tail))
    found = {
        "series": np.arange(truth.shape[1]),
        "step": steps,
        "scale": scales_of(truth, train),
        "crps": CRPS().evaluate_by_index(truth, forecasts[0]),
        "baseline": CRPS().evaluate_by_index(truth, forecasts[1]),
        "error": forecasts[0].mean().to_numpy() - truth,
        "coverage": (low <= truth) & (truth <= high),
    }
    flat = {name: np.broadcast_to(a, truth.shape).ravel() for name, a in found.items()}
    table = pd.DataFrame(flat, truth.index.repeat(truth.shape[1])).dropna()
    return table.assign(series=truth.columns.to_flat_index()[table["series"]])


def _matched(truth: pd.DataFrame, rivals: Iterator[tuple[pd.DataFrame, Any]]) -> Any:
    with suppress(StopIteration):
        theirs, forecast = next(rivals)
        if truth.index.isin(theirs.index).all() and truth.columns.equals(theirs.columns):
            return aligned(truth, forecast)[1]
    raise ValueError("baseline has other folds than backtest. Evaluate both with one cv and one y.")


def report(
    backtest: pd.DataFrame,
    by: Any = "series",
    baseline: pd.DataFrame | None = None,
    aggregate: str | None = None,
    freq: Any = None,
    coverage: float = 0.8,
) -> pd.DataFrame:
    """Sum up a backtest by series, instance or step.

    Parameters
    ----------
    backtest : pandas.DataFrame
        The result of sktime's ``evaluate`` with a distribution metric and ``return_data=True``,
        for any forecaster.
    by : str or list, default="series"
        Any of "series" (the column of y), "step" and the names of a panel's instance levels.
    baseline : pandas.DataFrame, optional
        Another backtest on the same folds. The default is seasonal naive with its own past errors.
    aggregate, freq : str, optional
        Score totals or peaks, as ``PathDistribution.aggregate`` makes them from ``how`` and
        ``freq``. Incomplete periods are skipped.
    coverage : float, default=0.8
        That of the central interval.

    Returns
    -------
    pandas.DataFrame
        ``crps`` in the units of y; ``scaled_crps`` and ``bias`` (the mean forecast less the
        outcome), over each series' mean absolute change; ``skill``, one less the scaled CRPS over
        the baseline's; the ``coverage`` reached; and the ``count`` of outcomes.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime.forecasting.model_evaluation import evaluate
    >>> from sktime.split import ExpandingWindowSplitter
    >>> from sktime_dgfc import AutoDGFCForecaster, metrics
    >>> cv = ExpandingWindowSplitter(fh=[1, 2, 3], initial_window=132, step_length=3)
    >>> auto, score = AutoDGFCForecaster(random_state=0), metrics.CRPS()
    >>> backtest = evaluate(auto, cv, load_airline(), scoring=score, return_data=True)
    >>> metrics.report(backtest, by="step")["count"].to_dict()
    {1: 4, 2: 4, 3: 4}
    """
    if not 0 < coverage < 1:
        raise ValueError(f"coverage must lie between 0 and 1; got {coverage!r}.")
    options = {"aggregate": aggregate or (freq and "sum"), "freq": freq, "coverage": coverage}
    rivals, tables = None if baseline is None else folds(baseline, "baseline"), []
    for j, (truth, forecast) in enumerate(folds(backtest, "backtest")):
        train = with_forecast_columns(backtest["y_train"].iloc[j], truth.columns, "y_train")
        others = [] if rivals is None else [_matched(truth, rivals)]
        tables.append(_cells(train, truth, [forecast, *others], options))
    if all(table is None for table in tables):
        raise ValueError(f"No fold covers a whole period of freq={freq!r}. Use a longer fh.")
    cells = pd.concat(tables)
    levels = [f"level_{j}" if n is None else n for j, n in enumerate(cells.index.names[:-1])]
    keys = {name: cells.index.get_level_values(j) for j, name in enumerate(levels)}
    keys |= {name: pd.Index(cells[name], tupleize_cols=False) for name in ("series", "step")}
    names = list(by) if isinstance(by, list | tuple) else [by]
    if not names or any(name not in keys for name in names):
        raise ValueError(f"by must name some of {list(keys)}; got {by!r}.")
    # One scale for all of a series' folds, so that its skill is also the ratio of its plain CRPS.
    scale = cells.groupby([keys[name] for name in (*levels, "series")])["scale"].transform("last")
    scaled = cells[["crps", "baseline", "error"]].div(scale.to_numpy(), axis=0)
    columns = {"crps": cells["crps"], "scaled_crps": scaled["crps"], "skill": scaled["baseline"]}
    columns |= {"bias": scaled["error"], "coverage": cells["coverage"]}
    groups = pd.DataFrame(columns).groupby([keys[name] for name in names])
    table = groups.mean().assign(count=groups.size()).rename_axis(names)
    table.attrs["coverage"] = coverage
    return table.assign(skill=1 - table["scaled_crps"] / table["skill"])
