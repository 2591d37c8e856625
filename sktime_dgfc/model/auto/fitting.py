"""Fit Auto's pool: short chains first, and longer ones only for models that count and need them."""

from ..options import Sampling
from ..pool import Pool
from ..prediction.advance import advance
from ..prediction.checks import outgrown
from ..sampling.chains import Watch
from ..sampling.convergence import convergence_problem
from ..sampling.runs import can_resume, lag, prepare_run, refresh, sample
from ..survey.look import Wishes, survey
from ..table import Table
from .choose import choose
from .weights import learn_weights

_FIRST_WARMUP = 40
_FIRST_DRAWS = 40
_STALE = 0.05  # of the rows


def fit_pool(table: Table, wishes: Wishes, sampling: Sampling, seed: int, watch: Watch) -> Pool:
    """Choose, sample and weigh the models. The sampling's lengths are the most that they get."""
    found = survey(table, wishes, auto=True, trend=True)
    plans = choose(table, wishes, found)
    n_warmup = max(min(sampling.n_warmup, _FIRST_WARMUP), sampling.n_warmup // 4)
    if not any(plan.spec.volatile for plan in plans.values()):  # simple models settle sooner
        n_warmup = max(min(n_warmup, _FIRST_WARMUP // 2), n_warmup // 2)
    n_draws = max(min(sampling.n_draws, _FIRST_DRAWS), sampling.n_draws // 5)
    short = sampling._replace(n_warmup=n_warmup, n_draws=n_draws)
    first = {plan.spec: name for name, plan in reversed(plans.items())}  # like models are run once
    runs = {
        name: prepare_run(plan.spec, table, found, short, seed + (j << 96))
        for j, (name, plan) in enumerate(plans.items())
        if first[plan.spec] == name
    }
    fits = dict(zip(runs, sample(list(runs.values()), watch), strict=True))
    weights = dict(zip(fits, learn_weights(list(fits.values())).tolist(), strict=True))
    pending, done = [name for name in fits if weights[name]], n_warmup + n_draws * sampling.thin
    while True:
        problems = {name: convergence_problem(fits[name], by_forecasts=True) for name in pending}
        pending = [name for name in pending if problems[name]]
        if not pending or n_draws == sampling.n_draws:
            break
        n_draws = 2 * n_draws if 3 * n_draws < sampling.n_draws else sampling.n_draws
        n_warmup = max(sampling.n_warmup * n_draws // sampling.n_draws - done, 0)
        done += n_warmup + n_draws * sampling.thin
        longer = sample([runs[name].lasting(n_warmup, n_draws) for name in pending], watch)
        fits.update(zip(pending, longer, strict=True))
    reasons = {name: plan.reasons for name, plan in plans.items()}
    fits = {name: fits[first[plan.spec]] for name, plan in plans.items()}
    weights = dict.fromkeys(plans, 0.0) | weights
    return Pool(fits, weights, reasons, problems[pending[0]] if pending else None)


def filter_pool(old: Pool, table: Table) -> Pool:
    """Move every model's states on. One that its series have outgrown gives up its weight."""
    pool = old.changed(lambda fits: [advance(fit, table) for fit in fits])
    kept = {
        name: 0.0 if outgrown(pool.fits[name]) else weight for name, weight in pool.weights.items()
    }
    if not (total := sum(kept.values())) or kept == pool.weights:
        return pool
    return pool._replace(weights={name: weight / total for name, weight in kept.items()})


def refresh_pool(old: Pool, table: Table, sampling: Sampling, watch: Watch) -> Pool | None:
    """Return the pool with its choices and weights kept, or None if the new rows ask for more."""
    if not all(can_resume(f, table.values, f.encoding.design.length) for f in old.fits.values()):
        return None
    pool = filter_pool(old, table)
    # The models that count take turns, unless many rows have come.
    behind = {name: lag(pool.fits[name]) for name, weight in pool.weights.items() if weight}
    due = [name for name in behind if behind[name] > _STALE] or [
        max(behind, key=behind.__getitem__)
    ]
    fresh = refresh([(old.fits[name], pool.fits[name]) for name in due], sampling.thin, watch)
    by_spec = {fit.spec: fit for fit in fresh}
    return pool.changed(lambda fits: [by_spec.get(fit.spec, fit) for fit in fits])
