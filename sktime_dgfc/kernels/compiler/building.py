"""Get units ready: from the store, or from worker processes that compile them side by side.

This process only ever loads compiled code, as later ones will, so all give the same draws. Workers
are fresh interpreters that never import the user's program. If they cannot run, or nothing can be
written, the units are compiled here.
"""

import gc
import importlib
import os
import queue
import subprocess
import sys
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import joblib
from tqdm import tqdm

from . import store
from .flags import config

_MOST_WORKERS = 4  # each takes some hundreds of MB
_HEARTBEAT = 0.1  # seconds between chances to hear Ctrl-C
_SAID = "sktime_dgfc: compiling, once only"
_NEVER = 10**6
# A worker needs only the kernels. It skips the package's __init__, and with it all of sktime.
_WORKER = f"""
import sys, types
sys.modules["sktime_dgfc"] = package = types.ModuleType("sktime_dgfc")
package.__path__ = [sys.argv[2]]
from {__name__} import serve
serve()
"""
_loading = threading.Lock()


class Unit(ABC):
    """A function that is compiled and cached by itself."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.name = f"{function.__module__}.{function.__name__}"
        self.compiled: Any = None

    @abstractmethod
    def compile(self, cache: bool) -> Any:
        """Compile the function; with cache, through numba's."""

    def through(self, files: Path) -> Any:
        """Compile with numba's cache in a given folder, which numba fills or loads from."""
        usual, config.CACHE_DIR = config.CACHE_DIR, str(files)
        try:
            return self.compile(cache=True)
        finally:
            config.CACHE_DIR = usual


def serve() -> None:
    """Be a worker: compile each unit that is named on standard input, and then name it back."""
    gc.set_threshold(*gc.get_threshold()[:2], _NEVER)  # full collections would free nothing
    for line in sys.stdin:
        module, name = line.strip().rsplit(".", 1)
        getattr(importlib.import_module(module), name).through(Path(sys.argv[1], line.strip()))
        print(line.strip(), flush=True)


@contextmanager
def _worker(scratch: Path) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, "-c", _WORKER, str(scratch), str(Path(__file__).parents[2])]
    paths = os.pathsep.join(map(str, sys.path))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONSAFEPATH": "1"}
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=nowhere, env=environment, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _feed(worker: Any, waiting: queue.SimpleQueue[str], finished: Callable[[str], None]) -> None:
    """Hand a worker one unit after another, until none is left or it has died."""
    with suppress(queue.Empty, OSError, ValueError):
        while True:
            name = waiting.get_nowait()
            print(name, file=worker.stdin, flush=True)
            if name not in map(str.strip, worker.stdout):
                return
            finished(name)


def _build(names: list[str], scratch: Path, folder: Path | None) -> set[str]:
    """Compile units into scratch, and store them in folder. Return those that are done."""
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()
    for name in names:
        waiting.put(name)
    done, count = set(), min(joblib.cpu_count(), _MOST_WORKERS, len(names))
    layout = "{desc}: {n} of {total} parts, {elapsed}"
    bar = tqdm(desc=_SAID, total=len(names), bar_format=layout, disable=sys.stderr is None)

    def finished(name: str) -> None:
        if folder:
            store.keep(name, scratch / name, folder)
        done.add(name)
        bar.update()

    with bar, ThreadPoolExecutor(count) as threads, suppress(OSError), ExitStack() as workers:
        feeding = [
            threads.submit(_feed, workers.enter_context(_worker(scratch)), waiting, finished)
            for _ in range(count)
        ]
        while wait(feeding, _HEARTBEAT).not_done:
            pass
    return done


@contextmanager
def _alone_in(folder: Path | None) -> Iterator[None]:
    """Wait for any process that is filling the folder. Its lock ends with it, however it ends."""
    with ExitStack() as held:
        if folder:
            with suppress(OSError, NotImplementedError):  # a file system without locks
                held.enter_context(filelock.FileLock(folder / "lock"))
        yield


def _gather(names: list[str], scratch: Path) -> set[str]:
    """Put units' files into scratch, and return the names of those that are there."""

    def missing(names: list[str]) -> list[str]:
        return [name for name in names if not store.fetch(name, scratch / name)]

    # In a frozen application, or where Python is embedded, the executable is the host itself.
    has_python = Path(sys.executable or "").name.lower().startswith("python")
    if (lacking := missing(names)) and has_python and not getattr(sys, "frozen", False):
        with _alone_in(folder := store.writable_folder()):
            if lacking := missing(lacking):
                lacking = list(set(lacking) - _build(lacking, scratch, folder))
    return set(names) - set(lacking)


def load(units: Sequence[Unit]) -> None:
    """Make units callable."""
    with _loading:
        wanted = {unit.name: unit for unit in units if unit.compiled is None}
        if not wanted:
            return
        with suppress(OSError), tempfile.TemporaryDirectory() as scratch:
            ready = _gather(list(wanted), Path(scratch))
            for name in filter(ready.__contains__, wanted):
                wanted[name].compiled = wanted[name].through(Path(scratch, name))
        for unit in wanted.values():
            if unit.compiled is None:
                unit.compiled = unit.compile(cache=False)
