"""Stochastic volatility: one log variance common to all shocks, and one for each series.

Each is a stationary AR(1), h. If time t has count[t] shocks whose squares, standardised at the
current h, sum to load[t], then adding d[t] to h[t] changes the log likelihood by

    -(count[t] d[t] + load[t] (exp(-d[t]) - 1)) / 2.

Tent-shaped random walks at several widths move h; one more rescales h with its innovation scale.
A series' variance may also have rhythms: a gamma multiplier of its precision for each hour of the
day, say.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import inlined, kernel
from ..numerics.linalg import add_rows, add_scaled, fill, set_product, set_scaled
from ..numerics.variates import accept, gamma, pick
from ..tuples import Cells, Data, Floats, Hyper, Ints, Rng, Row, State, Var
from . import tails
from .tails import Shocks, draw_tails

_WIDEST = 100
RHYTHM_SHAPE = 10.0


class Common(NamedTuple):
    """For the common log variance."""

    shocks: Shocks  # the series', which the caller sums
    innovations: Annotated[Floats, "k", "T"]
    mixed: Row


class Scratch(NamedTuple):
    """For every log variance."""

    shocks: Shocks
    trial: Row
    slot_load: Annotated[Floats, "slots"]
    slot_count: Annotated[Floats, "slots"]
    tails: tails.Scratch
    common: Common


@inlined
def _bump(
    rng: Rng, h: Floats, calm: Floats, shocks: Shocks, peak: int, width: int, rho: float, sd: float
) -> None:
    """Propose adding a tent of the given half-width around the peak."""
    load, count = shocks.load, shocks.number
    start, stop = max(peak - width + 1, 0), min(peak + width, len(h))
    curve = pull = dose = before = 0.0
    for t in range(start, min(stop + 1, len(h))):
        share = 1.0 - abs(t - peak) / width
        if t:
            step = share - rho * before
            curve += step * step
            pull -= step * (h[t] - rho * h[t - 1])
        else:
            curve += (1.0 - rho * rho) * share * share
            pull -= (1.0 - rho * rho) * share * h[0]
        dose += count[t] * share
        before = share
    d = 2.0 * rng.standard_normal() / math.sqrt(curve / (sd * sd) + dose / 3.0)
    rise = math.exp(-d / width)
    fall = 1.0 / rise
    first = rise if start == peak - width + 1 else math.exp(-d * (1.0 - abs(start - peak) / width))
    factor, change = first, 0.0
    for t in range(start, stop):
        change += load[t] * (factor - 1.0)
        factor *= rise if t < peak else fall
    if accept(rng, d * (pull - 0.5 * curve * d) / (sd * sd) - 0.5 * (dose * d + change)):
        factor = first
        for t in range(start, stop):
            h[t] += d * (1.0 - abs(t - peak) / width)
            load[t] *= factor
            calm[t] *= factor
            factor *= rise if t < peak else fall


@kernel
def _update_path(
    rng: Rng, hyper: Hyper, h: Floats, calm: Floats, shocks: Shocks, trial: Floats, sd: float
) -> float:
    """Move one log variance, keeping calm and load current; return its new innovation scale."""
    length, load, count = len(h), shocks.load, shocks.number
    width = 1 + int(5.0 * rng.random())
    while width < min(_WIDEST, 2 * length):
        for peak in range(pick(rng, 2 * width), length, 2 * width):
            _bump(rng, h, calm, shocks, peak, width, hyper.volatility_persistence, sd)
        width *= 5
    step = 0.5 * rng.random() * rng.standard_normal()
    s = math.exp(step)
    log_ratio = step - 0.5 * (s * s - 1.0) * (sd / hyper.volatility_scale) ** 2
    for t in range(length):
        trial[t] = math.exp((1.0 - s) * h[t])
        log_ratio -= 0.5 * (count[t] * (s - 1.0) * h[t] + load[t] * (trial[t] - 1.0))
    if not accept(rng, log_ratio):
        return sd
    for t in range(length):
        h[t] *= s
        load[t] *= trial[t]
        calm[t] *= trial[t]
    return s * sd


@kernel
def _draw_rhythm(rng: Rng, rhythm: Floats, slots: Ints, calm: Floats, scratch: Scratch) -> None:
    """Draw the multipliers that one rhythm uses, keeping calm and the load current."""
    load, count = scratch.shocks.load, scratch.shocks.number
    by_slot, slot_count = scratch.slot_load, scratch.slot_count
    fill(by_slot, 0.0)
    fill(slot_count, 0.0)
    for t in range(len(load)):
        by_slot[slots[t]] += load[t]
        slot_count[slots[t]] += count[t]
    for s in range(len(rhythm)):
        old = rhythm[s]
        if slot_count[s]:
            rate = RHYTHM_SHAPE + 0.5 * by_slot[s] / old
            rhythm[s] = gamma(rng, RHYTHM_SHAPE + 0.5 * slot_count[s], rate)
        by_slot[s] = rhythm[s] / old
    for t in range(len(load)):
        load[t] *= by_slot[slots[t]]
        calm[t] *= by_slot[slots[t]]


@kernel
def clear(shocks: Shocks) -> None:
    """Start a sum of shocks."""
    fill(shocks.load, 0.0)
    fill(shocks.number, 0.0)


@kernel
def draw_common_volatility(
    rng: Rng, hyper: Hyper, state: State, cells: Cells, var: Var, common: Common
) -> None:
    """Add the factors' shocks to the series', and move the common path."""
    eta, innovations, mixed = state.factors, common.innovations, common.mixed
    load, count, calm, k = common.shocks.load, common.shocks.number, cells.calm[-1], len(eta)
    for j in range(k):
        set_scaled(innovations[j], 1.0, eta[j])
        for c in range(k):
            add_scaled(innovations[j, 1:], -state.transition[j, c], eta[c])
    for j in range(k):
        fill(mixed, 0.0)
        add_rows(mixed, 1.0, var.precision[j, :k], innovations)
        mixed[0] = 0.0
        for c in range(k):
            mixed[0] += var.start_precision[j, c] * eta[c, 0]
        for t in range(len(load)):
            load[t] += mixed[t] * innovations[j, t] * calm[t]
            count[t] += 1.0
    h, sd = state.log_vol[-1], state.vol_sd[-1]
    state.vol_sd[-1] = _update_path(rng, hyper, h, calm, common.shocks, mixed, sd)


@kernel
def draw_volatility(
    rng: Rng, data: Data, hyper: Hyper, state: State, cells: Cells, var: Var, scratch: Scratch
) -> None:
    """Update each series' tails, rhythm and volatility, then the common volatility."""
    n, shocks, total = len(state.noise), scratch.shocks, scratch.common.shocks
    clear(total)
    for i in range(n):
        clear(shocks)
        draw_tails(rng, data, hyper, state, cells, i, shocks, scratch.tails)
        for r in range(len(data.slots)):
            _draw_rhythm(rng, state.rhythm[i], data.slots[r], cells.calm[i], scratch)
        h, sd = state.log_vol[i], state.vol_sd[i]
        state.vol_sd[i] = _update_path(rng, hyper, h, cells.calm[i], shocks, scratch.trial, sd)
        add_scaled(total.load, 1.0, shocks.load)
        add_scaled(total.number, 1.0, shocks.number)
    if len(state.factors):  # a lone series has nothing in common
        draw_common_volatility(rng, hyper, state, cells, var, scratch.common)
    for i in range(n):
        precision = cells.precision[i]
        set_product(precision, data.observed[i], state.tails[i])
        set_product(precision, precision, cells.calm[i])
        set_product(precision, precision, cells.calm[n])
