"""Choose a design's blocks: those that every such model gets, and those that the data ask for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...kernels.tuples import Floats, Ints
from .clock import DAY, Rows, Season
from .design import Block, Design, block_columns, trend_block
from .exog import learn_exog
from .pilot import Ridge
from .screen import Date, explains, sharp_dates, shocks
from .seasons import WEEKDAY_HARMONICS

Holidays = Mapping[str, Ints]  # by name: days since 1970, reaching far past the history

_BANDS = ((1, 2, 1.0), (3, 6, 0.5), (7, 12, 0.25), (13, 26, 0.25))  # harmonics, and their scale
_DRIFTING = 6  # harmonics whose size may change slowly
_DRIFT_SHAPES = 3  # half-cosines over the history, each needing four cycles
_DRIFT_SD = 0.3
_CURVE_SD = 0.3
_DATE_SD = 3.0
_AROUND = 7  # days either side of a holiday


def _waves(
    season: Season, low: int, high: int, sd: float, length: int, drift: int = 0, **only: Any
) -> list[Block]:
    """Return a block of the harmonics from low to high that the season has, if there are any."""
    size = len(season.open_days) if season.kind == "week" else season.width()
    most = min(high, int(size / 2), max(_DRIFTING, length // 8))
    terms = [(j, at) for j in range(low, most + 1) for at in (0.0, 0.25)[: 2 - (2 * j == size)]]
    if not terms:
        return []
    harmonics, phases = np.array(terms).T
    shapes = np.full(len(terms), drift)
    recipe = {"season": season, "length": length, "harmonics": harmonics}
    recipe |= {"phases": phases, "shapes": shapes}
    scales = tuple(sd / harmonics ** (0.5 * bool(drift)))
    group = f"{season.name} {low} {bool(drift)} {only.get('weekdays')} {list(only)}"
    name = "holidays" if "days" in only else "weekly season" if only else season.name
    return [Block("waves", recipe | only, scales, (group,) * len(terms), (name,) * len(terms))]


def _season_blocks(seasons: tuple[Season, ...], length: int) -> Iterator[tuple[int, Block]]:
    """Yield each block with its turn: 0 for the main ones, and later for the optional."""
    for season in seasons:
        for low, high, sd in _BANDS:
            turn = 0 if high <= _DRIFTING or (season.width() <= 24 and low <= 12) else 2
            scale = 1.0 if season.kind == "week" else sd
            yield from ((turn, block) for block in _waves(season, low, high, scale, length))
        for shape in range(1, min(int(length / season.width() / 4), _DRIFT_SHAPES) + 1):
            drifting = _waves(season, 1, _DRIFTING, _DRIFT_SD / shape, length, drift=shape)
            yield from ((2, block) for block in drifting)
    day, week = ([s for s in seasons if s.kind == kind] for kind in ("day", "week"))
    if day and week:  # the day's shape may differ at weekends, and on any one day
        for turn, weekdays in [(1, (5, 6)), *((2, (d,)) for d in week[0].open_days)]:
            for low, high, sd in ((1, 4, 0.5), (5, 12, 0.25)):
                blocks = _waves(day[0], low, high, sd, length, weekdays=weekdays)
                yield from ((turn, block) for block in blocks)


def _marks(days: list[Ints], group: str, sd: float) -> Block:
    size = len(days)
    return Block(
        "holidays", {"days": tuple(days)}, (sd,) * size, (group,) * size, ("holidays",) * size
    )


def _holiday_blocks(
    holidays: Holidays, seasons: tuple[Season, ...], rows: Rows
) -> Iterator[tuple[int, Block]]:
    """Yield blocks for holidays and the days around them, with their turns.

    Each holiday departs from what holidays do in general, which also serves one not yet seen.
    """
    every = np.unique(np.concatenate(list(holidays.values())))
    if rows.step > DAY:  # weeks or months: count the holidays in a row, and the days near them
        for name, days in holidays.items():
            yield 0, _marks([days], name, 1.0)
            for offsets in (range(-_AROUND, 0), range(1, _AROUND + 1)):
                near = np.unique(np.add.outer(days, offsets))
                yield 0, _marks([near], f"{name} {offsets[0]}", 0.5 / _AROUND)
        return

    def working(days: Ints, offset: int, weekend: bool = False) -> Ints:
        days = np.setdiff1d(days + offset, every) if offset else days
        return days[((days + 3) % 7 >= 5) == weekend]

    yield 0, _marks([working(every, 0), working(every, 0, True)], "holidays", _DATE_SD)
    yield 0, _marks([working(every, d, w) for d in (-1, 1) for w in (False, True)], "near", 1.0)
    for name, days in holidays.items():
        yield 0, _marks([working(days, 0)], name, 1.0)
        yield 1, _marks([working(days, 0, True)], name, 1.0)
        for offset in sorted(set(range(-_AROUND, _AROUND + 1)) - {0}):
            near = np.setdiff1d(days + offset, every)
            yield 1 + (abs(offset) > 1), _marks([near], f"{name} {offset}", 1.0)
    for season in seasons:
        if season.kind == "day":
            waves = _waves(season, 1, 6, 0.5, len(rows.number), days=working(every, 0))
            yield from ((0, block) for block in waves)


def _informative(block: Block, rows: Rows) -> bool:
    """Say whether a holiday block marks some training row, and is more than a fixed month."""
    if block.kind != "holidays":
        return True
    columns = block_columns(block, rows)
    if rows.step < 28 * DAY:
        return bool(columns.any())
    year = round(365.25 * DAY / rows.step)
    return columns.shape[1] <= year or bool((columns[:, year:] != columns[:, :-year]).any())


def _date_blocks(dates: tuple[Date, ...]) -> list[Block]:
    groups, size = tuple(f"date {j}" for j in range(len(dates))), len(dates)
    return [Block("days", {"dates": dates}, (_DATE_SD,) * size, groups, ("calendar",) * size)][
        :size
    ]


def exog_block(recipe: dict[str, Any]) -> Block:
    """Return the block of X that a recipe makes."""
    columns = [(float(scale > 0), f"x {j}", j) for j, scale in enumerate(recipe["inverse_scale"])]
    columns += [(_CURVE_SD, f"curve {j}", j) for j in recipe["curved"].tolist() for _ in range(2)]
    columns += [(1.0, f"gaps {j}", j) for j in recipe["gapped"].tolist()]
    return Block("exog", recipe, *zip(*columns, strict=True))


def month_block(leap: bool) -> Block:
    """Return the block for the make-up of months."""
    sd = (*(0.25 / j for j in WEEKDAY_HARMONICS), *[1.0] * leap)
    return Block("months", {"leap": leap}, sd, ("weekdays",) * len(sd), ("calendar",) * len(sd))


EASTER = Block("easter", {}, (1.0, 1.0), ("easter",) * 2, ("calendar",) * 2)


class Candidates:
    """A design in the making: the main blocks first, then what the data ask for."""

    def __init__(
        self, rows: Rows, seen: np.ndarray, seasons: tuple[Season, ...], holidays: Holidays
    ) -> None:
        self.rows, self.seen, self.length = rows, seen, len(rows.number)
        offers = list(_season_blocks(seasons, self.length))
        if holidays:
            offers += _holiday_blocks(holidays, seasons, rows)
        self._offers = [(turn, block) for turn, block in offers if _informative(block, rows)]
        self._blocks: list[Block] = []
        self._columns: list[Floats] = []
        self._exog: list[Block] = []
        self.add([trend_block(self.length), *self._turn(0)])
        if rows.exog.shape[2]:
            used = seen if len(rows.exog) > 1 else seen.sum(axis=0, keepdims=True) > 0
            self._exog = [exog_block(learn_exog(rows.exog, used))]

    def _turn(self, turn: int) -> list[Block]:
        return [block for when, block in self._offers if when == turn]

    def add(self, blocks: list[Block]) -> None:
        """Let blocks in."""
        self._blocks += blocks
        self._columns += [block_columns(block, self.rows) for block in blocks]

    def add_seasons(self) -> None:
        """Let in every optional seasonal block."""
        self.add([block for turn, block in self._offers if turn and block.kind == "waves"])
        self._offers = [offer for offer in self._offers if offer[1].kind != "waves"]

    def pilot(self, trend: bool = True) -> Ridge:
        """Return the regression on the columns so far, if the rows can afford them."""
        common = self._exog if len(self.rows.exog) == 1 else []
        columns = np.vstack(self._columns + [block_columns(block, self.rows) for block in common])
        sd = np.concatenate([block.sd for block in self._blocks + common])
        sd[1] *= trend
        sd[2:] *= min(1.0, (self.length / (2 * len(sd) + 8)) ** 4)
        private = [block_columns(block, self.rows) for block in self._exog if not common]
        return Ridge(columns, sd, self.seen, *private)

    def add_what_helps(self, z: Floats, dates: bool) -> None:
        """Let in the optional blocks, and if asked sharp dates, that z (n, T) gives reason for."""
        for turn in (1, 2):
            if turn == 2 and dates and self.rows.step <= 7 * DAY:
                self.add(_date_blocks(sharp_dates(self.pilot().residuals(z), self.rows)))
            if offers := self._turn(turn):
                errors = shocks(self.pilot().residuals(z))
                self.add([b for b in offers if explains(block_columns(b, self.rows), errors)])

    def design(self, trend: bool) -> Design:
        """Return the design so far."""
        return Design(self.length, tuple(self._blocks[1 - trend :] + self._exog))
