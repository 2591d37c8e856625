"""From an encoded table to what the sampler reads, and a first estimate to start it from."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ...kernels.tuples import Data, Floats, Ints, Keep
from ..calendar.rhythms import rhythm_slots
from ..encoding import Encoding
from ..margins.power import FEW, PowerMargin
from ..margins.ranks import RankMargin, tie_edges
from ..newcomers import usual_levels
from ..options import Difference, Spec, TrendPrior
from ..pilot import mean, one_step_errors, typical_size
from ..table import Table
from ..terms.design import Design, Regressors, regressors
from ..terms.echo import learn_echo
from ..terms.trend import DRIFT, INTERCEPT, TREND_ROWS
from .guess import Guess, first_estimate, widened

_ALL_GAP_DRAWS = 10_000_000
_TREND_SD = {TrendPrior.SHRUNK: 0.01, TrendPrior.FREE: 1.0}  # in errors a step
_ECHO_LIMIT = 4.0  # typical departures
_ECHO_ERRORS = 5.0  # one-step errors, which a typical departure is taken to be at most
_COARSE_COUNT = 15
_INTERCEPT_SD = 3.0  # of the series' spread
_REACH_RANGE = (0.02, 50.0)
_SMALL_CHANGE = 0.01
_MOST_TURNS = 8
_UNSHRUNK = -1  # see ``Data.coef_group``
_COEF_BUDGET = 40.0  # rough nanoseconds a cell, for each sweep
_TABLE_BUDGET = 60_000.0  # more for the whole table: saving less than that would not be felt


def _rough_latents(encoding: Encoding, working: Floats) -> Floats:
    """Return the latents of fixed curves, and the normal scores of ranked series."""
    latents = np.empty(working.shape)
    for x, values, margin in zip(latents, working, encoding.margins, strict=True):
        if isinstance(margin, PowerMargin):
            x[:] = margin.to_latents(values)
        else:
            ranks = np.searchsorted(margin.values, values) + np.searchsorted(
                margin.values, values, "right"
            )
            shares = (ranks + 1) / (2 * len(margin.values) + 2)
            x[:] = np.where(np.isnan(values), np.nan, ndtri(shares))
    return latents


def _coef_scales(spec: Spec, encoding: Encoding, latents: Floats) -> Floats:
    """Return the prior scales (n, p). A rank margin itself sets the level, and has no trend."""
    sd = np.tile(encoding.design.scales(), (len(latents), 1))
    for j, column in enumerate(encoding.design.describe()):
        if column.owners is not None:
            sd[~np.isin(np.arange(len(sd)), column.owners), j] = 0.0
    if not encoding.design.has_trend():
        return sd
    sd[:, [INTERCEPT, DRIFT]] = 0.0
    spreads = np.sqrt(mean(latents**2))[:, 0]
    for i, (scale, margin) in enumerate(zip(encoding.scales, encoding.margins, strict=True)):
        if isinstance(margin, RankMargin):
            continue
        if scale.difference:
            sd[i, INTERCEPT] = 1.0
        else:
            sd[i, INTERCEPT] = _INTERCEPT_SD * max(1.0, spreads[i])
            sd[i, DRIFT] = _TREND_SD[spec.trend] if spec.own else 0.0
            if spec.trend is TrendPrior.FREE and np.isfinite(latents[i]).sum() < TREND_ROWS:
                sd[i, DRIFT] = _TREND_SD[TrendPrior.SHRUNK]
    return sd


def _reach(encoding: Encoding, levels: Floats, working: Floats) -> Floats:
    """Return how far a given relative change moves each latent, over the median of that."""
    reach = np.full(len(working), np.nan)
    sizes = np.sqrt(mean((working - mean(working)) ** 2))[:, 0]
    for i, (scale, margin) in enumerate(zip(encoding.scales, encoding.margins, strict=True)):
        if scale.support.floor >= 0 and sizes[i] > 0:
            change = 1.0 if scale.difference is Difference.LOG else levels[i]
            if isinstance(margin, RankMargin):
                reach[i] = change / sizes[i]
            elif scale.difference is not Difference.RISE:
                at = 0.0 if scale.difference else levels[i]
                ends = margin.to_latents(np.array([at, at + _SMALL_CHANGE * change]))
                reach[i] = np.ptp(ends) * (1 / _SMALL_CHANGE)
    known = reach > 0
    typical = np.median(reach[known]) if known.any() else 1.0
    return np.where(known, np.clip(reach / typical, *_REACH_RANGE), 1.0)


def _turns(n: int, length: int, p: int) -> int:
    """Return how many sweeps share the cost of one draw of a series' coefficients."""
    cost = 1.5 * p + p**2 / 40 + p**3 / (20 * length)  # measured: filtering, products and solving
    budget = _COEF_BUDGET + _TABLE_BUDGET / (n * length)
    return min(max(round(cost / budget), 1), _MOST_TURNS)


