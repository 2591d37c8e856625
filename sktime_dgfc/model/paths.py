"""Algorithm 2: joint future paths, from which every forecast derives."""

import numpy as np

from ..kernels.forecast import simulate
from ..kernels.structs import Ends, Floats, Ints
from .design import regressors
from .fit import Fit, generator
from .gaps import last_levels
from .margins import RankMargin
from .scales import tame

_PILED = 0.25


def spread_over_draws(fit: Fit, n_paths: int) -> Ints:
    """Return the draw that each path follows, using all draws evenly."""
    return np.arange(n_paths) * len(fit.draws.noise) // n_paths


def regression(fit: Fit, exog: Floats, start: int) -> Floats:
    """Return each draw's regression term (draw, row, series), from row start of exog on."""
    out = np.zeros((len(fit.draws.noise), len(exog) - start, len(fit.spec.margins)))
    if len(fit.encoding.design.sd):
        rows = regressors(fit.encoding.design, exog, start)
        for i, which in enumerate(fit.encoding.design_of()):
            out[:, :, i] = np.einsum("mp,pt->mt", fit.draws.coef[:, i], rows[which])
    return out


def simulate_latents(
    fit: Fit, source: Ints, horizon: int, keep_variances: bool = False
) -> tuple[Floats, Floats]:
    """Return future latents less the regression, and if asked the variances behind them."""
    n, k = fit.draws.loadings.shape[1:]
    latents = np.empty((len(source), horizon, n))
    variances = np.empty((len(source) * keep_variances, horizon, 2 * n + 1))
    ends, roots = Ends(*(a[source] for a in fit.ends)), np.empty_like(fit.draws.innovation)
    rng = generator(fit.seed, "paths")
    simulate(
        rng,
        fit.hyper(),
        fit.draws,
        source,
        ends,
        roots,
        np.ones((3, max(n, k))),
        latents,
        variances,
    )
    return latents, variances


def to_working(fit: Fit, latents: Floats, source: Ints) -> Floats:
    """Pass latents (path, step, series) through their draws' margins, in place."""
    for i, margin in enumerate(fit.encoding.margins):
        latents[:, :, i] = margin.to_values(latents[:, :, i], source, fit.draws.knots)
    return latents


def to_levels(fit: Fit, working: Floats, source: Ints) -> Floats:
    """Undo any differencing path by path, in place."""
    for i, scale in enumerate(fit.encoding.scales):
        if scale.difference:
            working[:, :, i] = scale.backward(
                scale.accumulate(last_levels(fit, i, source), working[:, :, i])
            )
    return working


def forecast_paths(fit: Fit, future_exog: Floats, n_paths: int) -> Floats:
    """Return paths (path, step, series), with a step for each row of future_exog."""
    source = spread_over_draws(fit, n_paths)
    latents, _ = simulate_latents(fit, source, len(future_exog))
    latents += regression(fit, np.vstack([fit.exog, future_exog]), len(fit.exog))[source]
    return to_levels(fit, to_working(fit, latents, source), source)


def pressed_series(fit: Fit, paths: Floats) -> list[int]:
    """List the series whose step margin piles a forecast on an extreme that they are passing.

    An extreme counts if it is rare and was first reached lately, unlike the zeros of a count.
    """
    pressed = []
    for i, margin in enumerate(fit.encoding.margins):
        if not isinstance(margin, RankMargin) or margin.smooth or fit.spec.differences[i]:
            continue
        history = fit.values[~np.isnan(fit.values[:, i]), i]
        for extreme in margin.values[[0, -1]]:
            piled, hits = (
                (paths[:, :, i] == extreme).mean(axis=0).max(),
                (history == extreme).mean(),
            )
            recent = history[-max(3, len(history) // 10) :]
            passing = (np.sign(extreme - np.median(history)) * (recent - extreme) >= 0).any()
            if passing and extreme != margin.support.floor and piled > max(_PILED, 4 * hits):
                pressed.append(i)
                break
    return pressed


def wild_series(fit: Fit) -> list[int]:
    """List the series whose margin keeps a wild value, which forecasts then sometimes take."""
    return [
        i
        for i, (scale, values) in enumerate(zip(fit.encoding.scales, fit.values.T, strict=True))
        if not scale.tamed and np.nanmax(np.abs(tame(values) - values)) > 0
    ]
