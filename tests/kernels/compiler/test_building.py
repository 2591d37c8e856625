"""The first wait, and a cache that is damaged, shared or cannot be written."""

import os
import signal
import subprocess
import sys
import time

import pytest
from conftest import ROOT

pytestmark = pytest.mark.slow

# A script without a main guard, which needs one small module. The rest of the package stays unread.
SCRIPT = f"""
import signal, sys, types
signal.signal(signal.SIGINT, signal.default_int_handler)
package = sys.modules["sktime_dgfc"] = types.ModuleType("sktime_dgfc")
package.__path__ = [{str(ROOT / "sktime_dgfc")!r}]
import numpy as np
from sktime_dgfc.kernels.prediction.ranks import to_ranks
x = np.array([[0.3]])
to_ranks(x, np.zeros(1, int), np.float32([[0, 0.7]]), 0, np.array([0.0, 4.0]), np.array([1, 0]))
print(x[0, 0].hex())"""


def start(cache):
    environment, pipe = os.environ | {"NUMBA_CACHE_DIR": str(cache)}, subprocess.PIPE
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.Popen(
        command, env=environment, stdout=pipe, stderr=pipe, text=True, start_new_session=True
    )


def compiled(process):
    printed, said = process.communicate()
    assert process.returncode == 0 and float.fromhex(printed) == pytest.approx(12 / 7), said
    return "compiling" in said


def test_processes_that_start_together_compile_once_and_a_damaged_file_is_made_again(tmp_path):
    assert sorted(map(compiled, [start(tmp_path), start(tmp_path)])) == [False, True]
    (file,) = tmp_path.glob("*/*.to_ranks.zip")
    file.write_bytes(file.read_bytes()[:1000])
    assert [compiled(start(tmp_path)) for _ in range(2)] == [True, False]


def test_with_nowhere_to_cache_each_process_compiles(tmp_path):
    """A file stands where the folder would go, which stops even root from writing."""
    (tmp_path / "blocked").touch()
    assert all(compiled(start(tmp_path / "blocked")) for _ in range(2))


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_while_compiling_leaves_nothing_running_or_broken(tmp_path):
    process = start(tmp_path)
    assert process.stderr.read(1)  # the bar has appeared
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate()[1]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    assert compiled(start(tmp_path))
