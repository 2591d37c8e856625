"""Timings taken in turns, and in processes of their own."""

import os
import subprocess
import sys
import time

import numpy as np


def in_turns(*calls, repeats=15):
    times = np.empty((repeats, len(calls)))
    for repeat, which in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[which]()
        times[repeat, which] = time.perf_counter() - start
    return times.T


def show(what, ours, theirs, unit="s"):
    best, typical = np.min(ours) / np.min(theirs), np.median(ours / theirs)
    sizes = f"{np.min(ours):.3g} / {np.min(theirs):.3g} {unit}"
    print(f"{what}: {sizes} = {best:.2f}; median ratio {typical:.2f}", flush=True)


def in_new_process(code, folder=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip()
