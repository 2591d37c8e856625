"""From an encoded table to what the sampler reads, and a first estimate to start it from."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...kernels.tuples import Data, Floats, Keep
from ..encoding import Encoding
from ..margins.power import PowerMargin
from ..margins.ranks import RankMargin, tie_edges
from ..options import Spec
from ..regressors.cycles import learn_echo, rhythm_slots
from ..regressors.design import Regressors, regressors
from ..regressors.pilot import Ridge, mean, one_step_errors, typical_size
from ..survey import Table

_ALL_GAP_DRAWS = 10_000_000
_TREND_SD = {"none": 0.0, "shrunk": 0.01, "free": 1.0}  # of a drift a step, in one-step errors
_ECHO_LIMIT = 4.0  # typical departures
_COEF_BUDGET = 40.0  # rough nanoseconds a cell, for each sweep


class Guess(NamedTuple):
    """A first estimate, which the chains start around."""

    latents: Floats  # (n, T) NaN where missing
    coef: Floats  # (n, p)
    variances: Floats  # (n, p) of the coefficients, over that of a one-step error
    shared: Floats  # (p,)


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
    sd = np.tile(encoding.design.each("sd"), (len(latents), 1)).astype(float)
    if encoding.design.has_trend():
        fixed = np.array([isinstance(margin, PowerMargin) for margin in encoding.margins])
        changes = encoding.design_of() == 1
        size = np.sqrt(mean(latents**2))[:, 0]
        # Under a rank margin, the margin itself sets the level.
        sd[:, 0] = fixed * np.where(changes, 1.0, 3.0 * np.maximum(1.0, size))
        sd[:, 1] = (fixed & ~changes) * _TREND_SD[spec.trend] * spec.own
    return sd


def _first_estimate(
    encoding: Encoding, columns: Regressors, latents: Floats, sd: Floats, reach: Floats
) -> Guess:
    """Return pilot coefficients; with reach (n, p), as departures from what the series share.

    Started at zero, coefficients would lose a season to the factors, which keep it long.
    """
    coef, variances, shared = np.zeros(sd.shape), np.zeros(sd.shape), np.zeros(sd.shape[1])
    kinds = 2 * encoding.design_of() + (sd[:, :1] > 0).any(axis=1)
    groups = [np.flatnonzero(kinds == kind) for kind in set(kinds.tolist())]
    if columns.private.size:
        groups = list(np.arange(len(sd))[:, None])
    pilots = []
    for which in groups if sd.size else ():
        own = columns.of(which[0], kinds[which[0]] // 2)
        pilots.append(
            (which, pilot := Ridge(own, sd[which].max(axis=0), ~np.isnan(latents[which])))
        )
        coef[which], variances[which] = pilot(latents[which]), pilot.variances(latents[which])
    if reach.any():
        weights = reach / (variances + 0.05 * (reach * sd) ** 2 + 1e-12) * (sd > 0)
        shared = (weights * coef).sum(axis=0) / ((weights * reach).sum(axis=0) + 0.1)
        coef = reach * shared
        rest = latents - columns.times(coef, encoding.design_of())
        for which, pilot in pilots:
            coef[which] += pilot(rest[which])
    return Guess(latents, coef, variances, shared)


def _reach(encoding: Encoding, values: Floats, working: Floats) -> Floats:
    """Return how far a given relative change moves each latent, over the median of that."""
    reach = np.full(len(working), np.nan)
    levels, sizes = mean(values.T)[:, 0], np.sqrt(mean((working - mean(working)) ** 2))[:, 0]
    for i, (scale, margin) in enumerate(zip(encoding.scales, encoding.margins, strict=True)):
        if scale.support.floor >= 0 and sizes[i] > 0:
            change = 1.0 if scale.difference == "log" else levels[i]
            if isinstance(margin, RankMargin):
                reach[i] = change / sizes[i]
            elif scale.difference != "rise":
                at = 0.0 if scale.difference else levels[i]
                reach[i] = 100 * np.ptp(margin.to_latents(np.array([at, at + 0.01 * change])))
    known = reach > 0
    typical = np.median(reach[known]) if known.any() else 1.0
    return np.where(known, np.clip(reach / typical, 0.02, 50.0), 1.0)


def _turns(length: int, p: int) -> int:
    """Return how many sweeps share the cost of one draw of a series' coefficients."""
    cost = 1.5 * p + p**2 / 40 + p**3 / (20 * length)
    return int(np.clip(round(cost / _COEF_BUDGET), 1, 8))


