"""Fit Auto's pool, and keep it current.

A fit blanks the structural zeros and outliers, chooses terms and models, and runs short chains,
which go on only if they disagree. The models share the paths equally.
"""

from collections.abc import Callable

import numpy as np

from ...kernels.compiler.jit import prepare
from ...kernels.sweep import steps_with_own_states
from ..anomalies.found import Anomalies, Marks, marks_of
from ..anomalies.search import with_events
from ..anomalies.suspects import stuck_cells, winsorised
from ..anomalies.zeros import find_zeros
from ..margins.power import power_margins
from ..options import Sampling
from ..pool import Pool
from ..prediction.advance import advance
from ..prediction.checks import outgrown
from ..result import Fit
from ..sampling.chains import Watch
from ..sampling.convergence import Problem, convergence_problem
from ..sampling.runs import OVERFLOW, Run, can_resume, has_failed, lag, prepare_run, refresh, sample
from ..survey.look import Survey, Wishes, supports_of, survey
from ..table import FEWEST_ROWS, Table
from ..terms.steps import Steps
from .choose import Plan, choose

_FIRST_WARMUP = 40  # sweeps; half as many cost 0.6% of CRPS at long horizons
_FIRST_DRAWS = 20  # the fewest from which R-hat can be judged
_FIRST_WARMUP_SHARE, _FIRST_DRAWS_SHARE = 4, 10  # the first run has at least one in so many
_LATE = 0.2  # of the rows that the design was chosen on; an earlier shift was weighed then
_SAME_SHIFT = 3  # rows
_SHIFT_GROWTH = 0.5  # so that the refits after a shift grow ever rarer
_STALE = 0.05  # of the rows, that a model may lag behind before it loses its turn to wait


def _plainly_no_evidence(table: Table, wishes: Wishes) -> Anomalies:
    """Return the cells that need no model to be judged: structural zeros, and stuck readings."""
    stuck = np.array([stuck_cells(y) for y in table.values.T], float)
    return find_zeros(table, wishes)._replace(outliers=marks_of(stuck, table))


def _look(table: Table, wishes: Wishes, zeros: Anomalies) -> tuple[Anomalies, Survey]:
    """Survey a table with its suspects winsorised, judge its cells, and if need be look again."""
    running = zeros.blank(table)
    shielded = winsorised(running.values, wishes.nonnegative)
    first = survey(Table(shielded, table.rows), wishes)
    anomalies, steps = with_events(
        zeros, running, shielded, first.design, first.pilot(), first.curves, first.seasons
    )
    evidence = anomalies.blank(table)
    if steps is None and np.array_equal(evidence.values, shielded, equal_nan=True):
        return anomalies, first
    return anomalies, survey(evidence, wishes, steps)


def _judge_again(old: Pool, table: Table, wishes: Wishes, zeros: Anomalies) -> Anomalies:
    """Return the anomalies of a longer or revised table, given the terms chosen before."""
    fit, running = old.lead(), zeros.blank(table)
    shielded = winsorised(running.values, wishes.nonnegative)
    terms = tuple(term for term in fit.encoding.design.terms if not isinstance(term, Steps))
    design = fit.encoding.design._replace(terms=terms)
    pilot = design.pilot(table.rows, ~np.isnan(shielded.T))
    curves = power_margins(shielded.T, supports_of(shielded, wishes), False, pilot)[0]
    return with_events(zeros, running, shielded, design, pilot, curves, fit.spec.seasons)[0]


