"""A series' own state: a persistent level pushed by a damped slope.

    level[t] = phi level[t-1] + slope[t-1] + shock,    slope[t] = psi slope[t-1] + shock.

The shock variances are multiples of the noise variance v, so one Kalman pass gives the
likelihood of the four parameters with both the state and v integrated out. The pass leaves its
gains in ``rows``, with which ``whiten_own`` integrates the state out of other steps too.
"""

import math

from .jit import hot_kernel, kernel
from .linalg import set_scaled
from .structs import Floats, Hyper, Rng, State, Work
from .variates import accept, gamma, pick

_PROPOSALS = 3
_LARGEST = 8.0  # of atanh(phi): nearer to one, the stationary variance loses its digits
# The rows of the scratch array that hold a Kalman pass.
_GAIN_LEVEL, _GAIN_SLOPE, _INVERSE_F, _SHOCK = 4, 5, 6, 7


@kernel
def unpack(params: Floats) -> tuple[float, float, float, float]:
    """Return phi, psi and the level's and slope's shock variances over v."""
    return math.tanh(params[0]), math.tanh(params[1]), math.exp(params[2]), math.exp(params[3])


@kernel
def stationary_own(
    phi: float, psi: float, level_var: float, slope_var: float
) -> tuple[float, float, float]:
    """Return the stationary var(level), cov(level, slope) and var(slope)."""
    bb = slope_var / (1.0 - psi * psi)
    ab = psi * bb / (1.0 - phi * psi)
    return (level_var + bb + 2.0 * phi * ab) / (1.0 - phi * phi), ab, bb


@hot_kernel
def shock_variances(out: Floats, calm: Floats, common_calm: Floats, jumps: Floats) -> None:
    """Set out to the multipliers of the shock variances."""
    for t in range(len(out)):
        out[t] = 1.0 / (calm[t] * common_calm[t] * jumps[t])


@hot_kernel
def _kalman(
    params: Floats, residual: Floats, precision: Floats, rows: Floats
) -> tuple[float, float]:
    """Return the log determinant, up to a constant, and the sum of squares, at v = 1."""
    phi, psi, level_var, slope_var = unpack(params)
    shock = rows[_SHOCK]
    aa, ab, bb = stationary_own(phi, psi, level_var * shock[0], slope_var * shock[0])
    level = slope = squares = log_det = 0.0
    product = 1.0
    last = len(residual) - 1
    for t in range(last + 1):
        ratio = 1.0 + precision[t] * aa
        keep = 1.0 / ratio
        inverse_f = precision[t] * keep
        gain_level, gain_slope = aa * inverse_f, ab * inverse_f
        rows[_GAIN_LEVEL, t], rows[_GAIN_SLOPE, t] = gain_level, gain_slope
        rows[_INVERSE_F, t] = inverse_f
        error = residual[t] - level
        squares += error * error * inverse_f
        product *= ratio
        if product > 1e100:
            log_det += math.log(product)
            product = 1.0
        slope += gain_slope * error
        level, slope = phi * (level + gain_level * error) + slope, psi * slope
        bb -= gain_slope * ab
        scale = shock[min(t + 1, last)]
        aa = keep * phi * (phi * aa + 2.0 * ab) + bb + level_var * scale
        ab = psi * (phi * ab * keep + bb)
        bb = psi * psi * bb + slope_var * scale
    return log_det + math.log(product), squares


@kernel
def draw_own_params(
    rng: Rng, hyper: Hyper, state: State, work: Work, i: int, residual: Floats, count: float
) -> None:
    """Update series i's own parameters by random walks, then draw its noise variance."""
    params, rows, precision = state.own_params[i], work.rows, work.precision[i]
    trial, n = work.vectors[0], len(state.noise)
    shock_variances(rows[_SHOCK], work.calm[i], work.calm[n], state.jumps[i])
    shape = hyper.noise_shape + 0.5 * count
    current, kept_squares, moved = -math.inf, 0.0, True
    first = pick(rng, len(params))
    for step in range(_PROPOSALS + 1):  # step 0 scores the current value
        set_scaled(trial[:4], 1.0, params)
        if step:
            j = (first + step) % 4
            trial[j] += hyper.own_sd[j] * (0.15 + 1.2 * rng.random() ** 2) * rng.standard_normal()
        log_det, squares = _kalman(trial, residual, precision, rows)
        score = -0.5 * log_det - shape * math.log(hyper.noise_rate + 0.5 * squares)
        for j in range(4):
            score -= 0.5 * ((trial[j] - state.own_centre[j]) / hyper.own_sd[j]) ** 2
        allowed = max(abs(trial[0]), abs(trial[1])) < _LARGEST
        moved = step == 0 or (allowed and accept(rng, score - current))
        if moved:
            current, kept_squares = score, squares
            set_scaled(params, 1.0, trial)
    if not moved:
        _kalman(params, residual, precision, rows)
    state.noise[i] = 1.0 / gamma(rng, shape, hyper.noise_rate + 0.5 * kept_squares)


