"""The network: two residual perceptrons. One codes the history, and one answers for each step.

``forward`` is written once, for NumPy's arrays and for PyTorch's tensors, which train it.
"""

from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from ...kernels.tuples import Floats
from .features import Context, Inputs, read

LEVELS = np.array([0.01, *np.arange(1, 20) / 20, 0.99])  # of the quantiles
HEADS = ("choice", "shift", "gaps", "holds")
CODER_BLOCKS, STEP_BLOCKS = 3, 4
_MIDDLE = len(LEVELS) // 2
_STEPS_AT_ONCE = 8  # BLAS rounds by a matrix's shape, so every product has the same one
_LONGEST_TAIL = 2.0  # times the distance from the median to the last quantile but one
_CELLS_AT_ONCE = 4096


def _normalised(x: Any) -> Any:
    return x * ((x * x).mean(-1)[..., None] + 1e-4) ** -0.5


def _blocks(x: Any, weights: Mapping[str, Any], name: str, count: int) -> Any:
    for j in range(count):
        hidden = _normalised(x) @ weights[f"{name}{j}_up"] + weights[f"{name}{j}_bias"]
        x = x + hidden.clip(0) @ weights[f"{name}{j}_down"]
    return _normalised(x)


def forward(weights: Mapping[str, Any], inputs: Inputs, library: Any = np) -> Any:
    """Return the quantiles (..., level). The history's inputs must broadcast against the steps'."""
    code = _blocks(inputs.history @ weights["history"], weights, "coder", CODER_BLOCKS)
    x = (inputs.steps @ weights["steps"]) * (1 + code @ weights["gate"]) + code @ weights["code"]
    x = _blocks(x, weights, "step", STEP_BLOCKS)
    # Adding the biases also takes mixed-precision training back to single precision.
    choice, shift, gaps, holds = (x @ weights[name] + weights[f"{name}_bias"] for name in HEADS)
    shares = library.exp(choice.clip(-30, 30))
    middle = (shares * inputs.forecasts).sum(-1) / shares.sum(-1)
    middle = middle + (shift * inputs.shifts).sum(-1) / 4
    sizes = inputs.errors * library.exp((gaps[..., :1] + gaps[..., 2:] - 2).clip(-12, 5))
    rising = sizes.cumsum(-1)
    offset = gaps[..., 1:2] * sizes[..., _MIDDLE - 2 : _MIDDLE + 4].sum(-1)[..., None]
    q = middle[..., None] + offset + rising - rising[..., _MIDDLE : _MIDDLE + 1]
    # The history's range may be a floor or a ceiling, beyond which quantiles are drawn in.
    holds = 1 / (1 + library.exp(2 - holds.clip(-20, 20)))
    below, above = (inputs.limits[..., :1] - q).clip(0), (q - inputs.limits[..., 1:]).clip(0)
    return q + holds[..., :1] * below - holds[..., 1:] * above


@cache
def shipped_weights() -> dict[str, Floats]:
    """Return the weights that ``training/train.py`` made."""
    with resources.files(__package__).joinpath("weights.npz").open("rb") as file:
        stored = np.load(file)
        return {key: stored[key].astype(np.float32) for key in stored if not key.endswith("names")}


def quantiles(values: Floats, guide: Floats, context: Context) -> Floats:
    """Return quantiles (n, step, level) of the rows after values (n, T), as far as guide goes."""
    horizon = guide.shape[1] - values.shape[1]
    steps = np.minimum(1 + np.arange(-(-horizon // _STEPS_AT_ONCE) * _STEPS_AT_ONCE), horizon)
    size, parts = max(_CELLS_AT_ONCE // len(steps), 1), [np.zeros((0, len(steps) * len(LEVELS)))]
    for first in range(0, len(values), size):
        some = slice(first, first + size)
        (history, *by_step), transform = read(values[some], guide[some], context, steps)
        blocks = (a.reshape(len(a), -1, _STEPS_AT_ONCE, a.shape[2]) for a in by_step)
        z = forward(shipped_weights(), Inputs(history[:, None, None], *blocks))
        parts.append(transform.undo(z.reshape(len(z), -1)))
    q = np.vstack(parts).reshape(len(values), len(steps), len(LEVELS))[:, :horizon]
    # The outermost quantiles are the least trained, and the transform magnifies their errors.
    low, middle, high = (q[..., j, None] for j in (1, _MIDDLE, -2))
    return q.clip(low - _LONGEST_TAIL * (middle - low), high + _LONGEST_TAIL * (high - middle))
