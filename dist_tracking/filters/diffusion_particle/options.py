"""The keys of `diffusion_particle` and its baseline, and the parts that they configure."""

import math

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.dilution import reads_only_rss
from dist_tracking.filters.common.trust import ROBUST
from dist_tracking.filters.diffusion_particle.cloud import Parameters
from dist_tracking.filters.diffusion_particle.silence import Noise
from dist_tracking.filters.diffusion_particle.trigger import TriggerRule
from dist_tracking.numerics.mixtures import MOST_COMPONENTS
from dist_tracking.registry import Settings, choice, flag, integer, number, positive

FARTHEST_ERROR = 2.0  # glint deviations beyond which a robust filter learns nothing from a reading


CENTRAL_OPTIONS = {
    "particles": integer("Particles for each target.", 500, minimum=20, maximum=1_000_000),
    "trigger": choice("When a reading is sent; `dynamic` saves up unused threshold.", "dynamic", "static"),
    "threshold": number("Squared change, in sigmas, that is worth sending; 0 sends all.", 0.1, minimum=0),
    "theta": positive("The dynamic trigger's θ: the smaller, the fewer messages. At least 1 / decay.", 5.0),
    "decay": positive(
        "The dynamic trigger's χ: the share of its reserve kept at each reading.", 0.9, exclusiveMaximum=1
    ),
    "reserve": number("The dynamic trigger's first reserve, in sigmas squared.", 0.0, minimum=0),
    "heartbeat": positive("A reading is sent at least this often, s. By default, half of `lost_after`."),
    "silence": flag("Take a sensor's silence as evidence that its reading has not changed.", True),
    "glint_probability": number("Share of readings whose noise is wide.", 0.1, minimum=0, exclusiveMaximum=1),
    "glint_scale": number("Standard deviation of that noise, in sigmas.", 10.0, minimum=1, maximum=1e6),
    "auxiliary": flag("Look ahead before resampling; false gives the plain SIR filter.", True),
    "components": integer("Gaussians in a posterior.", 3, minimum=1, maximum=MOST_COMPONENTS),
    "robust": ROBUST,
}
NODE_OPTIONS = CENTRAL_OPTIONS | {
    "combine": flag("Fuse the neighbours' posteriors; false uses their readings alone.", True),
    "share": choice("Send the posterior at every tick or, as the paper does, only on firing.", "always", "fired"),
    "compact": {
        "type": "boolean",
        "description": "Send a posterior as one Gaussian in few bytes, and make up for the signal strengths that "
        "fusion averages away. By default, if all sensors read those and neither `share` nor `components` is given.",
    },
}


def is_compact(setup: Setup) -> bool:
    """Ranges need their mixtures, and a fleet file that says what to send gets just that."""
    given = setup.options
    return bool(given.get("compact", reads_only_rss(setup) and not {"share", "components"} & set(given)))


def rule_of(settings: Settings) -> TriggerRule:
    theta = settings["theta"] if settings["trigger"] == "dynamic" else math.inf
    return TriggerRule(settings["threshold"], theta, settings["decay"], settings["reserve"])


def parameters_of(settings: Settings) -> Parameters:
    scale = float(settings["glint_scale"])
    farthest = FARTHEST_ERROR * max(scale, 5.0) if settings["robust"] else math.inf
    noise = Noise(float(settings["glint_probability"]), scale, farthest)
    return Parameters(noise, int(settings["components"]), settings["auxiliary"], settings["robust"])
