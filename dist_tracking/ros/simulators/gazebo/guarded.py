"""A program that cannot outlive the process that started it, and nor can its own children."""

import contextlib
import ctypes
import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from typing import Any

PR_SET_CHILD_SUBREAPER = 36
GRACE = 0.5  # s, well within that which the supervisor gives this process


class Guarded(subprocess.Popen[bytes]):
    """`gz` is a script that starts further processes, so it gets a process group, and the whole group is ended.

    A shell does that when a pipe from this process closes, which happens however this process ends.
    """

    def __init__(self, command: Sequence[str], environment: Mapping[str, str], **options: Any) -> None:
        ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)  # so that `stop` can wait for its children too
        options.setdefault("stdin", subprocess.DEVNULL)
        super().__init__(command, env=environment, start_new_session=True, **options)
        watch = ["/bin/sh", "-c", 'read -r line; kill -s KILL -- "-$0" 2>/dev/null', str(self.pid)]
        self.guard = subprocess.Popen(watch, stdin=subprocess.PIPE, start_new_session=True)


def stop(programs: Sequence[Guarded]) -> None:
    """Ask the programs to end, and end those that do not."""
    deadline = time.monotonic() + GRACE
    for program in programs:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(program.pid, signal.SIGTERM)
    for program in programs:
        with contextlib.suppress(subprocess.TimeoutExpired):
            program.wait(max(deadline - time.monotonic(), 0.0))
        program.guard.communicate()
        program.wait()
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-program.pid, 0):
                pass
