"""The network: two residual perceptrons. One codes the history, and one answers for each step.

``forward`` is written once, for NumPy's arrays and for PyTorch's tensors, which train it.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from ...kernels.tuples import Floats
from .features import Context, Histories, Inputs, read

LEVELS = np.array([0.01, *np.arange(1, 20) / 20, 0.99])  # of the quantiles
HEADS = ("choice", "shift", "stretch", "gaps", "holds", "zero_choice", "zero")
CODER_BLOCKS, STEP_BLOCKS = 3, 4
_MIDDLE = len(LEVELS) // 2
_STEPS_AT_ONCE = 8  # BLAS rounds by a matrix's shape, so every product has the same one
_LONGEST_TAIL = 2.0  # times the distance from the median to the last quantile but one
_FARTHEST = 100.0  # times the history's largest size
_HIGHEST_LEVEL = 30.0  # times the history's range
_CELLS_AT_ONCE = 4096


def _normalised(x: Any) -> Any:
    return x * ((x * x).mean(-1)[..., None] + 1e-4) ** -0.5


def _blocks(x: Any, weights: Mapping[str, Any], name: str, count: int) -> Any:
    for j in range(count):
        hidden = _normalised(x) @ weights[f"{name}{j}_up"] + weights[f"{name}{j}_bias"]
        x = x + hidden.clip(0) @ weights[f"{name}{j}_down"]
    return _normalised(x)


def _chosen(scores: Any, offers: Any, library: Any) -> Any:
    """Return a mean (..., 1) of the offers, weighted by a softmax."""
    shares = library.exp(scores.clip(-30, 30))
    return ((shares * offers).sum(-1) / shares.sum(-1))[..., None]


def forward(weights: Mapping[str, Any], inputs: Inputs, library: Any = np) -> Any:
    """Return the quantiles (..., level) of a value other than zero, and last a zero's log odds.

    The history's inputs must broadcast against the steps'.
    """
    code = _blocks(inputs.history @ weights["history"], weights, "coder", CODER_BLOCKS)
    x = (inputs.steps @ weights["steps"]) * (1 + code @ weights["gate"]) + code @ weights["code"]
    x = _blocks(x, weights, "step", STEP_BLOCKS)
    choice, shift, stretch, gaps, holds, zero_choice, zero = (
        x @ weights[name] + weights[f"{name}_bias"] for name in HEADS
    )
    middle = _chosen(choice, inputs.forecasts, library)
    middle = middle + (shift * inputs.shifts).sum(-1)[..., None] / 4
    width = gaps[..., :1] + (stretch * inputs.sizes).sum(-1)[..., None]
    sizes = inputs.errors * library.exp((width + gaps[..., 2:] - 2).clip(-12, 5))
    rising = sizes.cumsum(-1)
    offset = gaps[..., 1:2] * sizes[..., _MIDDLE - 2 : _MIDDLE + 4].sum(-1)[..., None]
    q = middle + offset + rising - rising[..., _MIDDLE : _MIDDLE + 1]
    # The history's range may be a floor or a ceiling, beyond which quantiles are drawn in.
    holds = 1 / (1 + library.exp(2 - holds.clip(-20, 20)))
    below, above = (inputs.limits[..., :1] - q).clip(0), (q - inputs.limits[..., 1:]).clip(0)
    q = q + holds[..., :1] * below - holds[..., 1:] * above
    odds = _chosen(zero_choice, inputs.odds, library) * (1 + zero[..., :1]) + 4 * zero[..., 1:]
    return library.concatenate([q, odds], -1)


@cache
def shipped_weights() -> dict[str, Floats]:
    """Return the weights that ``training/train.py`` made."""
    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        stored = np.load(file)
        return {key: stored[key].astype(np.float32) for key in stored if not key.endswith("names")}


def _needless_level(values: Floats) -> Floats:
    """Return how much further (n, 1) each series is from zero than any that was trained on."""
    low, high = (f.reduce(values, axis=1, keepdims=True) for f in (np.fmin, np.fmax))
    reach = _HIGHEST_LEVEL * np.where(high > low, high - low, np.inf)
    level = np.maximum(low - reach, 0) + np.minimum(high + reach, 0)
    return np.where(high - low >= 1, level.round(), level)  # so that counts stay whole


def forecast(histories: Histories, context: Context) -> tuple[Floats, Floats]:
    """Return the quantiles (n, step, level) and a zero's log odds, as far as the guide goes."""
    (n, length), level = histories.values.shape, _needless_level(histories.values)
    histories = histories._replace(values=histories.values - level)
    horizon = histories.guide.shape[1] - length
    steps = np.minimum(1 + np.arange(-(-horizon // _STEPS_AT_ONCE) * _STEPS_AT_ONCE), horizon)
    size, found = max(_CELLS_AT_ONCE // len(steps), 1), np.empty((n, len(steps), len(LEVELS) + 1))
    for first in range(0, n, size):
        some = slice(first, first + size)
        (history, *by_step), transform = read(
            Histories(*(a[some] for a in histories)), context, steps
        )
        blocks = (a.reshape(len(a), -1, _STEPS_AT_ONCE, a.shape[2]) for a in by_step)
        z = forward(shipped_weights(), Inputs(history[:, None, None], *blocks))
        z = z.reshape(found[some].shape)
        found[some, :, -1] = z[..., -1]
        found[some, :, :-1] = transform.undo(z[..., :-1].swapaxes(0, 1)).swapaxes(0, 1)
    q = found[:, :horizon, :-1]
    # The outermost quantiles are the least trained, and the transform magnifies their errors.
    low, middle, high = (q[..., j, None] for j in (1, _MIDDLE, -2))
    q = q.clip(low - _LONGEST_TAIL * (middle - low), high + _LONGEST_TAIL * (high - middle))
    limit = _FARTHEST * np.fmax.reduce(np.abs(histories.values), axis=1)[:, None, None]
    return level[..., None] + q.clip(-limit, limit), found[:, :horizon, -1]