def _first_run(sampling: Sampling, plans: dict[str, Plan]) -> Sampling:
    """Return the lengths that every model gets."""
    n_warmup = max(min(sampling.n_warmup, _FIRST_WARMUP), sampling.n_warmup // _FIRST_WARMUP_SHARE)
    n_draws = max(min(sampling.n_draws, _FIRST_DRAWS), sampling.n_draws // _FIRST_DRAWS_SHARE)
    if not any(plan.spec.volatile for plan in plans.values()):  # simple models settle sooner
        n_warmup = max(min(n_warmup, _FIRST_WARMUP // 2), n_warmup // 2)
    return sampling._replace(n_warmup=n_warmup, n_draws=n_draws)


def _sound(runs: dict[str, Run], watch: Watch) -> dict[str, Fit]:
    """Carry out runs, and return the fits of those that have not failed."""
    fits = zip(runs, sample(list(runs.values()), watch), strict=True)
    return {name: fit for name, fit in fits if not has_failed(fit)}


def _go_on(
    runs: dict[str, Run], fits: dict[str, Fit], short: Sampling, most: Sampling, watch: Watch
) -> Problem | None:
    """Double the draws of those runs whose chains disagree, in fits. Return what more would mend.

    Chains that agree no better for it have found different modes, and their paths show both.
    """
    n_draws, done = short.n_draws, short.n_warmup + short.n_draws * short.thin
    first: dict[str, float] = {}
    while True:
        found = {name: convergence_problem(fits[name], by_forecasts=True) for name in runs}
        problems = {name: problem for name, problem in found.items() if problem}
        if not problems or n_draws == most.n_draws:
            stuck = [name for name, one in problems.items() if one.r_hat >= first.get(name, np.inf)]
            return next((one for name, one in problems.items() if name not in stuck), None)
        first = first or {name: problem.r_hat for name, problem in problems.items()}
        n_draws = 2 * n_draws if 3 * n_draws < most.n_draws else most.n_draws
        n_warmup = max(most.n_warmup * n_draws // most.n_draws - done, 0)
        done += n_warmup + n_draws * short.thin
        runs = {name: runs[name].lasting(n_warmup, n_draws) for name in problems}
        fits.update(_sound(runs, watch))


def _new_pool(
    table: Table, wishes: Wishes, zeros: Anomalies, sampling: Sampling, seed: int, watch: Watch
) -> Pool:
    """Choose and sample the models. The sampling's lengths are the most that they get."""
    anomalies, found = _look(table, wishes, zeros)
    table = anomalies.blank(table)
    plans = choose(table, wishes, found, anomalies)
    short = _first_run(sampling, plans)
    first = {plan.spec: name for name, plan in reversed(plans.items())}  # like models are run once
    runs = {
        name: prepare_run(plan.spec, table, found, short, seed + (j << 96))
        for j, (name, plan) in enumerate(plans.items())
        if first[plan.spec] == name
    }
    if not (fits := _sound(runs, watch)):
        raise FloatingPointError(OVERFLOW)
    problem = _go_on({name: runs[name] for name in fits}, fits, short, sampling, watch)
    plans = {name: plan for name, plan in plans.items() if first[plan.spec] in fits}
    return Pool(
        fits={name: fits[first[plan.spec]] for name, plan in plans.items()},
        weights=dict.fromkeys(plans, 0.0) | dict.fromkeys(fits, 1 / len(fits)),
        reasons={name: plan.reasons for name, plan in plans.items()},
        problem=problem,
        anomalies=anomalies,
    )


def _from_first_launch(table: Table, zeros: Anomalies) -> Table:
    """Leave out the rows before every series' launch, but for the fewest that a model needs."""
    launch = int(np.isfinite(zeros.blank(table).values).any(axis=1).argmax())
    if not (table.values[:launch] == 0).any():
        return table
    return table.take(slice(max(min(launch, len(table.values) - FEWEST_ROWS), 0), None))


def fit_pool(
    table: Table,
    wishes_for: Callable[[Table], Wishes],
    old: Pool | None,
    sampling: Sampling,
    seed: int,
    watch: Watch,
) -> Pool:
    """Return the pool of a table: the old one with new draws if it still suits, or a new one."""
    prepare(steps_with_own_states(factors=table.values.shape[1] > 1))  # compiled side by side
    wishes = wishes_for(table)
    zeros = _plainly_no_evidence(table, wishes)
    if (begun := _from_first_launch(table, zeros)) is not table:
        table, wishes = begun, wishes_for(begun)
    refreshed = None
    if old is not None and old.lead().rows.number[0] == table.rows.number[0]:
        refreshed = _refreshed(old, table, wishes, zeros, sampling, watch)
    return refreshed or _new_pool(table, wishes, zeros, sampling, seed, watch)


def filter_with_anomalies(old: Pool, table: Table, wishes: Wishes) -> Pool:
    """Judge a longer table's cells, and move every model's states on."""
    zeros = _plainly_no_evidence(table, wishes)
    table = table.take(table.rows.number >= old.lead().rows.number[0])
    anomalies = _judge_again(old, table, wishes, zeros)
    return filter_pool(old._replace(anomalies=anomalies), anomalies.blank(table))


def filter_pool(old: Pool, table: Table) -> Pool:
    """Move every model's states on. One that its series have outgrown gives up its weight."""
    pool = old.changed(lambda fit: advance(fit, table))
    kept = {name: 0.0 if outgrown(pool.fits[name]) else w for name, w in pool.weights.items()}
    if not (total := sum(kept.values())) or kept == pool.weights:
        return pool
    return pool._replace(weights={name: weight / total for name, weight in kept.items()})


def _has_outgrown_steps(fit: Fit, shifts: Marks, length: int) -> bool:
    """Say whether a series has half as many rows again since its last shift as the design had.

    The curves and the first estimates were chosen for the level as it then was.
    """
    shifted = np.searchsorted(fit.rows.number, shifts.row)
    known = np.where(shifts.row > fit.rows.number[-1], 0, fit.encoding.design.length - shifted)
    return bool((length - fit.encoding.design.length > _SHIFT_GROWTH * known).any())


def _has_new_shift(fit: Fit, shifts: Marks) -> bool:
    """Say whether a level shifts late in its history, where the design has no step near."""
    design = fit.encoding.design
    steps = [term for term in design.terms if isinstance(term, Steps)]
    late = shifts.row >= fit.rows.number[int((1 - _LATE) * design.length)]
    return any(
        not any(
            ((term.series == i) & (np.abs(term.row - row) <= _SAME_SHIFT)).any() for term in steps
        )
        for i, row in zip(shifts.series[late], shifts.row[late], strict=True)
    )


def _refreshed(
    old: Pool, table: Table, wishes: Wishes, zeros: Anomalies, sampling: Sampling, watch: Watch
) -> Pool | None:
    """Return the pool with its choices kept, or None if the new rows ask for more."""
    anomalies = _judge_again(old, table, wishes, zeros)
    table = anomalies.blank(table)
    censored = table.censored_series()
    if any(censored[fit.encoding.design_of() > 0].any() for fit in old.fits.values()):
        return None
    if not all(can_resume(f, table.values, f.encoding.design.length) for f in old.fits.values()):
        return None
    if _has_new_shift(old.lead(), anomalies.shifts):
        return None
    if _has_outgrown_steps(old.lead(), anomalies.shifts, len(table.values)):
        return None
    pool = filter_pool(old._replace(anomalies=anomalies), table)
    # The models that count take turns, unless many rows have come.
    behind = {name: lag(pool.fits[name]) for name, weight in pool.weights.items() if weight}
    due = [name for name in behind if behind[name] > _STALE] or [
        max(behind, key=behind.__getitem__)
    ]
    fresh = refresh([(old.fits[name], pool.fits[name]) for name in due], sampling.thin, watch)
    if any(map(has_failed, fresh)):
        return None
    by_spec = {fit.spec: fit for fit in fresh}
    return pool.changed(lambda fit: by_spec.get(fit.spec, fit))
