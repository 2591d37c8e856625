"""The survey: choose a table's regressors, and each series' Box-Cox curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.holidays import Holidays
from ..calendar.rows import DAY, LONGEST_MONTH, WEEK, YEAR, Rows
from ..calendar.seasons import Clock, Seasons, row_seasons
from ..margins.power import PowerMargin, power_margins
from ..margins.scales import Support, find_cap, find_support, is_small_count, pack_size, winsorise
from ..options import Bounds
from ..pilot import Ridge
from ..table import Table
from ..terms.design import Design
from ..terms.easter import Easter
from ..terms.months import MonthMix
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
from .offers import Offer, Turn, holiday_offers, month_offers, season_offers
from .periods import find_periods

_STRAIGHT_BEYOND = 2.0  # times the record: no data support a curve that bends on further
_FEWEST_MONTHS = 4
# A festival has too few occasions for a knockoff: flipped, half of them would keep their sign.
_FESTIVAL_GAIN = 25.0  # squared errors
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
    series = np.array([winsorise(y) for y in values.T])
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


def _new_seasons(candidates: Candidates, z: Floats, wishes: Wishes) -> Seasons:
    """Return the periods that the design so far leaves in z, laid out on the timeline."""
    rows, pilot, known = candidates.rows, candidates.pilot(), known_periods(wishes.seasons)
    names = [season.name for season in wishes.seasons]
    seasonal = [column.component in names for column in candidates.design(trend=True).describe()]
    spaced = np.full((2, len(z), rows.number[-1] - rows.number[0] + 1), np.nan)
    spaced[:, :, rows.number - rows.number[0]] = (
        pilot.residuals(z),
        pilot.effects(z, np.array(seasonal)),
    )
    if _spans_months(rows, wishes):
        per_day = spaced.shape[2] * DAY / (rows.stop[-1] - rows.start[0])
        known = np.append(known, per_day * YEAR / 12 / np.arange(1, 2 if rows.step == WEEK else 15))
    return row_seasons(find_periods(spaced[0], spaced[1], known))


def _moving_days(rows: Rows, seasons: Seasons) -> list[Term]:
    """Return the terms for days that fall in other months, or weeks, from year to year."""
    if rows.monthly() and any(season.period == 12 for season in seasons):
        return [MonthMix(), Easter()]
    if rows.step == WEEK and any(round(season.period) == 52 for season in seasons):
        return [Easter()]
    return []


def _spans_months(rows: Rows, wishes: Wishes) -> bool:
    """Say whether the calendar is in use, and the rows can show a cycle through the month."""
    fine = rows.on_wall_clock() or rows.step == WEEK
    return wishes.search and fine and rows.stop[-1] - rows.start[0] > _FEWEST_MONTHS * LONGEST_MONTH


def _broad_terms(
    table: Table, wishes: Wishes, steps: Steps | None, supports: list[Support]
) -> tuple[Candidates, list[PowerMargin], Floats]:
    """Return the fixed terms and the broad ones that earn a place; the curves; the latents."""
    values, rows = table
    offers = [
        *season_offers(wishes.seasons, table),
        *holiday_offers(wishes.holidays, wishes.seasons, table),
    ]
    if _spans_months(rows, wishes):
        offers += month_offers(len(values))[: 1 if rows.step == WEEK else None]
    candidates = _candidates(table, wishes, offers)
    known = [signal for signal in signals_of(candidates) if signal.column not in wishes.unknown]
    candidates.add([*straight_terms(candidates, known), steps])
    if not all(map(is_small_count, values.T, supports)):  # whose noise drowns a day
        candidates.add(_moving_days(rows, wishes.seasons))
    curves, z = power_margins(values.T, supports, False, candidates.pilot())
    entrants = festival_entrants(wishes.holidays, rows)
    if festivals := winners(entrants, candidates, z, least=_FESTIVAL_GAIN):
        candidates.add(festivals)
        curves, z = power_margins(values.T, supports, False, candidates.pilot())
    doubt_straight_terms(candidates, z)  # for now, lest a useless column hide a date or a wave
    candidates.add_what_helps(z, Turn.BROAD)
    return candidates, curves, z


def survey(table: Table, wishes: Wishes, steps: Steps | None = None) -> Survey:
    """Look at a table, and let the data choose its terms: the broad ones first, and then finer."""
    given, supports = wishes.seasons, supports_of(table.values, wishes)
    candidates, curves, z = _broad_terms(table, wishes, steps, supports)
    if wishes.search and (found := _new_seasons(candidates, z, wishes)):
        wishes = wishes._replace(seasons=tuple(sorted(given + found, key=lambda s: s.period)))
        candidates, curves, z = _broad_terms(table, wishes, steps, supports)
    if given:
        candidates.add_sharp_dates(z)
    candidates.add_what_helps(z, Turn.FINE)
    signals = signals_of(candidates)
    known = [signal for signal in signals if signal.column not in wishes.unknown]
    if shapes := earned_shapes(candidates, known, z, wishes.seasons, wishes.holidays):
        candidates.add(shapes)
        curves, z = power_margins(table.values.T, supports, False, candidates.pilot())
    doubt_straight_terms(candidates, z)
    candidates.add(
        earned_leads(candidates, [signals[j] for j in wishes.unknown], z, wishes.seasons)
    )
    curves = [curve._replace(straight_above=_STRAIGHT_BEYOND) for curve in curves]
    return _finished(candidates, wishes, curves, z, trend=True)
