"""First weights, and the file that holds them with the names of their inputs."""

import numpy as np
import torch

from sktime_dgfc.model.network import perceptron
from sktime_dgfc.model.network.features import input_names

CODER_WIDTH, STEP_WIDTH = 224, 160
# The arrays that have a row or a column for each input of some kind, and that axis.
BY_INPUT = {"history": ("history", 0), "steps": ("steps", 0)}
for head, kind in {
    "choice": "forecasts",
    "shift": "shifts",
    "stretch": "sizes",
    "zero_choice": "odds",
}.items():
    BY_INPUT |= {head: (kind, 1), f"{head}_bias": (kind, 0)}
_SELDOM_CHOSEN = -3.0  # the first score of a forecast that is new to a trained network


def first_weights():
    """Return random weights. Blocks and heads start by changing nothing."""
    weights, counts = {}, {kind: len(names) for kind, names in input_names().items()}

    def matrix(name, rows, columns, size=1.0):
        weights[name] = size * torch.randn(rows, columns) / rows**0.5

    matrix("history", counts["history"], CODER_WIDTH)
    matrix("steps", counts["steps"], STEP_WIDTH)
    matrix("code", CODER_WIDTH, STEP_WIDTH, 0.5)
    matrix("gate", CODER_WIDTH, STEP_WIDTH, 0.1)
    blocks = [(f"coder{j}", CODER_WIDTH) for j in range(perceptron.CODER_BLOCKS)]
    for name, width in blocks + [(f"step{j}", STEP_WIDTH) for j in range(perceptron.STEP_BLOCKS)]:
        matrix(f"{name}_up", width, 2 * width)
        matrix(f"{name}_down", 2 * width, width, 0.0)
        weights[f"{name}_bias"] = torch.zeros(2 * width)
    fixed = {"gaps": len(perceptron.LEVELS) + 2, "holds": 2, "zero": 2}
    for name in perceptron.HEADS:
        size = fixed.get(name) or counts[BY_INPUT[name][0]]
        matrix(name, STEP_WIDTH, size, 0.0)
        weights[f"{name}_bias"] = torch.zeros(size)
    return weights


def load(path):
    """Return a file's weights, matched to today's inputs by name. New inputs change nothing yet."""
    stored, weights, names = np.load(path), first_weights(), input_names()
    for key in set(weights) & set(stored):
        old = torch.from_numpy(stored[key]).float()
        if key in BY_INPUT:
            kind, axis = BY_INPUT[key]
            place = {name.decode(): j for j, name in enumerate(stored[f"{kind}_names"])}
            new = torch.full_like(old.narrow(axis, 0, 1), _SELDOM_CHOSEN * (key == "choice_bias"))
            order = torch.tensor([place.get(name, len(place)) for name in names[kind]])
            old = torch.cat([old, new], axis).index_select(axis, order)
        weights[key] = old
    return weights


def save(weights, path):
    """Write the weights in half precision, without pickle."""
    arrays = {name: weight.detach().half().numpy() for name, weight in weights.items()}
    names = {f"{kind}_names": np.array(own, "S") for kind, own in input_names().items()}
    np.savez_compressed(path, **arrays, **names)
