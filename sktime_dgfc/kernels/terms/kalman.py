"""Kalman passes over the own states of several series at once, a series to a lane.

Within a pass, a, b, c and d are the level, the slope, the fast part and its lag; two letters are
a covariance, and g a gain. One pass gives the likelihood of the parameters with the state
integrated out. Its gains then integrate the state out of other steps too, and serve to draw it.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..compiler.lanes import LANES, load, load_down, root, spread, store
from ..numerics.linalg import fill
from ..numerics.matrices import add_gram
from ..numerics.variates import add_normals
from ..tuples import FAST, FAST_LAG, LEVEL, SLOPE, Floats, Rng, Singles
from .own import fast_parameters, fast_stationary, slow_parameters, slow_stationary

# The rows of ``Batch.system``: the parameters, then the stationary covariance.
_PHI, _PSI, _LEVEL_VAR, _SLOPE_VAR, _LAG_1, _LAG_2, _FAST_VAR, _AA, _AB, _BB, _CC, _RHO = range(12)
_RUN = 32  # times whose variance ratios are multiplied before a log is taken
_CHUNK = 64  # times whitened at once
_TINY = 1e-100
Table = Annotated[Floats, "T", LANES]
ByLane = Annotated[Floats, 1, LANES]


class Batch(NamedTuple):
    """Up to LANES series at v = 1. The caller sets the first five fields."""

    system: Annotated[Floats, 12, LANES]
    residual: Table
    precision: Table  # of the noise
    slow_scale: Table  # multipliers of the shock variances
    fast_scale: Table
    log_det: ByLane  # the rest comes from ``run_filter``
    squares: ByLane
    gains: Annotated[Floats, 4, "T", LANES]
    inverse_f: Table  # precision of the one-step errors
    product: ByLane  # scratch


class Whitening(NamedTuple):
    """Scratch of ``whitened_gram``."""

    block: Annotated[Floats, _CHUNK, "W"]
    means: Annotated[Floats, 4, "W"]


class Smoothing(NamedTuple):
    """The result of ``draw_states``, and its scratch."""

    states: Annotated[Floats, 4, "T + 1", LANES]  # first normals, then shocks, then states
    singles: Annotated[Singles, 4, "T + 1", LANES]


@kernel
def set_system(batch: Batch, lane: int, params: Floats, cycle: bool) -> None:
    """Give a lane its parameters."""
    phi, psi, level_var, slope_var = slow_parameters(params)
    lag_1, lag_2, fast_var = fast_parameters(params, cycle)
    aa, ab, bb = slow_stationary(phi, psi, level_var, slope_var)
    cc, rho = fast_stationary(lag_1, lag_2, fast_var)
    rows = (phi, psi, level_var, slope_var, lag_1, lag_2, fast_var, aa, ab, bb, cc, rho)
    for j in range(len(rows)):
        batch.system[j, lane] = rows[j]


@kernel
def run_filter(batch: Batch, live: int, keep_gains: bool) -> None:
    """Find the first live lanes' log determinants, up to a constant, and sums of squares."""
    system, residual, precision = batch.system, batch.residual, batch.precision
    slow_scale, fast_scale, last = batch.slow_scale, batch.fast_scale, len(residual) - 1
    phi, psi = load(system, _PHI, 0), load(system, _PSI, 0)
    lag_1, lag_2 = load(system, _LAG_1, 0), load(system, _LAG_2, 0)
    aa = load(system, _AA, 0) * load(slow_scale, 0, 0)
    ab = load(system, _AB, 0) * load(slow_scale, 0, 0)
    bb = load(system, _BB, 0) * load(slow_scale, 0, 0)
    cc = dd = load(system, _CC, 0) * load(fast_scale, 0, 0)
    cd = cc * load(system, _RHO, 0)
    a = b = c = d = ac = ad = bc = bd = squares = spread(0.0)
    fill(batch.log_det[0], 0.0)
    for start in range(0, last + 1, _RUN):
        product = spread(1.0)
        for t in range(start, min(start + _RUN, last + 1)):
            ma, mb, mc, md = aa + ac, ab + bc, ac + cc, ad + cd
            ratio = 1.0 + load(precision, t, 0) * (ma + mc)
            inverse_f = load(precision, t, 0) / ratio
            if keep_gains:
                store(batch.gains[LEVEL], t, 0, ma * inverse_f)
                store(batch.gains[SLOPE], t, 0, mb * inverse_f)
                store(batch.gains[FAST], t, 0, mc * inverse_f)
                store(batch.gains[FAST_LAG], t, 0, md * inverse_f)
                store(batch.inverse_f, t, 0, inverse_f)
            error = load(residual, t, 0) - a - c
            squares = squares + error * error * inverse_f
            product = product * ratio

            # Step on before taking in the value, so that this need not wait for the division.
            slow = load(slow_scale, min(t + 1, last), 0)
            shock = load(system, _FAST_VAR, 0) * load(fast_scale, min(t + 1, last), 0)
            pushed = phi * ab + bb
            aa = phi * (phi * aa + ab) + pushed + load(system, _LEVEL_VAR, 0) * slow
            ab = psi * pushed
            bb = psi * psi * bb + load(system, _SLOPE_VAR, 0) * slow
            pushed = phi * ac + bc
            ac, ad = lag_1 * pushed + lag_2 * (phi * ad + bd), pushed
            bc, bd = psi * (lag_1 * bc + lag_2 * bd), psi * bc
            pushed = lag_1 * cc + lag_2 * cd
            cc, cd, dd = lag_1 * pushed + lag_2 * (lag_1 * cd + lag_2 * dd) + shock, pushed, cc
            ma, mb, mc, md = phi * ma + mb, psi * mb, lag_1 * mc + lag_2 * md, mc

            ga, gb, gc, gd = ma * inverse_f, mb * inverse_f, mc * inverse_f, md * inverse_f
            a, b = phi * a + b + ga * error, psi * b + gb * error
            c, d = lag_1 * c + lag_2 * d + gc * error, c + gd * error
            aa, ab, ac, ad = aa - ga * ma, ab - ga * mb, ac - ga * mc, ad - ga * md
            bb, bc, bd = bb - gb * mb, bc - gb * mc, bd - gb * md
            cc, cd, dd = cc - gc * mc, cd - gc * md, dd - gd * md
        store(batch.product, 0, 0, product)
        for lane in range(live):
            ratios = batch.product[0, lane]
            batch.log_det[0, lane] += math.log(ratios) if ratios > 0.0 else math.inf
    store(batch.squares, 0, 0, squares)


