"""A computer that will not let kernels be cached.

Signals, orphans, a full disk under a recording and `kill -9` are in test/ros/bringup/test_processes.py,
test/cli/test_replay.py and test/recordings/test_writers.py.
"""

import os
import resource
import subprocess
import sys

import pytest

KERNEL = """
from dist_tracking.numerics.compiled import cache_folder, kernel

@kernel
def double(value):
    return 2 * value

print(double(21), cache_folder(), sum(double.dispatcher.stats.cache_hits.values()))
"""


@pytest.fixture
def run_kernel(tmp_path):
    """Runs a program with one kernel; gives the folder that it caches in, and whether it found the kernel there."""
    (tmp_path / "install").mkdir()
    (program := tmp_path / "install" / "program.py").write_text(KERNEL)

    def run(home, temporary, **options):
        kept = {key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
        folders = {"HOME": str(home), "TMPDIR": str(temporary), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run([sys.executable, program], env=kept | folders, capture_output=True, text=True, **options)
        assert (done.returncode, done.stderr) == (0, "")
        result, folder, hits = done.stdout.split()
        assert result == "42" and os.listdir(program.parent) == ["program.py"]  # the install may be read-only
        return folder, hits == "1"

    return run


def test_with_no_home_to_write_in_kernels_go_to_the_temporary_folder_or_nowhere(run_kernel, tmp_path):
    (blocked := tmp_path / "blocked").touch()  # not even root can make a folder in a file
    assert run_kernel(blocked, tmp_path) == (str(tmp_path / f"dist_tracking-{os.getuid()}"), False)
    assert run_kernel(blocked, blocked) == ("None", False)


def test_a_full_disk_or_a_damaged_cache_costs_only_a_compilation(run_kernel, tmp_path):
    run_kernel(tmp_path, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
    assert not run_kernel(tmp_path, tmp_path)[1]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")  # as a power cut leaves it
    assert not run_kernel(tmp_path, tmp_path)[1]
    assert run_kernel(tmp_path, tmp_path)[1]
