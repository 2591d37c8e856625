"""Labelled descriptions of a fitted state, for the forecasters' attributes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..model.limits import LIMITS
from ..model.options import Difference
from ..model.prediction.identified import correlation
from ..model.sampling.convergence import worst_r_hat
from .fitted import Fitted
from .hierarchy import node_values
from .horizon import last_rows, row_labels
from .instance import Instance
from .posterior import Posterior

Describe = Callable[[Instance, pd.Index], Any]  # from an instance and the names of its series


def by_instance(fitted: Fitted, describe: Describe) -> Any:
    """Return a description; for a panel of separate instances, a dict of them."""
    series = fitted.series()
    found = {k[0] if len(k) == 1 else k: describe(x, series) for k, x in fitted.instances.items()}
    return found.get((), found)


def history_frame(fitted: Fitted) -> pd.DataFrame:
    """Return y as it has been seen, with a row for every time in each instance's span."""
    if fitted.nodes is None:
        histories = [part.history for part in fitted.instances.values()]
        tables = [(h.timeline, h.values, h.spans[0, 0]) for h in histories]
    else:
        history, sums = fitted.instances[()].history, fitted.nodes.sums()
        firsts = np.minimum.reduceat(history.spans[sums.indices, 0], sums.indptr[:-1])
        values = node_values(fitted.nodes, history)
        tables = [(history.timeline, *pair) for pair in zip(values, firsts, strict=True)]
    asked, cells = {}, []
    for (key, last), (timeline, table, first) in zip(
        last_rows(fitted).items(), tables, strict=True
    ):
        asked[key] = np.arange(first, last + 1), timeline[first : last + 1]
        cells.append(table[first : last + 1])
    return pd.DataFrame(np.vstack(cells), row_labels(fitted, asked), fitted.columns)


def posteriors(instance: Instance, series: pd.Index) -> dict[str, Posterior]:
    """Return each model's posterior."""
    fits = instance.pool.fits
    role = f"The {{!r}} model, one of {len(fits)} whose paths are pooled." * (len(fits) > 1)
    return {name: Posterior(fit, series, role.format(name)) for name, fit in fits.items()}


def periods(instance: Instance, _: pd.Index) -> list[float]:
    """Return the seasonal periods in use."""
    return [season.period for season in instance.pool.lead().spec.seasons] or [1.0]


def weights(instance: Instance, _: pd.Index) -> pd.Series:
    """Return each model's share of the paths."""
    return pd.Series(instance.pool.weights, name="weight").rename_axis("model")


def _lifetime(instance: Instance, i: int) -> str:
    """Say when a series was launched or discontinued, if it was."""
    timeline, y = instance.history.timeline, instance.history.values[:, i]
    marks, seen = instance.pool.anomalies.closed, np.flatnonzero(~np.isnan(y))
    closed, running = marks.row[marks.series == i], np.flatnonzero(np.abs(y) > 0)
    note = ""
    if len(closed) and np.count_nonzero(closed < running[0]) > np.diff(running).max(initial=1):
        note += f"; launched at {timeline[running[0]]}, and the zeros before are left out"
    processes = instance.pool.anomalies.processes
    if any(one.series == i and one.shut * (1 - one.reopens) > 0.5 for one in processes):
        note += f"; discontinued from {timeline[seen[seen > running[-1]][0]]}, most likely for good"
    return note


def anomalies(instance: Instance, series: pd.Index) -> pd.DataFrame:
    """Return the cells that were judged wild, closed or a break, in order of time."""
    found = instance.pool.anomalies
    kinds = {"wild": found.outliers, "closed": found.closed, "break": found.shifts}
    row, which, probability = map(np.concatenate, zip(*kinds.values(), strict=True))
    table = {
        "time": instance.history.timeline[row],
        "series": pd.Index(list(series), tupleize_cols=False)[which],
        "kind": np.repeat(list(kinds), [len(marks.row) for marks in kinds.values()]),
        "probability": probability,
    }
    return pd.DataFrame(table).iloc[np.lexsort([which, row])].reset_index(drop=True)


def choices(instance: Instance, series: pd.Index) -> pd.DataFrame:
    """Return how each model treats each series, and why."""
    pool, notes = instance.pool, [_lifetime(instance, i) for i in range(len(series))]
    rows = [
        (
            margin.value,
            difference is Difference.RISE or difference.value,
            reason + note,
            fit.spec.n_factors,
        )
        for name, fit in pool.fits.items()
        for margin, difference, reason, note in zip(
            fit.spec.margins, fit.spec.differences, pool.reasons[name], notes, strict=True
        )
    ]
    names = pd.Index(list(series), tupleize_cols=False)
    index = pd.MultiIndex.from_product([list(pool.fits), names], names=["model", "series"])
    return pd.DataFrame(rows, index, ["margin", "difference", "reason", "n_factors"])


def _mean_correlation(instance: Instance, series: pd.Index, lag: int) -> pd.DataFrame | None:
    if len(series) > LIMITS["series"]:
        return None
    fit, every = instance.pool.lead(), np.arange(len(series))
    blocks = np.array_split(every, 1 + len(every) // 20)
    rows = [correlation(fit, lag, block, every).mean(axis=0) for block in blocks]
    return pd.DataFrame(np.vstack(rows), index=series, columns=series)


FITTED_PARAMS: dict[str, Describe] = {
    "n_factors": lambda instance, _: instance.pool.lead().spec.n_factors,
    "sp": periods,
    "correlation_lag0": lambda instance, series: _mean_correlation(instance, series, 0),
    "correlation_lag1": lambda instance, series: _mean_correlation(instance, series, 1),
    "r_hat": lambda instance, _: max(map(worst_r_hat, instance.pool.fits.values())),
}
