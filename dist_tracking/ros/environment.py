"""The environment variables by which DDS is set up."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from dist_tracking.installation import share_directory

TRANSPORTS, PROFILES = "FASTDDS_BUILTIN_TRANSPORTS", "FASTDDS_DEFAULT_PROFILES_FILE"
OLD_PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE"  # up to Jazzy, whose library has that name too; Kilted warns of it


@contextlib.contextmanager
def variables(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set these for the length of a `with` block. None unsets one."""
    saved = {name: os.environ.get(name) for name in values}
    _assign(values)
    try:
        yield
    finally:
        _assign(saved)


def without_shared_memory() -> dict[str, str]:
    """The variables that keep Fast DDS to UDP; none if the user has set it up otherwise. Call it after `rclpy.init`.

    Through shared memory, a process that is killed or frozen can block those that publish to it for seconds.
    """
    profile = str(share_directory() / "config" / "fastdds.xml")
    # ROS overrules the choice of transports when discovery is local, hence the profile.
    wanted = {TRANSPORTS: "UDPv4", PROFILES: profile, OLD_PROFILES: profile}
    if any(os.environ.get(name) not in (None, "", value) for name, value in wanted.items()):
        return {}
    is_old = b"/libfastrtps" in Path("/proc/self/maps").read_bytes()
    return {name: wanted[name] for name in (TRANSPORTS, OLD_PROFILES if is_old else PROFILES)}


def _assign(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
