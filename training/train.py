"""Train the network on simulated series, and write the weights that the package ships."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from simulator import Mix
from threadpoolctl import threadpool_limits

from examples import group
from sktime_dgfc.model.network import perceptron
from sktime_dgfc.model.network.features import Inputs

SHIPPED = Path(perceptron.__file__).with_name("weights.npz")
CODER_WIDTH, STEP_WIDTH = 224, 160
BATCH = 512
KEPT = 40_000  # examples from which batches are drawn
GROUPS_AN_UPDATE = 5  # of new examples, so that each is used about twice
WARMUP, DECAY = 100, 0.7  # the rate falls to zero over that last share of the updates
LEVELS = torch.tensor(perceptron.LEVELS, dtype=torch.float32)


class Stage(NamedTuple):
    updates: int
    rate: float
    mix: Mix


# The base is too wary of series that are as regular as they look, so two branches go on from it.
# The shipped weights are the mean of all three, which beats each of them on real tasks.
BASE = Stage(12_000, 2e-3, Mix(tidy=0.22, textbook=0.0))
BRANCHES = [Stage(2_500, 8e-4, Mix(0.55, 0.0)), Stage(5_500, 1e-3, Mix(0.3, 0.25))]


def first_weights(inputs):
    """Return random weights that suit some inputs. Blocks start by changing nothing."""
    weights = {}

    def matrix(name, rows, columns, size=1.0):
        weights[name] = size * torch.randn(rows, columns) / rows**0.5

    matrix("history", inputs.history.shape[-1], CODER_WIDTH)
    matrix("steps", inputs.steps.shape[-1], STEP_WIDTH)
    matrix("code", CODER_WIDTH, STEP_WIDTH, 0.5)
    matrix("gate", CODER_WIDTH, STEP_WIDTH, 0.1)
    blocks = [(f"coder{j}", CODER_WIDTH) for j in range(perceptron.CODER_BLOCKS)]
    for name, width in blocks + [(f"step{j}", STEP_WIDTH) for j in range(perceptron.STEP_BLOCKS)]:
        matrix(f"{name}_up", width, 2 * width)
        matrix(f"{name}_down", 2 * width, width, 0.0)
        weights[f"{name}_bias"] = torch.zeros(2 * width)
    sizes = inputs.forecasts.shape[-1], inputs.shifts.shape[-1], len(LEVELS) + 2, 2
    for name, size in zip(perceptron.HEADS, sizes, strict=True):
        matrix(name, STEP_WIDTH, size, 0.0)
        weights[f"{name}_bias"] = torch.zeros(size)
    return weights


def losses(weights, inputs, truth):
    """Return the loss to descend, and the mean log of the examples' pinball losses.

    Each example counts relative to its own forecast's width, as series do in a geometric mean.
    """
    with torch.autocast("cpu", torch.bfloat16):
        quantiles = perceptron.forward(weights, inputs, torch)
    error = truth.nan_to_num()[..., None] - quantiles
    pinball = torch.maximum(LEVELS * error, (LEVELS - 1) * error).mean(-1) * ~truth.isnan()
    widths = (quantiles[..., -2] - quantiles[..., 1]).detach()
    unit = (widths + widths.mean(1, keepdim=True)) / 2 + 0.3 * inputs.errors[..., 0] + 0.01
    return (pinball / unit).mean(), (pinball.detach().mean(1) + 0.002).log().mean()


class Examples:
    """The latest examples. New ones replace the oldest."""

    def __init__(self, rng, size, mix):
        self.rng, self.size, self.mix, self.count = rng, size, mix, 0
        self.arrays = [torch.empty(size, *part.shape[1:]) for part in group(rng, mix)]
        while self.count < size // 4:
            self.add()

    def add(self):
        """Simulate one more group."""
        parts = group(self.rng, self.mix)
        places = torch.arange(self.count, self.count + len(parts[0])) % self.size
        for array, part in zip(self.arrays, parts, strict=True):
            array[places] = torch.from_numpy(part)
        self.count += len(places)

    def batch(self):
        """Return some inputs, and their outcomes."""
        chosen = torch.randint(min(self.count, self.size), (BATCH,))
        history, *others, truth = (array[chosen] for array in self.arrays)
        return Inputs(history[:, None], *others), truth


def train(stage, seed, weights=None, kept=KEPT):
    """Return the weights after a stage, in half precision. Without any, it starts afresh."""
    torch.manual_seed(seed)
    examples = Examples(np.random.default_rng(seed), kept, stage.mix)
    weights = weights or first_weights(examples.batch()[0])
    weights = {name: weight.float().requires_grad_() for name, weight in weights.items()}
    outer = [w for n, w in weights.items() if w.ndim == 1 or n in perceptron.HEADS]
    inner = [w for w in weights.values() if not any(w is other for other in outer)]
    optimisers = [
        torch.optim.AdamW(outer, weight_decay=0.0, betas=(0.9, 0.98)),
        torch.optim.Muon(inner, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
    ]
    start, scores = time.monotonic(), []
    for update in range(1, stage.updates + 1):
        for _ in range(GROUPS_AN_UPDATE):
            examples.add()
        loss, score = losses(weights, *examples.batch())
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 0.5, error_if_nonfinite=True)
        for optimiser in optimisers:
            left = (stage.updates + 1 - update) / (DECAY * stage.updates)
            optimiser.param_groups[0]["lr"] = stage.rate * min(update / WARMUP, 1, left)
            optimiser.step()
            optimiser.zero_grad()
        scores.append(score.item())
        if update % 500 == 0:
            minutes = (time.monotonic() - start) / 60
            print(f"{update:6} {np.mean(scores[-500:]):.4f} {minutes:5.1f} min", flush=True)
    return {name: weight.detach().half() for name, weight in weights.items()}


def average(networks):
    """Return the mean of some networks' weights."""
    stacked = {name: torch.stack([one[name] for one in networks]) for name in networks[0]}
    return {name: weights.float().mean(0).half() for name, weights in stacked.items()}


def save(weights, path):
    """Write the weights, without pickle."""
    np.savez(path, **{name: weight.numpy() for name, weight in weights.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=SHIPPED)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    with threadpool_limits(1):
        base = train(BASE, 2 * arguments.seed)
        branches = [train(stage, 2 * arguments.seed + 1, base) for stage in BRANCHES]
    save(average([base, *branches]), arguments.out)
