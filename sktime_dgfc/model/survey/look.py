"""The survey: choose a table's regressors, and each series' Box-Cox curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.holidays import Holidays
from ..calendar.rows import WEEK, Rows
from ..calendar.seasons import Clock, Seasons, row_seasons
from ..margins.power import PowerMargin, power_margins
from ..margins.scales import Support, find_cap, find_support, is_small_count, pack_size, tame
from ..options import Bounds
from ..pilot import Ridge
from ..table import Table
from ..terms.design import Design
from ..terms.easter import Easter
from ..terms.months import MonthMix
from ..terms.profile import learn_profile
from ..terms.steps import Steps
from ..terms.term import Term
from .candidates import Candidates
from .contest import winners
from .effects import (
    doubt_straight_terms,
    earned_leads,
    earned_shapes,
    given_terms,
    signals_of,
    straight_terms,
)
from .festivals import festival_entrants
from .offers import NARROW, Offer, Turn, holiday_offers, season_offers
from .periods import find_periods

_STRAIGHT_BEYOND = 2.0  # times the record: no data support a curve that bends on further
_WEEKDAY_LINES = 42  # harmonics of the week, as far as the day's sixth


class Wishes(NamedTuple):
    """What the user has said of a table, whatever the model."""

    seasons: Seasons
    holidays: Holidays
    nonnegative: tuple[bool, ...]
    bounds: tuple[Bounds, ...]
    search: bool = False  # for more seasons
    unknown: tuple[int, ...] = ()  # the columns of X whose future is
    groupings: Ints = np.zeros((0, 0), np.int64)  # (., n) labels of the series


class Survey(NamedTuple):
    """The regressors, and each series' support and Box-Cox curve."""

    design: Design
    seasons: Seasons
    supports: list[Support]
    curves: list[PowerMargin]
    groupings: Ints
    latents: Floats  # (n, T) through the curves
    pilot: Callable[[], Ridge]
    residuals: Callable[[], Floats]  # (n, T) what a pilot without a trend leaves of their latents


def _candidates(table: Table, wishes: Wishes, offers: list[Offer]) -> Candidates:
    return Candidates(table.rows, ~np.isnan(table.values.T), offers, wishes.unknown)


def _finished(
    candidates: Candidates, wishes: Wishes, curves: list[PowerMargin], z: Floats, trend: bool
) -> Survey:
    def residuals() -> Floats:
        return candidates.regression(trend=False).residuals(z)

    supports = [curve.support for curve in curves]
    design, pilot = candidates.design(trend), candidates.pilot
    return Survey(design, wishes.seasons, supports, curves, wishes.groupings, z, pilot, residuals)


def plain_survey(table: Table, wishes: Wishes, trend: bool, lags: int = 0) -> Survey:
    """Look at a table whose model the user has set. Only the days near holidays are screened."""
    values, offers = table.values, holiday_offers(wishes.holidays, wishes.seasons, table)
    candidates = _candidates(table, wishes, offers)
    candidates.add(offer.term for offer in season_offers(wishes.seasons, table))
    candidates.add(given_terms(candidates, lags, wishes.unknown))
    series = np.array([tame(y) for y in values.T])
    supports = list(map(find_support, values.T, wishes.nonnegative, wishes.bounds))
    curves, z = power_margins(series, supports, False, candidates.pilot())
    for turn in (Turn.BROAD, Turn.FINE):
        candidates.add_what_helps(z, turn)
    return _finished(candidates, wishes, curves, z, trend)


def supports_of(values: Floats, wishes: Wishes) -> list[Support]:
    """Return each series' support, which may have a cap, and be multiples of a pack."""
    pairs = zip(wishes.bounds, values.T, strict=True)
    bounds = [(low, min(high, find_cap(y))) for (low, high), y in pairs]
    supports = map(find_support, values.T, wishes.nonnegative, bounds)
    return [one.in_packs(pack_size(y)) for one, y in zip(supports, values.T, strict=True)]


