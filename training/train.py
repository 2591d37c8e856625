"""Train the network on simulated series, and write the weights that the package ships.

Run the same command again to go on from its last checkpoint.
"""

import argparse
import time
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import torch
import weights as stored
from optimiser import Muon
from simulator import KINDS
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from examples import ZERO, group
from sktime_dgfc.model.network import perceptron
from sktime_dgfc.model.network.features import Inputs

SHIPPED = Path(perceptron.__file__).with_name("weights.npz")
GROUPS, BATCHES = 40, 4  # of a round: each batch takes some series from every group
AVERAGED = 600  # updates, over which the weights that are shipped are a moving average
WARMUP, DECAY = 100, 0.7  # the rate falls to zero over that last share of the updates
HEADS_RATE = 0.25  # of the others', since the heads' noise goes straight into the answers
LEVELS = torch.tensor(perceptron.LEVELS, dtype=torch.float32)
EMPHASIS = (5 * LEVELS * (1 - LEVELS)) ** -0.2  # or the tails' small losses would hardly count
ZERO_EMPHASIS = 0.08
VALIDATION_SEED = 10**9


class Stage(NamedTuple):
    """One run of training."""

    updates: int = 40_000
    rate: float = 1e-3
    seed: int = 0
    checked: int = 40  # groups of each kind, for validation
    every: int = 500  # updates between checkpoints


def losses(weights, inputs, truth):
    """Return the loss to descend, and each example's pinball loss and log loss of its zeros.

    Each example counts relative to its own forecast's width, as series do in a geometric mean.
    Likewise a chance near zero or one counts for more, since its errors matter in proportion.
    """
    answers, sized = perceptron.forward(weights, inputs, torch), truth.isfinite()
    quantiles, odds = answers[..., : len(LEVELS)], answers[..., -1]
    error = torch.where(sized, truth, 0)[..., None] - quantiles
    pinball = (EMPHASIS * torch.maximum(LEVELS * error, (LEVELS - 1) * error)).mean(-1) * sized
    surprise = (
        torch.nn.functional.softplus(torch.where(truth == ZERO, -odds, odds)) * ~truth.isnan()
    )
    widths = (quantiles[..., -2] - quantiles[..., 1]).detach()
    unit = (widths + widths.mean(1, keepdim=True)) / 2 + 0.1 * inputs.errors[..., 0] + 0.003
    doubt = (0.01 + 4 * odds.sigmoid() * (-odds).sigmoid()).sqrt().detach()
    loss = (pinball / unit).mean() + ZERO_EMPHASIS * (surprise / doubt).mean()
    return loss, pinball.detach().sum(1) / sized.sum(1), surprise.detach().mean(1)


def examples(seed, count, kind=None, batches=1):
    """Return the arrays of some batches, which share out so many groups."""
    rng = np.random.default_rng(seed)
    with threadpool_limits(1):
        groups = [group(rng, kind) for _ in range(count)]
    shares = [[np.array_split(part, batches) for part in one] for one in groups]
    return [
        [np.concatenate([part[j] for part in parts]) for parts in zip(*shares, strict=True)]
        for j in range(batches)
    ]


def split(arrays):
    """Return the inputs and the outcomes of a batch, as tensors."""
    history, *others, truth = map(torch.from_numpy, arrays)
    return Inputs(history[:, None], *others), truth


class Rounds(torch.utils.data.Dataset):
    """The batches of each round, which depend on nothing but its number and the seed."""

    def __init__(self, seed):
        self.seed = seed

    def __getitem__(self, number):
        return examples([self.seed, number], GROUPS, batches=BATCHES)


