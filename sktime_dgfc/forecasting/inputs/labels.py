"""X as numbers: a column of labels becomes a flag for each label but the commonest."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .arguments import check_names, check_reusable
from .frames import as_numbers, listed, not_a_number, with_columns

_MOST_LABELS = 200


class Coding(NamedTuple):
    """The columns of X, and the labels of each, commonest first; none for a numeric column."""

    columns: pd.Index
    labels: tuple[tuple[Any, ...], ...]
    past_only: tuple[Hashable, ...] = ()
    flags: tuple[Hashable, ...] = ()  # the column that censors each of y's, or None; no regressors

    def sources(self) -> list[Hashable]:
        """Return the name behind each column of numbers."""
        pairs = zip(self.columns, self.labels, strict=True)
        names = [name for name, labels in pairs for _ in range(max(len(labels) - 1, 1))]
        return [name for name in names if name not in self.flags]

    def known(self) -> pd.Index:
        """Return the columns that a forecast needs."""
        return self.columns[~self.columns.isin(self.past_only + self.flags)]

    def unknown(self) -> tuple[int, ...]:
        """Return the columns of numbers whose future is unknown."""
        return tuple(j for j, name in enumerate(self.sources()) if name in self.past_only)

    def encode_future(self, X: pd.DataFrame | None, cautions: list[str]) -> pd.DataFrame | None:
        """Return X as a forecast may use it: a backtest must not see the past-only columns."""
        if X is None or not len(self.known()):
            return None
        if hidden := [name for name in self.columns if name not in self.known()]:
            X = X.copy()
            for name in hidden:
                X[name] = np.nan
        return self.encode(X, cautions)

    def encode(self, X: pd.DataFrame | None, cautions: list[str]) -> pd.DataFrame | None:
        """Return X as numbers. A new label gets the baseline, and a caution."""
        if X is None:
            return None
        X = with_columns(X, self.columns, "X")
        if not any(self.labels) and not self.flags:
            return as_numbers(X, "X")
        parts = [np.zeros((len(X), 0))]
        for j, labels in enumerate(self.labels):
            if self.columns[j] in self.flags:
                continue
            if not labels:
                parts.append(as_numbers(X.iloc[:, [j]], "X").to_numpy())
                continue
            column = X.iloc[:, j].astype(object)
            codes, missing = pd.Index(labels, dtype=object).get_indexer(column), column.isna()
            flags = codes[:, None] == np.arange(1, max(len(labels), 2))
            parts.append(np.where(missing.to_numpy()[:, None], np.nan, flags))
            if new := list(column[(codes < 0) & ~missing].unique()):
                cautions.append(
                    f"Column {X.columns[j]!r} of X has the new label {listed(new)}, "
                    f"which is treated as the baseline, {labels[0]!r}. "
                    "Fit again once the history holds it."
                )
        return pd.DataFrame(np.hstack(parts), X.index)

    def censoring(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """Return the flags of each column of y as ones and zeros, if any column has them."""
        if not self.flags:
            return None
        names = [name for name in dict.fromkeys(self.flags) if name is not None]
        if absent := [name for name in names if X is None or name not in X.columns]:
            raise ValueError(
                f"censored names {absent}, which X lacks. Pass that flag for each row of y."
            )
        flags = as_numbers(pd.DataFrame(X)[names], "X")
        for name, column in flags.items():
            if len(odd := column[~column.isin([0, 1]) & column.notna()]):
                raise ValueError(
                    f"Column {name!r} of X, which censored names, holds {odd.iloc[0]:g}. "
                    "Make it True where y is only a lower bound, and False elsewhere."
                )
        columns = [np.zeros(len(flags)) if name is None else flags[name] for name in self.flags]
        return pd.DataFrame(np.column_stack(columns), flags.index)


def _flags(censored: Any, series: pd.Index) -> tuple[Hashable, ...]:
    if isinstance(censored, Mapping):
        check_names("censored", censored, series)
    flags = tuple(censored.get(c) if isinstance(censored, Mapping) else censored for c in series)
    if not all(isinstance(flag, Hashable) and not isinstance(flag, bool) for flag in flags):
        raise TypeError(
            "censored must name a column of X, or map columns of y to such names; "
            f"got {censored!r:.80}."
        )
    return flags if any(flag is not None for flag in flags) else ()


def _checked_past_only(past_only: Any, columns: pd.Index) -> tuple[Hashable, ...]:
    check_reusable("past_only", past_only)
    names = past_only if pd.api.types.is_list_like(past_only) else [past_only]
    names = () if past_only is None else tuple(dict.fromkeys(names))
    if absent := [name for name in names if name not in columns]:
        raise ValueError(
            f"past_only names {absent}, but the columns of X are {list(columns)}. "
            "Pass those columns in X to fit, or leave them out of past_only."
        )
    return names


def learn_coding(X: pd.DataFrame | None, past_only: Any, censored: Any, series: pd.Index) -> Coding:
    """Find the labels of X. series are the columns of y."""
    past_only = _checked_past_only(past_only, pd.Index([]) if X is None else X.columns)
    if X is None:
        return Coding(pd.Index([]), (), (), _flags(censored, series))
    found: list[tuple[Any, ...]] = []
    for name, column in X.items():
        counts = pd.Series() if not_a_number(column) is None else column.value_counts()
        labels = counts[counts > 0].sort_values(ascending=False, kind="stable").index
        if len(labels) > min(_MOST_LABELS, max(10, len(X) / 2)):
            raise ValueError(
                f"Column {name!r} of X has {len(labels)} labels, such as {labels[0]!r}, "
                "too many to learn an effect for each. "
                "Convert it with pd.to_numeric if they are numbers; or group them, or drop it."
            )
        found.append(tuple(labels.tolist()))
    return Coding(X.columns, tuple(found), past_only, _flags(censored, series))