def known_periods(seasons: Seasons) -> Floats:
    """Return the seasons' periods, and those that arise when a day's shape differs by weekday."""
    periods = [season.period for season in seasons]
    for season in seasons:
        if season.kind is Clock.WEEK and (per_day := len(season.open_times)) > 1:
            turns = range(2, min(len(season.open_days) * per_day // 2, _WEEKDAY_LINES))
            periods += [season.period / k for k in turns if k % len(season.open_days)]
    return np.array(periods, float)


def _new_seasons(candidates: Candidates, z: Floats, seasons: Seasons) -> Seasons:
    """Return the periods that the design so far leaves in z, laid out on the timeline."""
    residuals, numbers = candidates.pilot().residuals(z), candidates.rows.number
    names = [season.name for season in seasons]
    seasonal = [column.component in names for column in candidates.design(trend=True).describe()]
    spaced = np.full((2, len(z), numbers[-1] - numbers[0] + 1), np.nan)
    spaced[:, :, numbers - numbers[0]] = (
        residuals,
        candidates.pilot().effects(z, np.array(seasonal)),
    )
    return row_seasons(find_periods(spaced[0], spaced[1], known_periods(seasons)))


def _moving_days(rows: Rows, seasons: Seasons) -> list[Term]:
    """Return the terms for days that fall in other months, or weeks, from year to year."""
    if rows.monthly() and any(season.period == 12 for season in seasons):
        return [MonthMix(), Easter()]
    if rows.step == WEEK and any(round(season.period) == 52 for season in seasons):
        return [Easter()]
    return []


def survey(table: Table, wishes: Wishes, steps: Steps | None = None, found: Seasons = ()) -> Survey:
    """Look at a table, and let the data choose its terms. found is the seasons found so far."""
    values, rows = table
    seasons = tuple(sorted(wishes.seasons + found, key=lambda season: season.period))
    supports = supports_of(values, wishes)
    offers = [*season_offers(seasons, table), *holiday_offers(wishes.holidays, seasons, table)]
    candidates = _candidates(table, wishes, offers)
    signals = signals_of(candidates)
    known = [signal for signal in signals if signal.column not in wishes.unknown]
    candidates.add([*straight_terms(candidates, known), steps])
    if not all(map(is_small_count, values.T, supports)):  # whose noise drowns a day
        candidates.add(_moving_days(rows, wishes.seasons))
    curves, z = power_margins(values.T, supports, False, candidates.pilot())
    candidates.add(festivals := winners(festival_entrants(wishes.holidays, rows), candidates, z))
    if wishes.search and not found and (found := _new_seasons(candidates, z, seasons)):
        return survey(table, wishes, steps, found)
    for season in found:
        if season.width() > NARROW:
            candidates.add([learn_profile(season, rows, candidates.pilot().residuals(z))])
    doubt_straight_terms(candidates, z)  # for now, lest a useless column hide a date or a wave
    candidates.add_what_helps(z, Turn.BROAD)
    if wishes.seasons:
        candidates.add_sharp_dates(z)
    candidates.add_what_helps(z, Turn.FINE)
    candidates.add(shapes := earned_shapes(candidates, known, z, seasons, wishes.holidays))
    if shapes or festivals:
        curves, z = power_margins(values.T, supports, False, candidates.pilot())
    for season in wishes.seasons:
        if season.width() > NARROW and season.kind is not Clock.YEAR:
            candidates.add([learn_profile(season, rows, candidates.pilot().residuals(z))])
    doubt_straight_terms(candidates, z)
    candidates.add(earned_leads(candidates, [signals[j] for j in wishes.unknown], z, seasons))
    curves = [curve._replace(straight_above=_STRAIGHT_BEYOND) for curve in curves]
    return _finished(candidates, wishes._replace(seasons=seasons), curves, z, trend=True)
