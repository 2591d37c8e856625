"""The terms that the calendar offers: some for every model, and some that must earn a place."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Ints
from ..calendar.holidays import Calendar, Holidays, weekend_of
from ..calendar.rows import DAY, SHORTEST_MONTH, WEEKEND, YEAR, Rows, weekday_of
from ..calendar.seasons import DAYS_OF_THE_MONTH, Clock, Season, Seasons
from ..table import Table
from ..terms.dates import SHARP_SD
from ..terms.holidays import ListedDays
from ..terms.term import CALENDAR, HOLIDAYS, Term
from ..terms.waves import COSINE, SINE, Waves
from .screen import CHANCE


class Turn(Enum):
    """When a term is considered. Each turn is judged on what the earlier ones leave."""

    ALWAYS = auto()
    BROAD = auto()
    FINE = auto()


class Offer(NamedTuple):
    """A term, and its turn."""

    turn: Turn
    term: Waves | ListedDays
    chance: float = CHANCE  # that it is let in though useless


class Band(NamedTuple):
    """Harmonics that are shrunk together, and their prior scale."""

    low: int
    high: int
    sd: float


_MAIN_HARMONICS = 6
_BANDS = (Band(1, 2, 1.0), Band(3, 6, 0.5), Band(7, 12, 0.25), Band(13, 26, 0.25))
_WEEKDAY_BANDS = (Band(1, 4, 0.5), Band(5, 12, 0.25))  # of how a day's shape differs
_MONTH_BANDS = {Turn.BROAD: Band(1, 3, 1.0), Turn.FINE: Band(4, 15, 0.5)}
_SMOOTH_WEEK_BAND = Band(1, 6, 1.0)  # the seventh is the day's first
_HOLIDAY_BAND = Band(1, _MAIN_HARMONICS, 0.5)
_NARROW = 24  # rows of a season that gets all of its harmonics
_ROWS_A_HARMONIC = 4
_FINE_CHANCE = 0.2  # most seasons have a fine shape, which two or three cycles can only hint at
_MOST_DRIFTS = 3  # half-cosines over the history
_CYCLES_A_DRIFT = 4
_DRIFT_SD = 0.3
_AROUND = 7  # days either side of a holiday
_NEAR_SD = 0.5  # of a whole week beside a holiday


def waves_of(season: Season, band: Band, length: int, *variant: object) -> Iterator[Waves]:
    """Yield the band's harmonics, if the season has any and the rows can afford them."""
    affordable = max(_MAIN_HARMONICS, length // _ROWS_A_HARMONIC)
    waves = []
    for harmonic in range(band.low, min(band.high, int(season.phases() / 2), affordable) + 1):
        waves.append((harmonic, COSINE))
        if 2 * harmonic != season.phases():  # where the sine is zero on every row
            waves.append((harmonic, SINE))
    if waves:
        harmonics, phases = np.array(waves).T
        sd, group = np.full(len(waves), band.sd), (season.name, band.low, *variant)
        yield Waves(season, harmonics, phases, sd, group, season.name, length)


def _fixed_shape(season: Season, length: int) -> Iterator[Offer]:
    for band in _BANDS:
        main = band.high <= _MAIN_HARMONICS or season.width() <= _NARROW
        if season.kind is Clock.WEEK:  # a week is not smooth
            band = band._replace(sd=1.0)
        for waves in waves_of(season, band, length):
            yield Offer(Turn.ALWAYS if main else Turn.FINE, waves, _FINE_CHANCE)


def _slow_change(season: Season, length: int) -> Iterator[Offer]:
    count = min(int(length / season.width() / _CYCLES_A_DRIFT), _MOST_DRIFTS)
    for drift in range(1, count + 1):
        for waves in waves_of(season, Band(1, _MAIN_HARMONICS, _DRIFT_SD / drift), length, "drift"):
            sd = waves.sd / np.sqrt(waves.harmonics)
            yield Offer(Turn.FINE, replace(waves, sd=sd, drift=drift))


@lru_cache(32)
def _of_one_season(season: Season, length: int) -> tuple[Offer, ...]:
    """Return the same terms to each instance of a panel, so that their columns are made once."""
    return (*_fixed_shape(season, length), *_slow_change(season, length))


def _shape_by_weekday(
    season: Season, week: Season, length: int, weekend: tuple[int, ...]
) -> Iterator[Offer]:
    """Let the shape of the day or the year differ at weekends, and the day's on any one day."""
    singles = [(Turn.FINE, (weekday,)) for weekday in week.open_days if season.kind is Clock.DAY]
    component = week.name if season.kind is Clock.DAY else CALENDAR
    for turn, weekdays in [(Turn.BROAD, weekend), *singles]:
        for band in _WEEKDAY_BANDS:
            for waves in waves_of(season, band, length, weekdays):
                yield Offer(turn, replace(waves, weekdays=weekdays, component=component))


@lru_cache(32)
def month_offers(length: int) -> tuple[Offer, ...]:
    """Return the terms for a cycle through each month. Sharp dates come before its fine shape."""
    return tuple(
        Offer(turn, waves)
        for turn, band in _MONTH_BANDS.items()
        for waves in waves_of(DAYS_OF_THE_MONTH, band, length)
    )


def _smooth_week(week: Season, length: int) -> Iterator[Offer]:
    """Let the week also swell and ebb through its days, which steps at midnight cannot follow."""
    by_row = Season(Clock.ROWS, week.period, week.name)
    for waves in waves_of(by_row, _SMOOTH_WEEK_BAND, length, "smooth"):
        yield Offer(Turn.BROAD, waves)


def season_offers(seasons: Seasons, table: Table) -> Iterator[Offer]:
    """Yield the seasons' terms."""
    length = len(table.values)
    for season in seasons:
        yield from _of_one_season(season, length)
    by_kind = {season.kind: season for season in seasons}
    if Clock.DAY in by_kind and Clock.WEEK in by_kind:
        yield from _smooth_week(by_kind[Clock.WEEK], length)
    for kind in (Clock.DAY, Clock.YEAR):
        if kind in by_kind and Clock.WEEK in by_kind:
            week = by_kind[Clock.WEEK]
            yield from _shape_by_weekday(by_kind[kind], week, length, weekend_of(*table))


def _in_long_rows(calendar: Calendar) -> Iterator[Offer]:
    """Count the working days that a week or month loses, and each holiday's days in or near it."""
    every = np.unique(np.concatenate(list(calendar.days.values())))
    lost = _split_weekends(every, calendar.weekend or WEEKEND)[0]
    for later in (0, 6):  # a week may be labelled by its first day, or by its last
        yield Offer(Turn.ALWAYS, ListedDays((lost + later,), SHARP_SD, ("any", later)))
    for name, days in calendar.days.items():
        yield Offer(Turn.ALWAYS, ListedDays((days,), 1.0, name))
        for offsets in (range(-_AROUND, 0), range(1, _AROUND + 1)):
            near = np.unique(np.add.outer(days, offsets))
            yield Offer(Turn.ALWAYS, ListedDays((near,), _NEAR_SD / _AROUND, (name, offsets[0])))


def _split_weekends(days: Ints, weekend: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Return the days that fall on working days, and the others."""
    off = np.isin(weekday_of(days), weekend)
    return days[~off], days[off]


def _in_days(calendar: Calendar, seasons: Seasons, length: int) -> Iterator[Offer]:
    """Let each holiday depart from what holidays do in general, which serves one not yet seen."""
    holidays, split = calendar.days, partial(_split_weekends, weekend=calendar.weekend)
    every = np.unique(np.concatenate(list(holidays.values())))
    eves, morrows = (split(np.setdiff1d(every + side, every)) for side in (-1, 1))
    yield Offer(Turn.ALWAYS, ListedDays(split(every), SHARP_SD, ("any", 0)))
    yield Offer(Turn.ALWAYS, ListedDays(eves + morrows, 1.0, ("any", 1)))
    for name, days in holidays.items():
        working, weekend = split(days)
        yield Offer(Turn.ALWAYS, ListedDays((working,), 1.0, name))
        yield Offer(Turn.BROAD, ListedDays((weekend,), 1.0, name))
        for offset in (*range(-_AROUND, 0), *range(1, _AROUND + 1)):
            near = ListedDays((np.setdiff1d(days + offset, every),), 1.0, (name, offset))
            yield Offer(Turn.BROAD if abs(offset) == 1 else Turn.FINE, near)
    for season in seasons:
        if season.kind is Clock.DAY:
            for waves in waves_of(season, _HOLIDAY_BAND, length, HOLIDAYS):
                working = split(every)[0]
                yield Offer(Turn.ALWAYS, replace(waves, days=working, component=HOLIDAYS))


def _is_informative(term: Term, rows: Rows) -> bool:
    """Say whether listed days mark some training row, and are more than a fixed month."""
    if not isinstance(term, ListedDays):
        return True
    columns = term.columns(rows, 0)
    if rows.step < SHORTEST_MONTH:
        return bool(columns.any())
    year = round(YEAR * DAY / rows.step)
    return columns.shape[1] <= year or bool((columns[:, year:] != columns[:, :-year]).any())


def holiday_offers(holidays: Holidays, seasons: Seasons, table: Table) -> list[Offer]:
    """Return the terms for holidays and the days around them, for the series that keep them."""
    offers, rows = [], table.rows
    for calendar in filter(lambda calendar: calendar.days, holidays):
        if rows.step > DAY:
            own = _in_long_rows(calendar)
        else:
            weekend = calendar.weekend or weekend_of(*table)
            own = _in_days(calendar._replace(weekend=weekend), seasons, len(rows.number))
        for offer in own:
            if _is_informative(offer.term, rows):
                offers.append(offer._replace(term=replace(offer.term, owners=calendar.series)))
    return offers
