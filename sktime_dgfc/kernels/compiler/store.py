"""Where compiled units are kept: a zip file each, of the files that numba's cache wrote.

A zip's checksums show any damage, and it gets its name only once it is whole. Its folder is named
after all that the code depends on, since numba would notice neither a changed helper in
another file nor whether bounds are checked.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import platformdirs
from numba.core.registry import cpu_target

from .flags import config

_KERNELS = Path(__file__).parents[1]


@cache
def _digest() -> str:
    sources = [path.read_bytes() for path in sorted(_KERNELS.rglob("*.py"))]
    processor = cpu_target.target_context.codegen().magic_tuple()  # numba's own key
    setting = sys.version, numba.__version__, processor, config.BOUNDSCHECK
    return hashlib.sha256(repr((sources, str(_KERNELS), setting)).encode()).hexdigest()[:16]


def folders() -> list[Path]:
    """Return the folders to look in, the preferred one first."""
    roots = [Path(config.CACHE_DIR or _KERNELS / "__pycache__")]
    with suppress(RuntimeError):  # there may be no home folder
        roots += [] if config.CACHE_DIR else [platformdirs.user_cache_path()]
    return [root / f"sktime_dgfc-{_digest()}" for root in roots]


def writable_folder() -> Path | None:
    """Return the first folder that can be written to, if any can."""
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "probe").write_bytes(b"")
            return folder
    return None


def fetch(name: str, into: Path) -> bool:
    """Unpack a unit's files, and say whether a sound copy was found."""
    for folder in folders():
        with suppress(OSError, EOFError, zipfile.BadZipFile, zlib.error):
            with zipfile.ZipFile(folder / f"{name}.zip") as archive:
                archive.extractall(into)
            return True
        shutil.rmtree(into, ignore_errors=True)
    return False


def absent(names: list[str]) -> list[str]:
    """Return the units of which there is no sound copy."""
    with tempfile.TemporaryDirectory() as scratch:
        return [name for name in names if not fetch(name, Path(scratch, name))]


def keep(name: str, files: Path, folder: Path) -> None:
    """Store a unit's files, if there is room."""
    partial = folder / f"{name}.{os.getpid()}"
    try:
        with suppress(OSError):
            os.replace(shutil.make_archive(str(partial), "zip", files), folder / f"{name}.zip")
    finally:
        with suppress(OSError):
            os.remove(f"{partial}.zip")
