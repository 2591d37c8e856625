"""G given Sigma: turns along ellipses around its conjugate Gaussian, with s as the likelihood.

A few Metropolis steps at fixed angles do most of the work. An elliptical slice step shrinks its
angle until it succeeds, so G still moves when nearly every conjugate draw is explosive.
"""

import math

from .jit import kernel
from .linalg import copy_matrix, transpose
from .matrices import combine, multiply, whiten
from .shift import log_without_shift
from .stationary import keep_start, log_start, square_up, try_start
from .structs import Floats, Rng, Work
from .variates import add_normals

_ANGLES = (1.3, 0.9, 0.6)
_TRIES = 12
_TURNED, _MEAN, _SPREAD, _WHITENER, _NORMALS = range(5)  # of work.ellipse, which is about G'


@kernel
def _log_weight(start: Floats, log_det: float, work: Work, total: float) -> float:
    """Return log s at the G of ``work.powers``, with the shift integrated out if total is set."""
    if total:
        return log_without_shift(work.powers[0], start, work, total) - 0.5 * log_det
    return log_start(start, log_det, work)


@kernel
def _turn(rng: Rng, work: Work, total: float, level: float, step: int) -> float:
    """Look along a new ellipse for a log weight above level; return it, or level if none is."""
    turned, mean, spread = work.ellipse[_TURNED], work.ellipse[_MEAN], work.ellipse[_SPREAD]
    trial, fixed = work.powers[0], step < len(_ANGLES)
    multiply(trial, work.ellipse[_NORMALS + step], work.roots[0])
    multiply(spread, work.ellipse[_WHITENER].T, trial)
    angle = _ANGLES[step] if fixed else 2.0 * math.pi * rng.random()
    low, high = angle - 2.0 * math.pi, angle
    for _ in range(1 if fixed else _TRIES):
        combine(trial, turned, -1.0, mean)
        combine(trial, mean, math.cos(angle), trial)
        combine(trial, trial, math.sin(angle), spread)
        square_up(work)
        if work.depth[0]:
            log_det = try_start(work)
            weight = _log_weight(work.trial[2], log_det, work, total)
            if weight > level:
                copy_matrix(turned, trial, len(trial))
                keep_start(work, log_det)
                return weight
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return level


@kernel
def draw_transition(rng: Rng, g: Floats, work: Work, total: float, sliced: bool) -> None:
    """Update G from ``work.moments``, ending with a slice step if asked.

    total is the shocks' total weight if the shift is to be integrated out, and otherwise zero.
    """
    turned, whitener, left = work.ellipse[_TURNED], work.ellipse[_WHITENER], work.wide[0]
    whiten(left, whitener, work.moments[0])
    multiply(left, whitener, work.moments[1])
    multiply(work.ellipse[_MEAN], whitener.T, left)
    transpose(turned, g)
    normals = work.ellipse[_NORMALS:]
    add_normals(rng, normals.reshape(normals.size), 0.0, work.normals)
    current, moved = _log_weight(work.blocks[3], work.log_det[0], work, total), True
    for step in range(len(_ANGLES) + sliced):
        level = current - rng.standard_exponential()
        found = _turn(rng, work, total, level, step)
        moved = found > level
        current = found if moved else current
    transpose(g, turned)
    if not moved:  # the powers and the shift's terms are still those of the last trial
        copy_matrix(work.powers[0], turned, len(g))
        square_up(work)
        _log_weight(work.blocks[3], work.log_det[0], work, total)
