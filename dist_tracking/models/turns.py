"""Two more ways to turn: modes given one by one, and a turn rate that drifts (Yu 2016, section V)."""

import math

from dist_tracking.models.motion import ACCELERATION_DENSITY, SWITCH_RATE, Motion
from dist_tracking.registry import Settings, number, positive

FASTEST_TURN = 3.0  # rad/s; a drifting rate stops here, since nothing bounds it while the target stands still


class Switching(Motion):
    summary = "Switches between modes, each with its own turn rate and acceleration."
    options = {
        "modes": {
            "description": "Each mode's `acceleration_density`, m²/s³, and `turn_rate`, rad/s counterclockwise.",
            "type": "array",
            "minItems": 1,
            "maxItems": 9,
            "items": {
                "type": "object",
                "properties": {
                    "acceleration_density": positive("Spectral density of the acceleration, m²/s³."),
                    "turn_rate": number("Turn rate, rad/s counterclockwise; 0 by default."),
                },
                "required": ["acceleration_density"],
                "additionalProperties": False,
            },
            "default": [{"acceleration_density": 0.1}, {"acceleration_density": 3.0}],
        },
        "switch_rate": SWITCH_RATE,
    }

    def make_modes(self, settings: Settings) -> list[tuple[float, float]]:
        return [(mode["acceleration_density"], mode.get("turn_rate", 0.0)) for mode in settings["modes"]]


class Drifting(Motion):
    """Filters that sample the turn rate follow the drift. The others get three modes that span it."""

    summary = "Turns at an unknown rate that drifts as a random walk."
    options = {
        "acceleration_density": ACCELERATION_DENSITY,
        "turn_rate_sigma": positive("Standard deviation of the first turn rate, rad/s.", 0.2),
        "turn_rate_drift": positive("Standard deviation of the turn rate's change in one second, rad/s.", 0.1),
    }

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.switch_rate = SWITCH_RATE["default"]

    def make_modes(self, settings: Settings) -> list[tuple[float, float]]:
        sigma = math.hypot(settings["turn_rate_sigma"], settings["turn_rate_drift"] / math.sqrt(SWITCH_RATE["default"]))
        return [(settings["acceleration_density"], rate) for rate in (0.0, sigma, -sigma)]
