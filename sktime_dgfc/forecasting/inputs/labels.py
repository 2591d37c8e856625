"""X as numbers: a column of labels becomes a flag for each label but the commonest."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .arguments import check_reusable
from .frames import as_numbers, listed, not_a_number, with_columns

_MOST_LABELS = 200


class Coding(NamedTuple):
    """The columns of X, and the labels of each, commonest first; none for a numeric column."""

    columns: pd.Index
    labels: tuple[tuple[Any, ...], ...]
    past_only: tuple[Hashable, ...] = ()

    def sources(self) -> list[Hashable]:
        """Return the name behind each column of numbers."""
        pairs = zip(self.columns, self.labels, strict=True)
        return [name for name, labels in pairs for _ in range(max(len(labels) - 1, 1))]

    def known(self) -> pd.Index:
        """Return the columns that a forecast needs."""
        return self.columns[~self.columns.isin(self.past_only)]

    def unknown(self) -> tuple[int, ...]:
        """Return the columns of numbers whose future is unknown."""
        return tuple(j for j, name in enumerate(self.sources()) if name in self.past_only)

    def encode_future(self, X: pd.DataFrame | None, cautions: list[str]) -> pd.DataFrame | None:
        """Return X as a forecast may use it: a backtest must not see the past-only columns."""
        if X is None or not len(self.known()):
            return None
        if self.past_only:
            X = X.copy()
            for name in self.past_only:
                X[name] = np.nan
        return self.encode(X, cautions)

    def encode(self, X: pd.DataFrame | None, cautions: list[str]) -> pd.DataFrame | None:
        """Return X as numbers. A new label gets the baseline, and a caution."""
        if X is None:
            return None
        X = with_columns(X, self.columns, "X")
        if not any(self.labels):
            return as_numbers(X, "X")
        parts = []
        for j, labels in enumerate(self.labels):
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


def learn_coding(X: pd.DataFrame | None, past_only: Any) -> Coding:
    """Find the labels of X."""
    past_only = _checked_past_only(past_only, pd.Index([]) if X is None else X.columns)
    if X is None:
        return Coding(pd.Index([]), ())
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
    return Coding(X.columns, tuple(found), past_only)