@kernel
def draw_own_centre(rng: Rng, hyper: Hyper, state: State) -> None:
    """Draw the parameters' mean across series, whose prior counts as one more series."""
    n = len(state.noise)
    for j in range(4):
        total = hyper.own_mean[j]
        for i in range(n):
            total += state.own_params[i, j]
        spread = hyper.own_sd[j] / math.sqrt(n + 1.0)
        state.own_centre[j] = total / (n + 1.0) + spread * rng.standard_normal()


@hot_kernel
def whiten_own(columns: Floats, m: int, params: Floats, rows: Floats, scratch: Floats) -> None:
    """Replace the first m columns by their standardised one-step errors, at v = 1."""
    phi, psi = math.tanh(params[0]), math.tanh(params[1])
    level, slope = scratch[4], scratch[5]
    for j in range(m):
        level[j] = slope[j] = 0.0
    for t in range(columns.shape[1]):
        gain_level, gain_slope = rows[_GAIN_LEVEL, t], rows[_GAIN_SLOPE, t]
        scale = math.sqrt(rows[_INVERSE_F, t])
        for j in range(m):
            error = columns[j, t] - level[j]
            columns[j, t] = error * scale
            pushed = slope[j] + gain_slope * error
            level[j] = phi * (level[j] + gain_level * error) + pushed
            slope[j] = psi * pushed


@kernel
def draw_own_state(rng: Rng, state: State, work: Work, i: int, residual: Floats) -> None:
    """Draw the level and slope: a prior path, plus the smooth of what it leaves unexplained.

    This is the simulation smoother of Durbin and Koopman (2002). It spends the residual.
    """
    rows, precision, level, slope = work.rows, work.precision[i], state.own[i, 0], state.own[i, 1]
    phi, psi, level_var, slope_var = unpack(state.own_params[i])
    shock, v, length = rows[_SHOCK], state.noise[i], len(residual)
    aa, ab, bb = stationary_own(phi, psi, level_var * shock[0], slope_var * shock[0])
    level_sd, slope_sd = math.sqrt(v * level_var), math.sqrt(v * slope_var)
    b = math.sqrt(v * bb) * rng.standard_normal()
    a = b * ab / bb + math.sqrt(v * (aa - ab * ab / bb)) * rng.standard_normal()
    mean_a = mean_b = 0.0
    for t in range(length):
        if t:
            scale = math.sqrt(shock[t])
            a = phi * a + b + scale * level_sd * rng.standard_normal()
            b = psi * b + scale * slope_sd * rng.standard_normal()
        level[t], slope[t] = a, b
        error = 0.0
        if precision[t] > 0.0:
            error = residual[t] - a - mean_a - math.sqrt(v / precision[t]) * rng.standard_normal()
        residual[t] = error
        mean_b += rows[_GAIN_SLOPE, t] * error
        mean_a, mean_b = phi * (mean_a + rows[_GAIN_LEVEL, t] * error) + mean_b, psi * mean_b
    pull_a = pull_b = 0.0
    slope_pull = rows[0]
    for t in range(length - 1, -1, -1):
        pull_a, pull_b = phi * pull_a, pull_a + psi * pull_b
        pull_a += (
            rows[_INVERSE_F, t] * residual[t]
            - rows[_GAIN_LEVEL, t] * pull_a
            - rows[_GAIN_SLOPE, t] * pull_b
        )
        residual[t], slope_pull[t] = pull_a, pull_b
    a, b = aa * pull_a + ab * pull_b, ab * pull_a + bb * pull_b
    for t in range(length):
        if t:
            a = phi * a + b + level_var * shock[t] * residual[t]
            b = psi * b + slope_var * shock[t] * slope_pull[t]
        level[t] += a
        slope[t] += b