@kernel
def whitened_gram(
    out: Floats, columns: Floats, m: int, batch: Batch, lane: int, scratch: Whitening
) -> None:
    """Set out's lower triangle to the products of m columns' one-step errors in a lane.

    The columns are the first rows of an array that has whole lanes of them.
    """
    block, means, gains, system = scratch.block, scratch.means, batch.gains, batch.system
    phi, psi = system[_PHI, lane], system[_PSI, lane]
    lag_1, lag_2 = system[_LAG_1, lane], system[_LAG_2, lane]
    fill(means.reshape(means.size), 0.0)
    for j in range(m):
        fill(out[j], 0.0)
    for start in range(0, columns.shape[1], _CHUNK):
        rows = min(_CHUNK, columns.shape[1] - start)
        for at in range(0, m, LANES):
            a, b = load(means, LEVEL, at), load(means, SLOPE, at)
            c, d = load(means, FAST, at), load(means, FAST_LAG, at)
            for t in range(start, start + rows):
                ga, gb = gains[LEVEL, t, lane], gains[SLOPE, t, lane]
                gc, gd = gains[FAST, t, lane], gains[FAST_LAG, t, lane]
                error = load_down(columns, at, t) - a - c
                store(block, t - start, at, math.sqrt(batch.inverse_f[t, lane]) * error)
                a, b = phi * a + b + (phi * ga + gb) * error, psi * (b + gb * error)
                c, d = lag_1 * c + lag_2 * d + (lag_1 * gc + lag_2 * gd) * error, c + gc * error
            store(means, LEVEL, at, a)
            store(means, SLOPE, at, b)
            store(means, FAST, at, c)
            store(means, FAST_LAG, at, d)
        add_gram(out, block[:rows], m)


@kernel
def _fill_normals(rng: Rng, smoothing: Smoothing, width: int) -> None:
    """Fill the states with normals, which each run of width lanes shares."""
    size = smoothing.states.size
    normals, singles = smoothing.states.reshape(size), smoothing.singles.reshape(size)
    count = size // width
    fill(normals[:count], 0.0)  # a lane that was not chosen may have overflowed
    add_normals(rng, normals[:count], 0.0, singles[:count])
    if width == LANES:
        rows = smoothing.states.reshape((count, LANES))
        for j in range(count - 1, -1, -1):
            store(rows, j, 0, spread(normals[j]))
    elif width > 1:
        for j in range(count - 1, -1, -1):
            fill(normals[j * width : (j + 1) * width], normals[j])


