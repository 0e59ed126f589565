"""Starting and stopping the processes of a plan, where there is no launch system."""

import contextlib
import logging
import os
import random
import select
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from typing import IO

from dist_tracking.errors import InputError
from dist_tracking.ros.bringup.plan import Process
from dist_tracking.ros.child import READY_VARIABLE
from dist_tracking.ros.environment import variables

GRACE = 1.2  # s that a process has to stop by itself


class Supervisor:
    """Runs `plan` for the length of a `with` block. The processes end with this one, however it ends."""

    def __init__(self, plan: Sequence[Process], output: IO[bytes] | None = None) -> None:
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self._plan, self._output = plan, output
        self.ended: list[str] = []  # the labels of the children that `check` has found ended

    def __enter__(self) -> "Supervisor":
        self._starting, held = os.pipe()
        try:
            for process in self._plan:
                # In its own session a child does not get the terminal's Ctrl-C, so only `stop` ends it.
                self.children[process.label] = subprocess.Popen(
                    process.command(),
                    stdin=subprocess.DEVNULL,
                    stdout=self._output or 2,
                    stderr=self._output,
                    start_new_session=True,
                    pass_fds=[held],
                    env={**os.environ, READY_VARIABLE: str(held)},
                )
        except BaseException:
            self.stop()
            raise
        finally:
            os.close(held)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        os.close(self._starting)

    def wait_until_ready(self) -> None:
        """Return once every process has made its nodes, or has ended."""
        while not select.select([self._starting], [], [], 0.1)[0]:
            self.check()

    def check(self) -> None:
        """Warn of each process that has ended. The fleet goes on without it, unless it refused its input."""
        for label, child in self.children.items():
            if label not in self.ended and (status := child.poll()) is not None:
                self.ended.append(label)
                if status == 2:
                    raise InputError(f"{label} could not run, for the reason above")
                how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
                logging.getLogger(__name__).warning("%s %s", label, how)
        if self.children and len(self.ended) == len(self.children):
            raise InputError("every process has ended; see the messages above")

    def stop(self) -> None:
        deadline = time.monotonic() + GRACE
        try:
            for child in self.children.values():
                child.terminate()
            for child in self.children.values():
                with contextlib.suppress(subprocess.TimeoutExpired):
                    child.wait(max(deadline - time.monotonic(), 0.0))
        finally:
            for child in self.children.values():
                child.kill()
            for child in self.children.values():
                child.wait()


@contextlib.contextmanager
def local_domain(fresh: bool = False) -> Iterator[int]:
    """Keep the ROS traffic of this process and its children on this computer, in a domain of its own.

    A domain that the user has both chosen and confined to this computer is kept, unless `fresh`.
    """
    confined = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if os.environ.get("ROS_DISTRO") == "humble" else None,
        "ROS_STATIC_PEERS": None,
        "ROS_DISCOVERY_SERVER": None,
    }
    chosen = os.environ.get("ROS_DOMAIN_ID", "")
    keep = not fresh and chosen.isdecimal() and os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as claim:
        domain = int(chosen) if keep else _claim_domain(claim, chosen)
        with variables(confined | {"ROS_DOMAIN_ID": str(domain)}):
            yield domain


def _claim_domain(claim: socket.socket, users_own: str) -> int:
    """Find a domain whose first DDS port is free, and mark it as taken by binding a port that DDS leaves unused."""
    for domain in random.SystemRandom().sample(range(1, 102), 101):
        first_port = 7400 + 250 * domain
        if str(domain) != users_own:
            with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", first_port + 10))
                claim.bind(("127.0.0.1", first_port + 9))
                return domain
    raise InputError("no ROS domain is free on this computer; stop some ROS programs, and check that `lo` is up")
