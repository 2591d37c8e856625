"""Every variant runs with the JIT off, and with bounds checked."""

import os
import subprocess
import sys

import pytest
from conftest import ROOT

OVERRUN = """
import numpy as np
from sktime_dgfc.kernels.compiler.jit import uncached_entry
from sktime_dgfc.kernels.numerics.linalg import set_scaled
from sktime_dgfc.kernels.numerics.matrices import combine

room = np.zeros(100)
short, narrow = room[:3], room[:12].reshape(2, 6)
calls = lambda out, a: set_scaled(out, 1.0, a), lambda out, a: combine(out, a, 1.0, a)
for call, a in zip(calls, (short, narrow)):
    try:
        uncached_entry(call)(np.zeros(4) if a is short else np.zeros((2, 8)), a)
        print("missed")
    except IndexError:
        print("caught")
"""


def run(arguments, **flags):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | flags, capture_output=True, text=True
    )
    assert done.returncode == 0 and "IndexError" not in done.stderr, done.stderr[-2000:]
    return done.stdout.split()


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK"])
def test_every_variant_works_under_a_debugging_flag(flag):
    assert run([ROOT / "tests" / "smoke.py"], **{flag: "1"}) == ["passed"]


@pytest.mark.slow
def test_a_planted_overrun_is_caught_only_when_bounds_are_checked():
    assert run(["-c", OVERRUN], NUMBA_BOUNDSCHECK="1") == ["caught", "caught"]
    assert run(["-c", OVERRUN], NUMBA_BOUNDSCHECK="0") == ["missed", "missed"]