@kernel
def draw_states(rng: Rng, batch: Batch, width: int, smoothing: Smoothing) -> None:
    """Draw the states: a prior path, plus the smooth of what it leaves unexplained.

    This is the simulation smoother of Durbin and Koopman (2002). It spends the residual. Each
    series has width lanes, of which only one will be read.
    """
    system, residual, length = batch.system, batch.residual, len(batch.residual)
    _fill_normals(rng, smoothing, width)
    level, slope = smoothing.states[LEVEL], smoothing.states[SLOPE]
    fast, noise = smoothing.states[FAST], smoothing.states[FAST_LAG]
    gain_a, gain_b = batch.gains[LEVEL], batch.gains[SLOPE]
    gain_c, gain_d = batch.gains[FAST], batch.gains[FAST_LAG]
    phi, psi = load(system, _PHI, 0), load(system, _PSI, 0)
    lag_1, lag_2 = load(system, _LAG_1, 0), load(system, _LAG_2, 0)
    level_var, slope_var = load(system, _LEVEL_VAR, 0), load(system, _SLOPE_VAR, 0)
    fast_var, rho = load(system, _FAST_VAR, 0), load(system, _RHO, 0)
    aa = load(system, _AA, 0) * load(batch.slow_scale, 0, 0)
    ab = load(system, _AB, 0) * load(batch.slow_scale, 0, 0)
    bb = _TINY + load(system, _BB, 0) * load(batch.slow_scale, 0, 0)
    cc = load(system, _CC, 0) * load(batch.fast_scale, 0, 0)

    b = b0 = root(bb) * load(slope, 0, 0)
    a = a0 = b0 * ab / bb + root(aa - ab * ab / bb) * load(level, 0, 0)
    c = c0 = root(cc) * load(fast, 0, 0)
    d = d0 = rho * c0 + root(cc * (1.0 - rho * rho)) * load(fast, length, 0)
    level_sd, slope_sd, fast_sd = root(level_var), root(slope_var), root(fast_var)
    for t in range(length):  # the prior path and the filter's mean, as one sum
        if t:
            scale = root(load(batch.slow_scale, t, 0))
            store(level, t, 0, level_sd * scale * load(level, t, 0))
            store(slope, t, 0, slope_sd * scale * load(slope, t, 0))
            store(fast, t, 0, fast_sd * root(load(batch.fast_scale, t, 0)) * load(fast, t, 0))
            a, b = phi * a + b + load(level, t, 0), psi * b + load(slope, t, 0)
            c, d = lag_1 * c + lag_2 * d + load(fast, t, 0), c
        simulated = load(noise, t, 0) / root(_TINY + load(batch.precision, t, 0))
        error = load(residual, t, 0) - simulated - a - c
        store(residual, t, 0, error * load(batch.inverse_f, t, 0))
        a, b = a + load(gain_a, t, 0) * error, b + load(gain_b, t, 0) * error
        c, d = c + load(gain_c, t, 0) * error, d + load(gain_d, t, 0) * error

    a = b = c = d = spread(0.0)
    for t in range(length - 1, -1, -1):  # the data's pull on each state, added to its shock
        a, b = phi * a, a + psi * b
        c, d = lag_1 * c + d, lag_2 * c
        pull = load(residual, t, 0) - load(gain_a, t, 0) * a - load(gain_b, t, 0) * b
        pull = pull - load(gain_c, t, 0) * c - load(gain_d, t, 0) * d
        a, c = a + pull, c + pull
        scale = load(batch.slow_scale, t, 0)
        store(level, t, 0, load(level, t, 0) + level_var * scale * a)
        store(slope, t, 0, load(slope, t, 0) + slope_var * scale * b)
        store(fast, t, 0, load(fast, t, 0) + fast_var * load(batch.fast_scale, t, 0) * c)

    a, b = a0 + aa * a + ab * b, b0 + ab * a + bb * b
    c, d = c0 + cc * (c + rho * d), d0 + cc * (rho * c + d)
    for t in range(length):
        if t:
            a, b = phi * a + b + load(level, t, 0), psi * b + load(slope, t, 0)
            c, d = lag_1 * c + lag_2 * d + load(fast, t, 0), c
        store(level, t, 0, a)
        store(slope, t, 0, b)
        store(fast, t, 0, c)
        store(smoothing.states[FAST_LAG], t, 0, d)
