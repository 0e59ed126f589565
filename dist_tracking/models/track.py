"""What a node believes about one target."""

import math
import re
from dataclasses import dataclass

from dist_tracking.numerics.arrays import Matrix, Vector

TRACKING = "tracking"
AMBIGUOUS = "ambiguous"  # the readings fit several places; the covariance covers them all
LOST = "lost"  # no reading for a while; the estimate is a prediction

_LETTERS = "0123456789abcdefghjkmnpqrstvwxyz"  # Crockford's base 32
_PAIRS = [first + second for first in _LETTERS for second in _LETTERS]
_ANONYMOUS = re.compile(f"u_[{_LETTERS}]{{6}}")


@dataclass(slots=True)
class Track:
    """An estimate, predicted to `time`. With a fixed height, z and vz have no variance."""

    time: float  # s
    target: str
    state: Vector  # x, y, z in m, then vx, vy, vz in m/s
    covariance: Matrix  # (6, 6), in the order of `state`
    age: float = 0.0  # s from the newest reading behind it to `time`
    status: str = TRACKING
    yaw: float = math.nan  # rad; only a robot that the fleet locates has one
    turn_rate: float = math.nan  # rad/s
    yaw_covariance: tuple[float, float, float] = (math.nan, math.nan, math.nan)  # of the yaw with x, y and itself


def anonymous_name(code: int) -> str:
    """The name that the fleet gives a target with no tag, from a number of 30 bits."""
    return f"u_{_PAIRS[code >> 20 & 1023]}{_PAIRS[code >> 10 & 1023]}{_PAIRS[code & 1023]}"


def is_anonymous(name: str) -> bool:
    """Whether `name` is of the kind that the fleet gives to targets with no tag. Such names are short-lived."""
    return _ANONYMOUS.fullmatch(name) is not None
