"""When a fit with no truth may change a `sigma`.

The path absorbs some errors and leaves no residual of them. So the residuals give a least sigma, and with an allowance
for what is hidden, a most. The fleet file's stays unless it lies well outside them.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from dist_tracking.calibration.adjustment import Adjustment
from dist_tracking.calibration.noise import quick_noise
from dist_tracking.calibration.sensors import Calibration, least_sigma, set_sigmas
from dist_tracking.models.geometry import CHANNEL, GEOMETRY, SIGMA
from dist_tracking.numerics.arrays import Vector

HIDDEN = 1.5  # times the lasting error that the residuals show, where sensors are plenty
ALONE = 2.0  # the factor by which one sensor must be noisier than its sigma, if the rest are not
NEAR_ENOUGH = 1.4  # a sigma within this factor of what one walk shows may be just as right for the next


def vet_sigmas(fit: Adjustment, noise: Vector, found: Mapping[str, Calibration], settled: Collection[str]) -> None:
    """Set or confirm the sigmas of `found`. Only those of sensors whose offsets are `settled` may fall.

    `noise` is each row's with every value free. It decides what must rise, since an offset that stays is not noise.
    """
    sensors, residuals, redundancy = fit.unknowns.fleet.sensors, fit.predict().residuals, fit.redundancy()
    set_sigmas(fit.unknowns.fleet, {name: each for name, each in found.items() if each.results})
    least = {name: each.values.pop("sigma") for name, each in found.items() if "sigma" in each.values}
    old = {name: [channel.sigma for channel in sensors[name].channels] for name in least}
    new, places = {name: list(sigmas) for name, sigmas in old.items()}, {}
    most: dict[str, dict[tuple[str, int], float]] = defaultdict(dict)  # by column, then by sensor and channel
    for name in least:
        for result in found[name].results:
            index, mine = (
                sensors[name].columns.index(result.column),
                fit.walk.channel_of == result.samples.rows[0, CHANNEL],
            )
            sigma, places[name] = np.broadcast_to(least[name], len(old[name]))[index], fit.places[mine][0]
            alike = fit.walk.rows[:, GEOMETRY] == result.samples.kind
            all_noisier = np.median(noise[alike] / fit.walk.rows[alike, SIGMA]) > NEAR_ENOUGH
            if min(noise[mine][0], sigma) > (1.0 if all_noisier else ALONE) * old[name][index]:
                new[name][index] = sigma
            elif name in settled:
                quick = quick_noise(residuals[mine], least_sigma(result.samples.kind))
                lasting = max(sigma**2 - quick**2, 0.0) * HIDDEN**2 / np.mean(redundancy[mine]) ** 3
                most[result.column][name, index] = max(math.sqrt(quick**2 + lasting), sigma)
    for bounds in most.values():  # all or none, since lowering a few would give those the weight of the rest
        if np.median([old[name][index] / bound for (name, index), bound in bounds.items()]) > NEAR_ENOUGH:
            for (name, index), bound in bounds.items():
                new[name][index] = min(bound, old[name][index])
    for name, sigmas in new.items():
        if sigmas != old[name]:
            rounded = [float(f"{sigma:.3g}") for sigma in sigmas]
            found[name].values["sigma"] = rounded if isinstance(least[name], list) else max(rounded)
            found[name].deviations["sigma"] = rounded[0] / math.sqrt(2.0 * places[name])
        elif name in settled:
            found[name].confirmed.append("sigma")
