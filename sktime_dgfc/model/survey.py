"""A first look at a table, which all the models fitted to it share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats
from .margins.power import PowerMargin, power_margins
from .margins.scales import Support, find_support, is_small_count, tame
from .options import Bounds
from .regressors.clock import Rows, Season
from .regressors.design import Design
from .regressors.learn import EASTER, Candidates, Holidays, month_block


class Table(NamedTuple):
    """The series, and what else is known of their rows."""

    values: Floats  # (T, n)
    rows: Rows


class Wishes(NamedTuple):
    """What the user has said of a table, whatever the model."""

    seasons: tuple[Season, ...]
    holidays: Holidays
    nonnegative: tuple[bool, ...]
    bounds: tuple[Bounds, ...]


class Survey(NamedTuple):
    """The regressors, and each series' support and Box-Cox curve."""

    design: Design
    supports: list[Support]
    curves: list[PowerMargin]
    residuals: Callable[[], Floats]  # (n, T) what a pilot without a trend leaves of their latents


def survey(table: Table, wishes: Wishes, auto: bool, trend: bool) -> Survey:
    """Look at a table. With auto, the data choose the seasons' finer columns and sharp dates."""
    values, rows = table
    series = np.array([tame(y) for y in values.T])
    supports = list(map(find_support, values.T, wishes.nonnegative, wishes.bounds))
    candidates = Candidates(rows, ~np.isnan(series), wishes.seasons, wishes.holidays)
    months = rows.monthly() and any(season.period == 12 for season in wishes.seasons)
    if not auto:
        candidates.add_seasons()
    elif months and not all(map(is_small_count, series, supports)):  # whose noise drowns a day
        candidates.add([month_block(leap=True), EASTER])
    curves, latents = power_margins(series, supports, False, candidates.pilot())
    candidates.add_what_helps(latents, dates=auto and bool(wishes.seasons))
    design = candidates.design(trend)
    return Survey(design, supports, curves, lambda: candidates.pilot(False).residuals(latents))
