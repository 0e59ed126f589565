"""The Gaussian-mixture UKF by consensus (W. Li and Y. Jia, Signal Processing 92(10), 2012).

The estimate, the process noise and the measurement noise are all Gaussian mixtures. Each step
makes a hypothesis of every combination of their components. A node fits a line to its readings
through each hypothesis's sigma points; consensus adds up the information and the log-likelihoods,
and the nodes keep the heaviest hypotheses. They all take one leader's weights first, so that they
keep the same ones in the same order.

With `glint: shared`, the paper's filter, a hypothesis has all sensors glint or none. With
`independent`, each sensor weighs its own noise components before consensus.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_tracking.filters.baselines.unscented import KAPPA
from dist_tracking.filters.common.glint import GLINT_OPTIONS, VARIANCE, WEIGHT, channel_owners, noise_of, reading_end
from dist_tracking.filters.common.lines import transform
from dist_tracking.filters.rounds.bank import Readings
from dist_tracking.filters.rounds.dynamics import move_gaussians
from dist_tracking.filters.rounds.mixture_bank import MixtureBank
from dist_tracking.models.geometry import SIGMA
from dist_tracking.models.motion import DENSITY, TURN_RATE
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.information import EXACT, GIVEN, IMPOSSIBLE, Origin, add_reading, update_gaussians
from dist_tracking.numerics.mixtures import MOST_COMPONENTS, Mixture
from dist_tracking.numerics.sigma_points import condition, place, regress
from dist_tracking.registry import Settings, choice, integer, number, positive

# Columns of a line that has been fitted to one row of a reading. Its slope, and that slope in the
# coordinates that whiten the prior, fill the rest.
INNOVATION, NOISE_VARIANCE, UNEXPLAINED, SLOPE = range(4)
NEGLIGIBLE = 1e-3  # the weight of a component that is not worth sending


class NoiseModel(NamedTuple):
    """The readings' noise, and how the filter weighs it."""

    mixture: Matrix  # as `glint.noise_mixture` gives it
    owners: Indices  # channels with the same number glint together
    shared: bool  # whether all sensors glint at once, so that each noise component is a hypothesis
    joint: bool  # whether a hypothesis is weighed by eq. 8, and not by the product in eq. 9