def _with_echo(
    spec: Spec, encoding: Encoding, columns: Regressors, guess: Guess, length: int
) -> Encoding:
    rest = guess.latents - columns.times(guess.coef, encoding.design_of())
    departures = typical_size(rest - mean(rest))[:, 0]
    limit = _ECHO_LIMIT * np.minimum(departures, 5 * typical_size(one_step_errors(rest))[:, 0])
    for i, margin in enumerate(encoding.margins):
        # A coarse count says too little of its latent to stand in for it.
        if isinstance(margin, RankMargin) or margin.support.whole and margin.unit < 15:
            limit[i] = 0.0
    return encoding._replace(echo=learn_echo(spec.seasons, length, limit, guess.coef))


def sampler_data(
    spec: Spec, encoding: Encoding, table: Table, moves: bool, fresh: bool = True
) -> tuple[Encoding, Data, Guess]:
    """Sort each ranked series once, and bound the cells of the others.

    A fresh encoding gets its echoes here, from the first estimate; otherwise none is made.
    """
    working, design = encoding.working(table.values), encoding.design
    n, length = working.shape
    columns, latents = regressors(design, table.rows), _rough_latents(encoding, working)
    sd = _coef_scales(spec, encoding, latents)
    shared_sd = np.array(design.each("sd"), float) * (spec.sharing and n > 1)
    shared_sd[: 2 * design.has_trend()] = 0.0
    sharing = bool(shared_sd.any())
    reach = _reach(encoding, table.values, working) if sharing else np.ones(n)
    guess = Guess(latents, sd, sd, shared_sd)
    if fresh:
        guess = _first_estimate(encoding, columns, latents, sd, np.outer(reach, shared_sd > 0))
        if spec.evolving:
            encoding = _with_echo(spec, encoding, columns, guess, length)
    echoes, _ = encoding.echoes(working, table.rows, columns)
    names = design.each("group") + [f"echo {e}" for e in range(echoes.shape[1])]
    numbers = {name: g for g, name in enumerate(dict.fromkeys(names))}
    group = np.array([numbers[name] for name in names], np.int64)
    if encoding.echo:
        sd = np.hstack([sd, np.outer(encoding.echo.limit > 0, np.ones(echoes.shape[1]))])

    edges, n_groups = np.zeros((n, length + 1), np.int64), np.zeros(n, np.int64)
    lower, upper = np.full((n, length), -np.inf), np.full((n, length), np.inf)
    order, seen = np.argsort(working, axis=1, kind="stable"), ~np.isnan(working)
    coef_group = np.tile(group, (n, 1))
    for i, margin in enumerate(encoding.margins):
        if isinstance(margin, RankMargin):
            found = tie_edges(working[i, order[i, : seen[i].sum()]])
            edges[i, : len(found)] = found
            n_groups[i] = len(found) - 1
        else:
            lower[i], upper[i] = margin.cell_bounds(working[i])
            if spec.trend == "free":  # a differenced series has its drift in the first column
                coef_group[i, :2] = -1
            elif not encoding.scales[i].difference:
                coef_group[i, 0] = -1
    data = Data(
        order=order,
        edges=edges,
        n_groups=n_groups,
        lower=lower,
        upper=upper,
        observed=seen.astype(float),
        n_observed=seen.sum(axis=1),
        design=np.ascontiguousarray(columns.common),
        design_of=encoding.design_of(),
        private=np.ascontiguousarray(np.hstack([columns.own(encoding.design_of()), echoes])),
        coef_sd=sd,
        coef_group=coef_group,
        shared_sd=np.pad(shared_sd, (0, echoes.shape[1])),
        shared_group=group,
        reach=reach,
        slots=rhythm_slots(encoding.rhythms, table.rows),
        own=spec.own,
        cycle=spec.cycle,
        volatile=spec.volatile,
        learn_tails=spec.adaptive,
        sharing=sharing,
        moves=moves,
        turns=_turns(length, len(names)),
    )
    return encoding, data, guess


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