def _with_echo(
    spec: Spec, encoding: Encoding, columns: Regressors, guess: Guess, length: int
) -> Encoding:
    rest = guess.latents - columns.times(guess.coef, encoding.design_of())
    departures = typical_size(rest - mean(rest))[:, 0]
    limit = _ECHO_LIMIT * np.minimum(
        departures, _ECHO_ERRORS * typical_size(one_step_errors(rest))[:, 0]
    )
    for i, margin in enumerate(encoding.margins):
        # A coarse count says too little of its latent to stand in for it.
        if isinstance(margin, RankMargin) or (
            margin.support.whole and margin.unit < _COARSE_COUNT * margin.support.pack
        ):
            limit[i] = 0.0
    return encoding._replace(echo=learn_echo(spec.seasons, length, limit, guess.coef))


def _cells(encoding: Encoding, working: Floats, least: Floats) -> dict[str, Any]:
    """Sort each ranked series once, and bound the cells of the others. least (n, T) censors."""
    n, length = working.shape
    edges, above = np.zeros((2, n, length + 1), np.int64)
    n_groups, exact = np.zeros(n, np.int64), ~np.isnan(working)
    lower, upper = np.full((n, length), -np.inf), np.full((n, length), np.inf)
    order, censored = np.argsort(working, axis=1, kind="stable"), np.zeros((n, length), bool)
    for i, margin in enumerate(encoding.margins):
        count = exact[i].sum()
        ordered, rest = working[i, order[i, :count]], order[i, count:]
        # A bound says nothing unless something can lie below it.
        lowest = ordered[0] if isinstance(margin, RankMargin) else margin.support.floor
        censored[i] = least[i] > lowest
        rest[:] = rest[np.argsort(np.where(censored[i], least[i], np.inf)[rest], kind="stable")]
        if isinstance(margin, RankMargin):
            found = tie_edges(ordered)
            edges[i, : len(found)], n_groups[i] = found, len(found) - 1
            bounds, tops = np.sort(least[i, censored[i]]), np.append(ordered[found[:-1]], np.inf)
            above[i, : len(found)] = count + np.searchsorted(bounds, tops, "right")
        else:
            lower[i], upper[i] = margin.cell_bounds(np.where(censored[i], least[i], working[i]))
            upper[i, censored[i]] = np.inf
    seen = exact | censored
    ranks = {"order": order, "edges": edges, "above": above, "n_groups": n_groups}
    counts = {"observed": seen.astype(float), "n_observed": seen.sum(axis=1)}
    return ranks | counts | {"lower": lower, "upper": upper}


def _coef_groups(spec: Spec, encoding: Encoding, groups: Ints) -> Ints:
    """Return each series' shrinkage groups (n, p). Levels are not shrunk, nor free trends."""
    by_series = np.tile(groups, (len(encoding.margins), 1))
    by_series[:, np.flatnonzero([c.group is None for c in encoding.design.describe()])] = _UNSHRUNK
    for own, scale, margin in zip(by_series, encoding.scales, encoding.margins, strict=True):
        if isinstance(margin, RankMargin):
            continue
        if spec.trend is TrendPrior.FREE:
            own[[INTERCEPT, DRIFT]] = _UNSHRUNK
        elif not scale.difference:  # a differenced series has its drift in the intercept's place
            own[INTERCEPT] = _UNSHRUNK
    return by_series


def _borrowed(encoding: Encoding, working: Floats) -> Floats:
    """Return the rows that each series lacks for its own errors to show their size."""
    fixed = [isinstance(margin, PowerMargin) for margin in encoding.margins]
    return np.where(fixed, np.maximum(FEW - np.isfinite(working).sum(axis=1), 0.0), 0.0)


