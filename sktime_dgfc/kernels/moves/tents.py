"""Moves of many neighbouring latents at once, given their means.

Take three knots a < m < b, each the largest latent of a tie group. Move m by d and stretch the
latents on either side linearly, a and b staying put; an open end shifts rigidly. The ranks are
kept, and with the Jacobian the target is

    pull d - curve d^2 / 2 + inside_left log(1 + d / left) + inside_right log(1 - d / right).

It is log-concave, so one Newton step gives a good Gaussian proposal.
"""

import math

from ..compiler.jit import kernel
from ..numerics.variates import accept, pick
from ..tuples import Floats, Ints, Rng

_WIDENING = 5
_CHANCE = 0.5  # of each width in a sweep
_NARROWEST = 1e-12


@kernel
def shift_series(rng: Rng, x: Floats, mean: Floats, precision: Floats) -> None:
    """Add one Gaussian shift to all of a series' latents."""
    pull = curve = 0.0
    for r in range(len(x)):
        pull += precision[r] * (mean[r] - x[r])
        curve += precision[r]
    shift = (pull + math.sqrt(curve) * rng.standard_normal()) / curve
    for r in range(len(x)):
        x[r] += shift


@kernel
def _side(
    x: Floats, mean: Floats, precision: Floats, knot: float, slope: float
) -> tuple[float, float]:
    """Return the pull and curve of latents that move by d (1 + slope (x - knot))."""
    pull = curve = 0.0
    for r in range(len(x)):
        share = 1.0 + slope * (x[r] - knot)
        pull += precision[r] * share * (mean[r] - x[r])
        curve += precision[r] * share * share
    return pull, curve


@kernel
def _stretch(x: Floats, knot: float, slope: float, d: float) -> None:
    for r in range(len(x)):
        x[r] += d * (1.0 + slope * (x[r] - knot))


@kernel
def _tent(
    rng: Rng, x: Floats, mean: Floats, precision: Floats, a: int, m: int, b: int, end: int
) -> None:
    """Move the knot in place m; a = -1 and b = end are open ends."""
    knot = x[m]
    if (a >= 0 and knot - x[a] < _NARROWEST) or (b < end and x[b] - knot < _NARROWEST):
        return
    left = 1.0 / (knot - x[a]) if a >= 0 else 0.0
    right = 1.0 / (knot - x[b]) if b < end else 0.0
    n_left, n_right = m - a - 1, b - m - 1
    pull, curve = _side(x[a + 1 : m + 1], mean[a + 1 :], precision[a + 1 :], knot, left)
    more_pull, more_curve = _side(x[m + 1 : b], mean[m + 1 :], precision[m + 1 :], knot, right)
    pull, curve = pull + more_pull, curve + more_curve

    # One extra point on each side keeps the proposal's width near that of the interval.
    here = curve + (n_left + 1) * left * left + (n_right + 1) * right * right
    z = rng.standard_normal()
    d = (pull + n_left * left + n_right * right + math.sqrt(here) * z) / here
    grow_left, grow_right = 1.0 + d * left, 1.0 + d * right
    if grow_left <= 0.0 or grow_right <= 0.0:
        return
    new_left, new_right = left / grow_left, right / grow_right
    there = curve + (n_left + 1) * new_left * new_left + (n_right + 1) * new_right * new_right
    back = d + (pull - curve * d + n_left * new_left + n_right * new_right) / there
    log_jacobian = n_left * math.log(grow_left) + n_right * math.log(grow_right)
    log_proposals = 0.5 * (math.log(there / here) - there * back * back + z * z)
    if accept(rng, d * (pull - 0.5 * curve * d) + log_jacobian + log_proposals):
        _stretch(x[a + 1 : m + 1], knot, left, d)
        _stretch(x[m + 1 : b], knot, right, d)


@kernel
def tent_moves(rng: Rng, x: Floats, mean: Floats, precision: Floats, edges: Ints) -> None:
    """Tile the tie groups with tents at several widths, with random offsets."""
    n_groups = len(edges) - 1
    end = edges[n_groups]
    # Single groups are worth a tent only where they hold several cells.
    step = max(1, int((3.0 + 6.0 * rng.random()) * n_groups / end))
    while step < n_groups:
        offset = pick(rng, 2 * step)
        for g in range(offset, n_groups if rng.random() < _CHANCE else 0, 2 * step):
            a = edges[g - step + 1] - 1 if g >= step else -1
            b = edges[g + step + 1] - 1 if g + step < n_groups else end
            _tent(rng, x, mean, precision, a, edges[g + 1] - 1, b, end)
        step *= _WIDENING
