"""Fill the cache of compiled code, for an image or a cluster: python -m sktime_dgfc.precompile."""

import sys

from .kernels import sweep
from .kernels.compiler import jit, store
from .kernels.compiler.flags import INTERPRETED

if __name__ == "__main__":
    if INTERPRETED:
        sys.exit("Nothing is compiled while NUMBA_DISABLE_JIT is set. Unset it.")
    jit.prepare(list(sweep.SCRATCH))
    if absent := store.absent([unit.name for unit in [*sweep.SCRATCH, *jit.ENTRIES]]):
        sys.exit(
            f"{len(absent)} compiled parts could not be stored in {store.folders()[0]}. "
            "Set NUMBA_CACHE_DIR to a folder that can be written to, and has room."
        )
    print("sktime_dgfc: all parts are compiled and stored.")
