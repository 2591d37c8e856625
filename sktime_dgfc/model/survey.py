"""A first look at a table, which all the models fitted to it share."""

from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats
from .margins.power import PowerMargin, power_margins
from .margins.scales import Support, find_support, tame
from .options import Bounds
from .regressors.clock import Rows, Season
from .regressors.design import Design
from .regressors.learn import Candidates, Holidays, month_block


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
    residuals: Floats  # (n, T) what a pilot regression leaves of their latents, less any trend


def survey(table: Table, wishes: Wishes, auto: bool, trend: bool) -> Survey:
    """Look at a table. With auto, the data choose the seasons' finer columns and sharp dates."""
    values, rows = table
    series = np.array([tame(y) for y in values.T])
    supports = list(map(find_support, values.T, wishes.nonnegative, wishes.bounds))
    candidates = Candidates(rows, ~np.isnan(series), wishes.seasons, wishes.holidays)
    if not auto:
        candidates.add_seasons()
    elif rows.monthly() and any(season.period == 12 for season in wishes.seasons):
        candidates.add([month_block(leap=True)])
    curves, latents = power_margins(series, supports, False, candidates.pilot())
    candidates.add_what_helps(latents, dates=auto and bool(wishes.seasons))
    residuals = candidates.pilot(trend=False).residuals(latents)
    return Survey(candidates.design(trend), supports, curves, residuals)