def batches(stage, done, workers):
    """Yield each later update's number and batch. Workers simulate them.

    No series comes twice. The network remembers one after a single sight, so that a second would
    teach it to be too sure.
    """
    numbers = range(done // BATCHES, -(-stage.updates // BATCHES))
    loader = torch.utils.data.DataLoader(
        Rounds(stage.seed), None, sampler=numbers, num_workers=workers, collate_fn=list
    )
    for update, arrays in enumerate(chain.from_iterable(loader), numbers.start * BATCHES + 1):
        if done < update <= stage.updates:
            yield update, split(arrays)


@torch.no_grad()
def validate(weights, held_out):
    """Return for each kind of series the mean log pinball loss, and the log loss of its zeros."""
    found = {kind: losses(weights, *own)[1:] for kind, own in held_out.items()}
    return {
        kind: (float((pinball + 0.002).log().nanmean()), float(zeros.mean()))
        for kind, (pinball, zeros) in found.items()
    }


def train(stage, weights, checkpoint, workers=0):
    """Train, from the checkpoint if there is one. Return the averaged weights, and their scores."""
    averaged = {name: weight.detach().clone() for name, weight in weights.items()}
    outer = [w.requires_grad_() for n, w in weights.items() if w.ndim == 1 or n in perceptron.HEADS]
    inner = [w.requires_grad_() for w in weights.values() if not any(w is one for one in outer)]
    optimisers = [torch.optim.AdamW(outer, weight_decay=0.0, betas=(0.9, 0.98)), Muon(inner)]
    parts = [*map(torch.nn.ParameterDict, (weights, averaged)), *optimisers]
    done = resume(stage, parts, checkpoint) if checkpoint.exists() else 0
    held_out = {kind: split(*examples(VALIDATION_SEED, stage.checked, kind)) for kind in KINDS}
    report(done, scores := validate(averaged, held_out))
    progress = tqdm(batches(stage, done, workers), total=stage.updates, initial=done, disable=None)
    for update, batch in progress:
        losses(weights, *batch)[0].backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 0.5, error_if_nonfinite=True)
        left = (stage.updates + 1 - update) / (DECAY * stage.updates)
        for optimiser, share in zip(optimisers, (HEADS_RATE, 1), strict=True):
            optimiser.param_groups[0]["lr"] = share * stage.rate * min(update / WARMUP, 1, left)
            optimiser.step()
            optimiser.zero_grad()
        for name, weight in weights.items():
            averaged[name].lerp_(weight.detach(), 1 / min(update, AVERAGED))
        if update % stage.every == 0 or update == stage.updates:
            report(update, scores := validate(averaged, held_out))
            keep(stage, update, parts, checkpoint)
    return averaged, scores


def keep(stage, update, parts, checkpoint):
    """Write a checkpoint, so that an interruption cannot spoil the last one."""
    states = [part.state_dict() for part in parts]
    partial = checkpoint.with_suffix(".partial")
    torch.save({"stage": list(stage), "update": update, "states": states}, partial)
    partial.replace(checkpoint)


def resume(stage, parts, checkpoint):
    """Put the parts as they were at a checkpoint, and return its number of updates."""
    saved = torch.load(checkpoint)
    if saved["stage"] != list(stage):
        raise ValueError(f"{checkpoint} is of another stage. Delete it, or name another file.")
    for part, state in zip(parts, saved["states"], strict=True):
        part.load_state_dict(state)
    return saved["update"]


def report(update, scores):
    """Print the validation losses."""
    each = (f"{kind} {size:.3f} {zeros:.4f}" for kind, (size, zeros) in scores.items())
    tqdm.write(f"{time.strftime('%H:%M:%S')} {update:6} | " + " | ".join(each))


def main():
    parser, usual = argparse.ArgumentParser(description=__doc__), Stage()
    parser.add_argument("--start", type=Path, help="weights to go on from; by default, random ones")
    parser.add_argument("--updates", type=int, default=usual.updates)
    parser.add_argument("--rate", type=float, default=usual.rate)
    parser.add_argument("--seed", type=int, default=usual.seed)
    parser.add_argument("--cores", type=int, default=joblib.cpu_count())
    parser.add_argument("--checkpoint", type=Path, default=Path("results/training.pt"))
    parser.add_argument("--out", type=Path, default=SHIPPED)
    args = parser.parse_args()
    torch.set_num_threads(max(args.cores // 3, 1))  # simulating takes twice as long as learning
    torch.set_float32_matmul_precision("medium")  # quicker where the processor allows it
    torch.manual_seed(args.seed)
    weights = stored.load(args.start) if args.start else stored.first_weights()
    args.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    print("For each kind of series: the mean log pinball loss, and the log loss of its zeros.")
    stage = Stage(args.updates, args.rate, args.seed)
    stored.save(train(stage, weights, args.checkpoint, args.cores)[0], args.out)
    args.checkpoint.unlink()


if __name__ == "__main__":
    main()
