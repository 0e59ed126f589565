"""The mixture Kalman filter by consensus (Y. Yu, IEEE Trans. Veh. Technol. 65(10), 2016).

Given its manoeuvres, the target is linear and Gaussian. So particles sample only the manoeuvre,
and each carries a Kalman filter for the rest. A particle's weight and its Kalman update both
follow from one quadratic log-likelihood, which the nodes add up by consensus.

A reading that is not linear is linearised where each turn rate would take the last estimate, so
there is a statistic for each turn rate. With a drifting rate that is one for each particle, and
particle j must be the same at every node. Shared random numbers are not enough, since weights
that differ in the sixth digit sooner or later pick different ancestors. The nodes therefore all
take one leader's weights and turn rates before they resample.
"""

import numpy as np

from dist_tracking.filters.common.gaussian import linearise
from dist_tracking.filters.common.lines import line_of
from dist_tracking.filters.rounds.bank import Readings
from dist_tracking.filters.rounds.dynamics import Manoeuvres, apply_transition, move_gaussians
from dist_tracking.filters.rounds.mixture_bank import MixtureBank
from dist_tracking.models.geometry import ALONG_X, ALONG_Y, GEOMETRY, LOG_DISTANCE, SIGMA
from dist_tracking.models.motion import DENSITY, TURN_RATE, turn
from dist_tracking.models.turns import Drifting
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import kernel
from dist_tracking.numerics.information import AT_MEAN, CUBATURE, EXACT, Origin, add_reading, update_gaussians
from dist_tracking.numerics.resampling import effective_sample_size, systematic
from dist_tracking.registry import choice, integer

LIKELIHOODS = {"exact": EXACT, "cubature": CUBATURE, "mean": AT_MEAN}


class MixtureKalman(MixtureBank):
    options = {
        "particles": integer("Particles, each a Kalman filter.", 40, minimum=1, maximum=1000),
        "likelihood": choice("A particle's likelihood: in closed form, by cubature, or at its mean.", *LIKELIHOODS),
    }

    def configure(self) -> None:
        motion = self.setup.motion
        # With one mode every particle would be the same Kalman filter.
        self.count = int(self.settings["particles"]) if len(motion.modes) > 1 else 1
        channels = (channel for sensor in self.setup.sensors.values() for channel in sensor.channels)
        linear = all(channel.geometry in (ALONG_X, ALONG_Y) for channel in channels)
        # Modes with the same turn rate share a hypothesis, and with linear readings all the modes do.
        rates, self._hypothesis_of_mode = np.unique(motion.modes[:, TURN_RATE] * (not linear), return_inverse=True)
        self._distinct_rates = np.tile(rates, (self.nodes, 1))
        self._particle_numbers = np.tile(np.arange(self.count), (self.nodes, 1))
        self._per_particle = isinstance(motion, Drifting) and not linear  # whether each particle is a hypothesis
        self.hypotheses = self.count if self._per_particle else len(rates)
        self.leader_size = 2 * self.count if self._per_particle else 0

    def restart(self, mean: Vector, covariance: Matrix) -> None:
        self.fill(mean, covariance, self.count)
        self.manoeuvres = Manoeuvres(self.setup.motion, self.nodes, self.count)
        self._previous, self._duration = self.estimates(), 0.0

    def predict(self, duration: float, random: np.random.Generator) -> None:
        self._previous, self._duration = self.estimates(), duration
        manoeuvres = self.manoeuvres
        manoeuvres.inherit(_resample(self.weights, self.log_weights, self.means, self.covariances, random.random()))
        manoeuvres.advance(duration, random)
        rates, densities = manoeuvres.rates, manoeuvres.densities
        move_gaussians(self.means, self.covariances, rates, densities, duration, self.noise_factor, self.origin)

    def add_readings(self, statistics: Stack, readings: Readings) -> None:
        rates = self.manoeuvres.rates if self._per_particle else self._distinct_rates
        # Only signal strength needs the prediction's covariance, and any particle's is near enough.
        prior = self._previous, self.covariances
        _add_readings(statistics, readings, prior, rates, self._duration, self.origin)

    def apply_statistics(self, sums: Stack) -> None:
        hypotheses = self._particle_numbers if self._per_particle else self._hypothesis_of_mode[self.manoeuvres.modes]
        method = LIKELIHOODS[self.settings["likelihood"]]
        log_likelihoods = update_gaussians(self.means, self.covariances, sums, hypotheses, self.origin, method)
        self.set_weights(self.log_weights + log_likelihoods)

    def modes(self) -> Matrix:
        """A drifting turn rate may be far from the model's modes. These two have the particles' mean and variance."""
        if not self.manoeuvres.drifts:
            return super().modes()
        weights, rates, motion = self.weights[0], self.manoeuvres.rates[0], self.setup.motion
        centre = weights @ rates
        sigma = np.sqrt(weights @ (rates - centre) ** 2 + motion.settings["turn_rate_drift"] ** 2 / self.setup.rate)
        return np.array([(motion.modes[0, DENSITY], centre + side * sigma) for side in (-1.0, 1.0)])

    def leader_weights(self) -> Matrix:
        return np.hstack([self.log_weights, self.manoeuvres.rates]) if self._per_particle else super().leader_weights()

    def follow_leader(self, weights: Matrix) -> None:
        if self._per_particle:
            self.set_weights(weights[:, : self.count].copy())
            self.manoeuvres.rates = weights[:, self.count :].copy()


