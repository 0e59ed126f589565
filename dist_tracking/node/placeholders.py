"""Values that stand for "no reading": the largest number of a field, or a row of nines, in any unit.

A real reading can be 9.99 m too. So such a value is believed if the sensor's last reading was near it.
"""

import math

from dist_tracking.models.geometry import ALONG_X, ALONG_Y, BEARING, DISTANCE, LOG_DISTANCE
from dist_tracking.models.sensors import Channel

CODES = (
    *(2**bits - 1 for bits in (8, 12, 13, 15, 16, 24, 31, 32)),
    *(2**13 - 2, 2**15, 2**16 - 2, 2**16),
    *(10**digits - 1 for digits in range(3, 9)),
)
METRES = (1.0, 0.1, 0.01, 0.001, 0.3048, 0.0254)
RADIANS = (*METRES[:4], *map(math.radians, METRES[:3]))
NEAR, SPEED = 4.0, 3.0  # sigmas, and m/s for a second at most


def _digits(value: float) -> str:
    """Enough to tell a code from a reading, and few enough to survive a 32-bit float."""
    return f"{abs(value):.6g}"


_LENGTHS = {_digits(code * unit) for code in CODES for unit in METRES}
PLACEHOLDERS = {
    **dict.fromkeys((DISTANCE, ALONG_X, ALONG_Y), _LENGTHS),
    BEARING: {_digits(code * unit) for code in CODES for unit in RADIANS if code * unit > math.tau},
    LOG_DISTANCE: {"0", "127", "128"},
}


def is_placeholder(value: float, channel: Channel, last: float, elapsed: float) -> bool:
    """Whether `value` is no reading, given the `last` one that was believed (or NaN), `elapsed` seconds before."""
    if _digits(value) not in PLACEHOLDERS.get(channel.geometry, ()):
        return False
    return not abs(value - last) <= NEAR * channel.sigma + SPEED * min(abs(elapsed), 1.0)
