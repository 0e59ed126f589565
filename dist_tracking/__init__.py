"""A fleet of robots and sensors tracks moving targets with no central computer.

The names in `__all__` are the Python API (docs/python.md); every module is private. Each name is
imported when it is first used, so that a command or a node loads only what it runs.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING

from dist_tracking.installation import VERSION

__version__ = VERSION

# Run from a source tree, the generated `dist_tracking.msg` lives in the environment, not here.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "Channel",
    "Filter",
    "Fleet",
    "Gossip",
    "InputError",
    "Reading",
    "Sensor",
    "Setup",
    "Snapshot",
    "Track",
    "Tracker",
    "custom_geometry",
    "load_fleet",
    "read_log",
    "simulate",
    "track",
]

if TYPE_CHECKING:
    from dist_tracking.api import (
        Channel,
        Filter,
        Fleet,
        Gossip,
        InputError,
        Reading,
        Sensor,
        Setup,
        Snapshot,
        Track,
        Tracker,
        custom_geometry,
        load_fleet,
        read_log,
        simulate,
        track,
    )
else:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("dist_tracking.api"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
