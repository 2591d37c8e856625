"""Kernels index and loop as Python does, although their code is not numba's own."""

import itertools

import numpy as np
import pytest

from sktime_dgfc.kernels.compiler.jit import kernel, uncached_entry

LAYOUTS = {
    "C": lambda a: a,
    "F": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[::-1, ::2],
    "float32": lambda a: a.astype(np.float32),
}


def describe(out, view):
    out[0], out[1], out[2] = view.size, view.shape[0], view.shape[1]
    for i in range(len(view)):
        for j, value in enumerate(view[i]):
            out[3 + i * view.shape[1] + j] = value


def indexing(describe):
    def index(out, a, i, start, stop):
        describe(out[0], a[i])
        describe(out[1], a[i, start:stop])
        describe(out[2], a[start:, i])
        describe(out[3], a[:stop, start:][:, :, -1].T)
        describe(out[4], a[i, ::2])
        describe(out[5], a[np.uintp(1), :, start:stop])
        a[i, -1, i] = a[-1, i, np.uintp(2)] + a[0][1][i]
        a[1, 1, start:stop] = 7

    return index


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_elements_and_views_are_those_of_numpy(layout):
    calls = indexing(describe), uncached_entry(indexing(kernel(describe)))
    for arguments in itertools.product(range(-3, 3), range(-6, 7), range(-6, 7)):
        outs = np.zeros((2, 6, 23))
        arrays = [layout(np.arange(60.0).reshape(3, 4, 5)) for _ in calls]
        for call, out, a in zip(calls, outs, arrays, strict=True):
            call(out, a, *arguments)
        assert np.array_equal(*outs) and np.array_equal(*arrays), arguments


def test_ranges_are_those_of_python():
    @uncached_entry
    def visit(out, start, stop, step):
        count = 0
        for value in range(start, stop, step):
            out[count] = value
            count += 1
        for value in range(np.uintp(abs(start)), np.uintp(abs(stop))):
            out[count] = value
            count += 1
        return count

    out = np.zeros(20, np.int64)
    for start, stop, step in itertools.product(range(-4, 5), range(-4, 5), (-3, -1, 1, 2)):
        count = visit(out, start, stop, step)
        assert list(out[:count]) == [*range(start, stop, step), *range(abs(start), abs(stop))]
