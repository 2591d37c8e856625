"""The settings that all kernels are compiled with."""

from typing import Any

import numba

config: Any = numba.config
INTERPRETED = bool(config.DISABLE_JIT)

# The no-NaN and no-inf fastmath flags stay off, because bounds are infinite. Without numba's
# runtime (_nrt) there is no reference counting, and a kernel that allocates fails to compile.
FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "_nrt": False,
}
