"""How many cores a command can have to itself. Processes in lockstep are slower than one if they must share them."""

import contextlib
import os
import time
from pathlib import Path

SHORTEST = 0.05  # s of watching; the kernel counts idle time in hundredths
TIMES, QUOTA = Path("/proc/stat"), Path("/sys/fs/cgroup/cpu.max")


class Cores:
    """Watches the cores that this process may use, while it is busy on one of them."""

    def __init__(self) -> None:
        self._allowed = os.sched_getaffinity(0)
        self._began, self._spare_before = time.monotonic(), self._spare()

    def free(self) -> int:
        """How many have had no other work since the start, within a container's quota."""
        time.sleep(max(self._began + SHORTEST - time.monotonic(), 0.0))
        count = round((self._spare() - self._spare_before) / (time.monotonic() - self._began))
        with contextlib.suppress(OSError, ValueError):  # no file, or "max"
            quota, period = map(int, QUOTA.read_text().split())
            count = min(count, quota // period)
        return min(max(count, 1), len(self._allowed))

    def _spare(self) -> float:
        """The seconds that the cores have spent idle or on this process."""
        names, idle = {f"cpu{number}" for number in self._allowed}, 0
        with contextlib.suppress(OSError):
            rows = map(str.split, TIMES.read_text().splitlines())
            idle = sum(int(row[4]) + int(row[5]) for row in rows if row[0] in names)
        return idle / os.sysconf("SC_CLK_TCK") + time.process_time()
