"""G given Sigma: turns along ellipses around its conjugate Gaussian, with s as the likelihood.

A few Metropolis steps at fixed angles do most of the work. An elliptical slice step shrinks its
angle until it succeeds, so G still moves when nearly every conjugate draw is explosive.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..moves.shift import Shift, log_without_shift
from ..numerics.linalg import copy_matrix, transpose
from ..numerics.matrices import combine, multiply, whiten
from ..numerics.stationary import Trial, keep_start, log_start, square_up, try_start
from ..numerics.variates import add_normals
from ..tuples import Floats, Moments, Rng, Singles, Square, Var

_ANGLES = (1.3, 0.9, 0.6)
_STEPS = len(_ANGLES) + 1
_TRIES = 12


class Ellipse(NamedTuple):
    """The ellipses, which are about G', not G."""

    turned: Square  # the current G'
    mean: Square
    spread: Square
    whitener: Square
    normals: Annotated[Floats, _STEPS, "k", "K"]
    singles: Annotated[Singles, _STEPS, "k", "K"]


@kernel
def _log_weight(
    start: Floats, log_det: float, moments: Moments, var: Var, trial: Trial, shift: Shift
) -> float:
    """Return log s at the trial's G, with the shift integrated out if there is one."""
    if shift.weight[0]:
        return log_without_shift(shift, trial.powers[0], start, moments, var) - 0.5 * log_det
    return log_start(start, log_det, moments)


@kernel
def _turn(
    rng: Rng,
    moments: Moments,
    var: Var,
    trial: Trial,
    shift: Shift,
    ellipse: Ellipse,
    level: float,
    step: int,
) -> float:
    """Look along a new ellipse for a log weight above level; return it, or level if none is."""
    turned, mean, spread = ellipse.turned, ellipse.mean, ellipse.spread
    new, fixed = trial.powers[0], step < len(_ANGLES)
    multiply(new, ellipse.normals[step], var.root)
    multiply(spread, ellipse.whitener.T, new)
    angle = _ANGLES[step] if fixed else 2.0 * math.pi * rng.random()
    low, high = angle - 2.0 * math.pi, angle
    for _ in range(1 if fixed else _TRIES):
        combine(new, turned, -1.0, mean)
        combine(new, mean, math.cos(angle), new)
        combine(new, new, math.sin(angle), spread)
        square_up(trial)
        if trial.depth[0]:
            log_det = try_start(trial, var.precision)
            weight = _log_weight(trial.start_precision, log_det, moments, var, trial, shift)
            if weight > level:
                copy_matrix(turned, new, len(new))
                keep_start(var, trial, log_det)
                return weight
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return level


@kernel
def draw_transition(
    rng: Rng,
    g: Floats,
    moments: Moments,
    var: Var,
    trial: Trial,
    shift: Shift,
    ellipse: Ellipse,
    sliced: bool,
) -> None:
    """Update G, ending with a slice step if asked. The trial and the shift end up at the new G."""
    turned, whitener, size = ellipse.turned, ellipse.whitener, ellipse.normals.size
    whiten(ellipse.spread, whitener, moments.earlier)
    multiply(ellipse.spread, whitener, moments.crossed)
    multiply(ellipse.mean, whitener.T, ellipse.spread)
    transpose(turned, g)
    add_normals(rng, ellipse.normals.reshape(size), 0.0, ellipse.singles.reshape(size))
    current = _log_weight(var.start_precision, var.log_det[0], moments, var, trial, shift)
    moved = True
    for step in range(len(_ANGLES) + sliced):
        level = current - rng.standard_exponential()
        found = _turn(rng, moments, var, trial, shift, ellipse, level, step)
        moved = found > level
        current = found if moved else current
    transpose(g, turned)
    if not moved:
        copy_matrix(trial.powers[0], turned, len(g))
        square_up(trial)
        _log_weight(var.start_precision, var.log_det[0], moments, var, trial, shift)