class GaussianMixtureUkf(MixtureBank):
    options = {
        "components": integer("Most Gaussians kept after each step.", 4, minimum=1, maximum=32),
        "glint": choice("Whether each sensor glints on its own, or all at once.", "independent", "shared"),
        "likelihood": choice("A weight as a product over readings (eq. 9), or joint (eq. 8).", "product", "joint"),
        **GLINT_OPTIONS,
        "manoeuvre_probability": number("Share of ticks with more process noise.", 0.0, minimum=0, exclusiveMaximum=1),
        "manoeuvre_scale": positive("Standard deviation of that noise, as a multiple of the usual one.", 5.0),
        "kappa": KAPPA,
    }

    @classmethod
    def objections(cls, settings: Settings) -> list[str]:
        if settings.get("likelihood") != "joint" or settings.get("glint") == "shared":
            return []
        return ["the joint likelihood has no closed form when each sensor glints on its own; add `glint: shared`"]

    def configure(self) -> None:
        settings, modes = self.settings, self.setup.motion.modes
        noise, shared = noise_of(settings), settings["glint"] == "shared"
        self._noise = NoiseModel(noise, channel_owners(self.setup), shared, settings["likelihood"] == "joint")
        self.widest_noise = math.sqrt(noise[:, VARIANCE].max())
        # The process noise has a component for each mode of the motion model, calm and manoeuvring.
        chance, wider = settings["manoeuvre_probability"], settings["manoeuvre_scale"] ** 2
        kinds = [(1.0 - chance, 1.0), (chance, wider)][: 2 if chance else 1]
        process = [
            (math.log(share), mode[TURN_RATE], mode[DENSITY] * times) for mode in modes for share, times in kinds
        ]
        self._process, self._branches = process, len(process)
        self._log_glints = np.log(noise[:, WEIGHT]) if shared else np.zeros(1)
        self._noise_branches = len(self._log_glints)

    def restart(self, mean: Vector, covariance: Matrix) -> None:
        self.start_from(np.asarray(mean)[None], covariance)

    def start_from(self, means: Matrix, covariance: Matrix) -> None:
        """Start from equally likely Gaussians. If neither noise branches, there will never be more than these."""
        branches = self._branches * self._noise_branches > 1
        self.count = int(self.settings["components"]) if branches else len(means)
        self._log_process, self._rates, self._densities = (
            np.tile(column, (self.nodes, self.count)) for column in zip(*self._process)
        )
        self._log_noise = np.tile(self._log_glints, self.count * self._branches)
        self.hypotheses = len(self._log_noise)
        self.leader_size = self.hypotheses if self.hypotheses > 1 else 0
        self._hypothesis_numbers = np.tile(np.arange(self.hypotheses), (self.nodes, 1))
        self.fill(means[0], covariance, self.count)
        self.means[:, : len(means)] = means
        # Equal copies of one Gaussian would all survive every pruning, so the spare ones have no weight.
        self.log_weights[:, len(means) :] = IMPOSSIBLE
        self.set_weights(self.log_weights)

    def mixture(self) -> Mixture:
        """The components that are alive. They are kept heaviest first."""
        alive = np.flatnonzero(self.weights[0] > NEGLIGIBLE)[:MOST_COMPONENTS]
        return self.weights[0, alive] / self.weights[0, alive].sum(), self.means[0, alive], self.covariances[0, alive]

    def predict(self, duration: float, random: np.random.Generator | None = None) -> None:
        """Eq. 6. Motion is linear, so sigma points would give these same moments."""
        if self._branches > 1:
            self._branch(self._branches)
            self.set_weights(self.log_weights + self._log_process)
        factor = self.noise_factor
        move_gaussians(self.means, self.covariances, self._rates, self._densities, duration, factor, self.origin)

    def add_readings(self, statistics: Stack, readings: Readings) -> None:
        kappa = float(self.settings["kappa"])
        _add_readings(statistics, readings, (self.means, self.covariances), self._noise, kappa, self.origin)

    def apply_statistics(self, sums: Stack) -> None:
        """Steps 5 and 6 of Algorithm 1."""
        self._branch(self._noise_branches)
        method = EXACT if self._noise.joint else GIVEN
        logs = update_gaussians(self.means, self.covariances, sums, self._hypothesis_numbers, self.origin, method)
        self.set_weights(self.log_weights + self._log_noise + logs)

    def common_statistic(self, statistics: Matrix) -> Vector:
        """Each counts by its weight: a reading that glinted must not come back at face value."""
        common: Vector = self.weights[0] @ statistics
        return common

    def leader_weights(self) -> Matrix:
        return self.log_weights[:, : self.leader_size]

    def follow_leader(self, weights: Matrix) -> None:
        """Keep the heaviest components, heaviest first."""
        if not self.leader_size:
            return
        kept = np.arange(self.nodes)[:, None], (-weights).argsort(kind="stable")[:, : self.count]
        self.means, self.covariances = self.means[kept], self.covariances[kept]
        self.set_weights(weights[kept])

    def _branch(self, times: int) -> None:
        """Make `times` copies of every Gaussian, one for each component of a noise."""
        self.means, self.covariances = self.means.repeat(times, 1), self.covariances.repeat(times, 1)
        self.log_weights = self.log_weights.repeat(times, 1)