def _shared_scales(spec: Spec, design: Design) -> Floats:
    """Return the prior scale of each effect that the series share; zero for none."""
    sd = np.array([0.0 if column.group is None else column.sd for column in design.describe()])
    if not spec.sharing or len(spec.margins) == 1:
        return np.zeros_like(sd)
    if design.has_trend():
        sd[[INTERCEPT, DRIFT]] = 0.0
    return sd


def sampler_data(
    spec: Spec, encoding: Encoding, table: Table, moves: bool, groupings: Ints | None = None
) -> tuple[Encoding, Data, Guess]:
    """Return all that the sampler reads.

    A fresh encoding comes with groupings. It gets its echoes and its groups' effects here, from the
    first estimate; otherwise none is made.
    """
    working, design = encoding.working(table.values), encoding.design
    n, length = working.shape
    columns, latents = regressors(design, table.rows), _rough_latents(encoding, working)
    sd, shared_sd = _coef_scales(spec, encoding, latents), _shared_scales(spec, design)
    sharing = bool(shared_sd.any())
    if sharing and groupings is not None:
        encoding = encoding._replace(levels=usual_levels(table.values, groupings))
    levels = mean(table.values.T)[:, 0] if encoding.levels is None else encoding.levels
    reach = _reach(encoding, levels, working) if sharing else np.ones(n)
    guess = Guess(latents, sd, sd, shared_sd, encoding.group_effect)
    if groupings is not None:
        shares = np.outer(reach, shared_sd > 0)
        guess = first_estimate(encoding, columns, latents, sd, shares, groupings)
        encoding = encoding._replace(group_effect=guess.group_effect)
        if spec.evolving:
            encoding = _with_echo(spec, encoding, columns, guess, length)
    echoes, _ = encoding.echoes(working, table.rows, columns)
    groups = np.array(design.groups(), np.int64)
    if encoding.echo:  # each echo is a group of its own
        groups = np.append(groups, groups.max(initial=-1) + 1 + np.arange(echoes.shape[1]))
        sd = np.hstack([sd, np.outer(encoding.echo.limit > 0, np.ones(echoes.shape[1]))])
    group_effect = np.zeros(sd.shape)
    if encoding.group_effect is not None:
        group_effect[:, : len(shared_sd)] = encoding.group_effect
    data = Data(
        **_cells(encoding, working, table.lower_bounds().T),
        design=columns.common,
        design_of=encoding.design_of(),
        private=np.hstack([columns.own(encoding.design_of()), echoes]),
        coef_sd=sd,
        coef_group=_coef_groups(spec, encoding, groups),
        shared_sd=widened(shared_sd, len(groups)),
        shared_group=groups,
        reach=reach,
        group_effect=group_effect,
        borrowed=_borrowed(encoding, working),
        slots=rhythm_slots(encoding.rhythms, table.rows),
        own=spec.own,
        cycle=spec.cycle,
        volatile=spec.volatile,
        learn_tails=spec.adaptive,
        sharing=sharing,
        moves=moves,
        var=spec.var,
        turns=_turns(n, length, len(groups)),
    )
    arrays = (np.ascontiguousarray(x) if isinstance(x, np.ndarray) else x for x in data)
    return encoding, Data._make(arrays), guess


def plan_keep(encoding: Encoding, values: Floats, n_draws: int) -> Keep:
    """Say which latents each of n_draws kept draws records. The margins may be of fewer rows."""
    working = encoding.working(values)
    groups, tops = [], []
    for margin, series in zip(encoding.margins, working, strict=True):
        at = after = np.zeros(0)
        if isinstance(margin, RankMargin):
            ranks = margin.ranks.astype(np.intp)
            at, after = margin.values[ranks], np.append(margin.values, np.inf)[ranks + 1]
            series = np.unique(series[~np.isnan(series)])
        groups.append(np.minimum(np.searchsorted(series, at), len(series) - 1))
        tops.append(after > at)
    gap_cells = np.ascontiguousarray(np.argwhere(np.isnan(working)))
    return Keep(
        knot_start=np.cumsum([0, *map(len, groups)]),
        knot_group=np.concatenate(groups),
        knot_top=np.concatenate(tops).astype(np.int64),
        gap_cells=gap_cells,
        gap_stride=1 + len(gap_cells) * n_draws // _ALL_GAP_DRAWS,
    )