@kernel
def _add_readings(
    statistics: Stack, readings: Readings, prior: tuple[Matrix, Stack], rates: Matrix, duration: float, origin: Origin
) -> None:
    """Each node's log-likelihood under each of its turn `rates` (eq. 34-36 and 38-40).

    Readings are linearised where that rate takes the node's previous mean in `duration` (eq. 54).
    The term log |R| is the same under every hypothesis, so it is left out.
    """
    axes, (rows, starts, time, height) = len(origin), readings
    points, slope = np.empty((1, 2 * axes)), np.empty(2 * axes)
    point, (previous, covariances) = points[0], prior
    for node in range(rates.shape[0]):
        covariance = covariances[node, 0]
        for hypothesis in range(rates.shape[1]):
            for row in range(2 * axes):
                point[row] = previous[node, row]
            apply_transition(points, 0, axes, turn(rates[node, hypothesis], duration), duration)
            statistic = statistics[node, hypothesis]
            for index in range(starts[node], starts[node + 1]):
                if rows[index, GEOMETRY] == LOG_DISTANCE:
                    innovation, unexplained = line_of(rows[index], point, covariance, time, height, slope)
                    precision = 1.0 / (rows[index, SIGMA] ** 2 + unexplained)
                else:
                    innovation, precision = linearise(rows[index], point, time, height, slope), rows[index, SIGMA] ** -2
                statistic[0] += add_reading(statistic, slope, innovation, precision, point, origin)


@kernel
def _resample(weights: Matrix, log_weights: Matrix, means: Stack, covariances: Stack, uniform: float) -> Indices:
    """Resample in place each node whose effective sample size is under half its particles. Returns the ancestors."""
    nodes, count, size = means.shape
    ancestors = np.empty((nodes, count), np.int64)
    for node in range(nodes):
        if effective_sample_size(weights[node]) >= count / 2.0:
            for index in range(count):
                ancestors[node, index] = index
            continue
        chosen = systematic(weights[node], uniform, count)
        old_means, old_covariances = means[node].copy(), covariances[node].copy()
        for index in range(count):
            parent = ancestors[node, index] = chosen[index]
            weights[node, index], log_weights[node, index] = 1.0 / count, 0.0
            for row in range(size):
                means[node, index, row] = old_means[parent, row]
                for column in range(size):
                    covariances[node, index, row, column] = old_covariances[parent, row, column]
    return ancestors
