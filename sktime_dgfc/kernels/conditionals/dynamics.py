"""The factors' VAR: Sigma given G, then G given Sigma, then the joint shift.

The conjugate MNIW posterior leaves out s, the stationary density of the first factor. So here it
only proposes, and ``innovation`` and ``transition`` correct for s.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..moves.shift import Shift, draw_shift, prepare_shift
from ..numerics.linalg import add_constant, dot, gram, set_product
from ..numerics.stationary import Trial, refresh_dynamics, set_links
from ..tuples import Cells, Data, Floats, Hyper, Moments, Priors, Rng, Row, State, Var
from . import innovation
from .innovation import draw_innovation
from .transition import Ellipse, draw_transition


class Update(NamedTuple):
    """All that an update from moments works with."""

    moments: Moments  # its input, which it spends
    shift: Shift
    trial: Trial
    ellipse: Ellipse
    innovation: innovation.Scratch


class Scratch(NamedTuple):
    """For an update from the factors themselves."""

    update: Update
    root_weight: Row
    pairs: Annotated[Floats, "2 k", "T"]  # the factors, and those of the next time
    products: Annotated[Floats, "2 k", "2 k"]


@kernel
def draw_from_moments(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    cells: Cells,
    priors: Priors,
    var: Var,
    update: Update,
    sliced: bool,
) -> None:
    """Update the VAR. If the shift has weight, shift the latents too; the factors must follow."""
    k, length = state.factors.shape
    moments, shift, trial = update.moments, update.shift, update.trial
    for j in range(k):
        mean, precision = hyper.transition_mean[j], hyper.transition_precision[j]
        moments.earlier[j, j] += precision
        moments.crossed[j, j] += precision * mean
        moments.later[j, j] += precision * mean * mean + hyper.innovation_scale
    df = hyper.innovation_df + length - 1 + k
    draw_innovation(rng, state, moments, var, trial, df, update.innovation)
    if shift.weight[0]:
        prepare_shift(shift, data, state, priors, moments)
    draw_transition(rng, state.transition, moments, var, trial, shift, update.ellipse, sliced)
    set_links(var, state.transition, trial)
    if shift.weight[0]:
        draw_shift(rng, shift, data, state, cells)


@kernel
def draw_dynamics(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    cells: Cells,
    priors: Priors,
    var: Var,
    scratch: Scratch,
    shifted: bool,
) -> None:
    """Update the VAR, and if asked the joint shift, from ``state.factors``."""
    eta, pairs, products = state.factors, scratch.pairs, scratch.products
    k, length = eta.shape
    update, moments = scratch.update, scratch.update.moments
    calm, root, total = cells.calm[-1, 1:], scratch.root_weight, 0.0
    for t in range(length - 1):
        root[t] = math.sqrt(calm[t])
        total += calm[t]
    for j in range(k):
        set_product(pairs[j, :-1], root, eta[j])
        set_product(pairs[k + j, :-1], root, eta[j, 1:])
        moments.earlier_sum[j] = dot(calm, eta[j])
        moments.later_sum[j] = dot(calm, eta[j, 1:])
        moments.first[j] = eta[j, 0]
    gram(products, pairs, 2 * k)
    for a in range(k):
        for b in range(k):
            moments.earlier[a, b] = products[a, b]
            moments.crossed[a, b] = products[a, k + b]
            moments.later[a, b] = products[k + a, k + b]
    moments.first_weight[0] = cells.calm[-1, 0]
    update.shift.weight[0] = total * shifted
    refresh_dynamics(state, var, update.trial)
    draw_from_moments(rng, data, hyper, state, cells, priors, var, update, k > 0)
    for j in range(k * shifted):
        add_constant(eta[j], update.shift.drawn[j])