@kernel
def _add_readings(
    statistics: Stack, readings: Readings, prior: tuple[Stack, Stack], noise: NoiseModel, kappa: float, origin: Origin
) -> None:
    """Step 4 of Algorithm 1, for each Gaussian of each node's `prior`.

    A line is fitted to each row of the node's readings through the Gaussian's sigma points. The paper's δ
    then becomes a statistic's c, y + Y x its g, and Y its Ψ.
    """
    (rows, starts, time, height), (means, covariances), size = readings, prior, 2 * len(origin)
    root, points, deviations = np.empty((size, size)), np.empty((2 * size + 1, size)), np.empty(2 * size + 1)
    lines, logs = np.empty((len(rows), SLOPE + 2 * size)), np.empty(len(noise.mixture))
    work, branches = (np.empty(size), np.empty((size, size)), np.empty(size)), len(logs) if noise.shared else 1
    for node in range(means.shape[0]):
        for gaussian in range(means.shape[1]):
            mean, first, stop = means[node, gaussian], starts[node], starts[node + 1]
            if first == stop or not place(mean, covariances[node, gaussian], kappa, root, points):
                continue
            for index in range(first, stop):
                line = lines[index]
                line[INNOVATION] = transform(rows[index], points, kappa, time, height, deviations)
                line[NOISE_VARIANCE] = rows[index, SIGMA] ** 2
                line[UNEXPLAINED] = regress(deviations, kappa, root, line[SLOPE + size :], line[SLOPE : SLOPE + size])
            while first < stop:
                end = reading_end(rows, noise.owners, first, stop)
                for component in range(len(logs)):
                    logs[component] = _log_density(lines[first:end], noise.mixture[component, VARIANCE], work)
                _add_lines(statistics[node, gaussian * branches :], lines[first:end], logs, noise, mean, origin)
                first = end


@kernel(**HOT, forceinline=True)
def _log_density(lines: Matrix, scale: float, work: tuple[Vector, Matrix, Vector]) -> float:
    """log N(z; ẑ, scale R + Pzz) of one reading, as a product of each row's density given those before it."""
    mean, covariance, gain = work
    for row in range(len(mean)):
        mean[row] = 0.0
        for column in range(len(mean)):
            covariance[row, column] = row == column
    total = 0.0
    for line in lines:
        variance = scale * line[NOISE_VARIANCE] + line[UNEXPLAINED]
        total += condition(mean, covariance, line[SLOPE + len(mean) :], line[INNOVATION], variance, gain)
    return total if total > IMPOSSIBLE else IMPOSSIBLE


@kernel(**HOT, forceinline=True)
def _add_lines(
    statistics: Matrix, lines: Matrix, logs: Vector, noise: NoiseModel, mean: Vector, origin: Origin
) -> None:
    """Add one reading, whose log density under each noise component is in `logs`, to one Gaussian's `statistics`.

    With shared glint, each component has a statistic of its own. Otherwise all go into the first, each
    by its probability given the reading. What a line leaves unexplained counts as noise. For the joint
    likelihood, c is the quadratic's own constant, from which `update_gaussians` works out eq. 8.
    """
    log_total = 0.0 if noise.shared else _to_probabilities(logs, noise.mixture)
    for component in range(len(logs)):
        statistic, constant = statistics[component if noise.shared else 0], 0.0
        probability = 1.0 if noise.shared else logs[component]
        for line in lines:
            precision = probability / (noise.mixture[component, VARIANCE] * line[NOISE_VARIANCE] + line[UNEXPLAINED])
            constant += add_reading(statistic, line[SLOPE:], line[INNOVATION], precision, mean, origin)
            constant += 0.5 * math.log(precision) if noise.joint else 0.0
        statistic[0] += constant if noise.joint else logs[component] if noise.shared else log_total / len(logs)


@kernel(**HOT, forceinline=True)
def _to_probabilities(logs: Vector, mixture: Matrix) -> float:
    """Replace each noise component's log density by its probability given the reading, by Bayes' rule.

    Returns the reading's log density under the whole `mixture`.
    """
    largest, total = -math.inf, 0.0
    for value in logs:
        largest = max(largest, value)
    for component in range(len(logs)):
        logs[component] = mixture[component, WEIGHT] * math.exp(logs[component] - largest)
        total += logs[component]
    for component in range(len(logs)):
        logs[component] /= total
    return largest + math.log(total)
