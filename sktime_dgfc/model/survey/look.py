"""The survey: choose a table's regressors, and each series' Box-Cox curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.seasons import Seasons
from ..margins.power import PowerMargin, power_margins
from ..margins.scales import Support, find_support, is_small_count, tame
from ..options import Bounds
from ..table import Table
from ..terms.design import Design
from ..terms.easter import Easter
from ..terms.months import MonthMix
from .candidates import Candidates
from .offers import Holidays, Turn, holiday_offers, season_offers


class Wishes(NamedTuple):
    """What the user has said of a table, whatever the model."""

    seasons: Seasons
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
    seasonal = list(season_offers(wishes.seasons, len(values)))
    offers = holiday_offers(wishes.holidays, wishes.seasons, rows)
    offers = [offer for offer in seasonal if auto or offer.turn is Turn.ALWAYS] + offers
    candidates = Candidates(rows, ~np.isnan(series), offers)
    months = rows.monthly() and any(season.period == 12 for season in wishes.seasons)
    if not auto:
        candidates.add(term for turn, term in seasonal if turn is not Turn.ALWAYS)
    elif months and not all(map(is_small_count, series, supports)):  # whose noise drowns a day
        candidates.add([MonthMix(), Easter()])
    curves, latents = power_margins(series, supports, False, candidates.pilot())
    candidates.add_what_helps(latents, Turn.BROAD)
    if auto and wishes.seasons:
        candidates.add_sharp_dates(latents)
    candidates.add_what_helps(latents, Turn.FINE)
    design = candidates.design(trend)
    return Survey(design, supports, curves, lambda: candidates.pilot(False).residuals(latents))
