"""The pretrained network as an expert: ask it, and put back what it was not shown."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, ndtr, ndtri

from ...kernels.tuples import Floats
from ..margins.power import PowerMargin
from ..network.features import Histories, farthest_step
from ..network.perceptron import LEVELS, forecast
from ..pilot import TINY
from .common import reconciled
from .pooling import MIDDLE, Opinion, interpolated
from .request import Request, Subject, request_for

NETWORK = "network"
_PRIOR = 0.65  # from 0.6 to 0.8 do alike on real tasks
_SUREST = 5.0  # deviations, between a latent's middle and the edge of zero


def _unlifted(edge: Floats, past_lifts: Floats) -> Floats:
    """Return the normal scores of a zero's chance without any effect, from those with the usual."""
    lifts, counts = np.unique(past_lifts[~np.isnan(past_lifts)].round(1), return_counts=True)
    grid = np.linspace(lifts[0] - 2 * _SUREST, lifts[-1] + _SUREST, 200)
    return np.interp(ndtr(edge), ndtr(grid[:, None] - lifts) @ counts / counts.sum(), grid)


def _lifted(z: Floats, edge: Floats, lifts: Floats) -> Floats:
    """Return the quantiles (step, level) of the latents that will be above zero once lifted.

    edge is the normal score of a zero's chance. What a lift brings over it is as small as can be,
    so an effect that makes sales more frequent does not also make each of them as much larger.
    """
    before, after = (
        -ndtri(ndtr(-score.clip(-_SUREST, _SUREST))[:, None] * (1 - LEVELS))
        for score in (edge, edge - lifts)
    )
    slope = (z[:, -1:] - z[:, :1]) / (before[:, -1:] - before[:, :1])
    return interpolated(
        after, np.hstack([before[:, :1] - 1, before]), np.hstack([z[:, :1] - slope, z])
    )


def _with_effect(request: Request, j: int, quantiles: Floats, edge: Floats) -> Floats:
    """Put the effects and the doubt about them into the quantiles (step, level) of series j."""
    curve, effects = request.fit.encoding.margins[request.series[j]], request.effects[j]
    if not isinstance(curve, PowerMargin) or not (effects.any() or request.doubt[j].any()):
        return quantiles
    z = curve.to_latents(quantiles) + effects[:, None]
    if request.lifts[j].any():
        z = _lifted(z, edge, request.lifts[j])
    middle, added = z[:, [MIDDLE]], request.doubt[j][:, None] * ndtri(LEVELS)
    return curve.inverse(middle + np.sign(LEVELS - 0.5) * np.hypot(z - middle, added))


def _within_reach(quantiles: Floats) -> Floats:
    """Return the most chance of falling to zero: that of a normal tail, twice as long as theirs."""
    middle, tail = quantiles[..., MIDDLE], quantiles[..., MIDDLE] - quantiles[..., 0]
    return ndtr(ndtri(LEVELS[0]) * middle / (2 * tail + TINY * np.abs(middle) + TINY))


def _opinion(subject: Subject, request: Request, found: Floats, odds: Floats) -> Opinion:
    (length, n), steps = request.fit.values.shape, request.steps
    horizon = len(subject.rows.number) - length
    quantiles, zero = np.full((horizon, n, len(LEVELS)), np.nan), np.full((horizon, n), np.nan)
    if request.common:
        found, odds = reconciled(request.common, found, expit(odds)), odds[:-1]
    found, edges = found[:, steps], ndtri(expit(odds[:, steps]))
    for j, i in enumerate(request.series):
        if (np.abs(request.past_lifts[j]) > 0).any():
            edges[j] = _unlifted(edges[j], request.past_lifts[j])
        support = request.fit.encoding.margins[i].support
        own, half = _with_effect(request, j, found[j] * support.pack, edges[j]), support.half_step()
        least = half if support.floor == 0 else support.floor - half
        quantiles[: len(steps), i] = own.clip(least, support.ceiling + half)
    chance = ndtr(edges - request.lifts)
    never = ~(request.histories.zeros[: len(odds)] == 1).any(axis=1, keepdims=True)
    chance = np.where(never, np.minimum(chance, _within_reach(found)), chance)
    zero[: len(steps), request.series] = np.maximum(chance, request.closed).T
    fading = 2 - 2 * np.arange(1, horizon + 1)[:, None] / farthest_step(length)
    return Opinion(NETWORK, quantiles, zero, _PRIOR * fading.clip(0, 1) * request.sight.T)


def network_opinions(subjects: Sequence[Subject]) -> list[Opinion]:
    """Return the opinion on each table's rows after its history. Like tables go together."""
    requests, alike = [request_for(subject) for subject in subjects], defaultdict(list)
    for j, request in enumerate(requests):
        alike[request.context, *(part.shape[1] for part in request.histories)].append(j)
    opinions = {}
    for (context, *_), members in alike.items():
        histories = zip(*(requests[j].histories for j in members), strict=True)
        found = forecast(Histories(*map(np.vstack, histories)), context)
        edges = np.cumsum([len(requests[j].histories.values) for j in members])[:-1]
        for j, *own in zip(members, *(np.split(part, edges) for part in found), strict=True):
            opinions[j] = _opinion(subjects[j], requests[j], *own)
    return [opinions[j] for j in range(len(subjects))]
