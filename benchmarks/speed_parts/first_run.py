"""`./run demo` in a fresh clone with empty caches, against the last release's. Each downloads its own packages."""

import subprocess
import tempfile
import time

from speed_parts.figures import at_most
from speed_parts.release import RELEASE, clone, fresh_environment


def seconds_of(commit, words):
    with tempfile.TemporaryDirectory() as folder:
        tree, began = clone(commit, f"{folder}/tree"), time.perf_counter()
        done = subprocess.run(
            words, cwd=tree, env=fresh_environment(f"{folder}/caches"), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return time.perf_counter() - began


def measure(quick):
    ours, theirs = (
        seconds_of(commit, ["bash", "-n", "run"] if quick else ["./run", "demo"]) for commit in ("HEAD", RELEASE)
    )
    detail = f"{ours:.0f} against {theirs:.0f} s, of which the demo tracks for 25"
    yield at_most(f"first `./run demo` against release {RELEASE}'s", ours / theirs, 0.6, "×", detail)
