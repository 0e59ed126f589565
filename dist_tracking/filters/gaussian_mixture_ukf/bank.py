"""The Gaussian-mixture UKF by consensus (W. Li and Y. Jia, Signal Processing 92(10), 2012).

The estimate, the process noise and the measurement noise are all Gaussian mixtures. Each step
makes a hypothesis of every combination of their components. A node fits a line to its readings
through each hypothesis's sigma points; consensus adds up the information and the log-likelihoods,
and the nodes keep the heaviest hypotheses. They agree on one node's weights first, so that they
all keep the same ones in the same order.

With `glint: shared`, the paper's filter, a hypothesis has all sensors glint or none. With
`independent`, each sensor weighs its own noise components before consensus.
"""

import math

import numpy as np

from dist_tracking.filters.baselines.unscented import KAPPA, transform
from dist_tracking.filters.common.glint import GLINT_OPTIONS, SHARE, VARIANCE, channel_owners, noise_of, reading_end
from dist_tracking.filters.rounds.dynamics import move_gaussians
from dist_tracking.filters.rounds.gaussians import GaussianBank
from dist_tracking.models.geometry import SIGMA
from dist_tracking.models.motion import DENSITY, TURN_RATE
from dist_tracking.numerics.arrays import Indices, Matrix, Stack, Vector
from dist_tracking.numerics.compiled import HOT, kernel
from dist_tracking.numerics.information import EXACT, GIVEN, IMPOSSIBLE, Origin, absorb, add_reading
from dist_tracking.numerics.sigma_points import condition, place, regress
from dist_tracking.registry import Settings, choice, integer, number, positive


class GaussianMixtureUkf(GaussianBank):
    options = {
        "components": integer("Gaussians kept after each step.", 4, minimum=1, maximum=32),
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
        self.count = int(settings["components"])
        self._owners = channel_owners(self.setup)
        self._noise = noise_of(settings)
        self._shared = settings["glint"] == "shared"
        self._joint = settings["likelihood"] == "joint"
        self.widest_noise = math.sqrt(self._noise[:, VARIANCE].max())
        # The process noise has a component for each mode of the motion model, calm and manoeuvring.
        chance, wider = settings["manoeuvre_probability"], settings["manoeuvre_scale"] ** 2
        kinds = [(1.0 - chance, 1.0), (chance, wider)][: 2 if chance else 1]
        process = [
            (math.log(share), mode[TURN_RATE], mode[DENSITY] * times) for mode in modes for share, times in kinds
        ]
        self._branches = len(process)
        self._log_process, self._rates, self._densities = (
            np.tile(column, (self.nodes, self.count)) for column in zip(*process)
        )
        log_noise = np.log(self._noise[:, SHARE]) if self._shared else np.zeros(1)
        self._noise_branches = len(log_noise)
        self._log_noise = np.tile(log_noise, self.count * self._branches)
        self.slots = self.ballot_size = len(self._log_noise)
        self._slots = np.tile(np.arange(self.slots), (self.nodes, 1))

    def restart(self, mean: Vector, covariance: Matrix) -> None:
        self.fill(mean, covariance, self.count)
        # Equal copies of one Gaussian would fill every place for ever, so only the first counts.
        self.log_weights[:, 1:] = IMPOSSIBLE
        self.weigh(self.log_weights)

    def predict(self, duration: float, random: np.random.Generator | None = None) -> None:
        """Eq. 6. Motion is linear, so sigma points would give these same moments."""
        if self._branches > 1:
            self._branch(self._branches)
            self.weigh(self.log_weights + self._log_process)
        share = self.position_share
        move_gaussians(self.means, self.covariances, self._rates, self._densities, duration, share, self.origin)

    def summarise(self, rows: Matrix, starts: Indices, time: float) -> Stack:
        statistics = np.zeros((self.nodes, self.slots, self.statistic_size))
        model = self._noise, self._shared, self._joint, self._owners, float(self.settings["kappa"])
        _summarise(statistics, rows, starts, self.means, self.covariances, *model, time, self.height, self.origin)
        return statistics

    def update(self, sums: Stack) -> None:
        """Steps 5 and 6 of Algorithm 1."""
        self._branch(self._noise_branches)
        method = EXACT if self._joint else GIVEN
        log_likelihoods = absorb(self.means, self.covariances, sums, self._slots, self.origin, method)
        self.weigh(self.log_weights + self._log_noise + log_likelihoods)

    def ballots(self) -> Matrix:
        return self.log_weights

    def settle(self, ballots: Matrix) -> None:
        """Keep the heaviest components, heaviest first."""
        kept = np.arange(self.nodes)[:, None], (-ballots).argsort(kind="stable")[:, : self.count]
        self.means, self.covariances = self.means[kept], self.covariances[kept]
        self.weigh(ballots[kept])

    def _branch(self, times: int) -> None:
        self.means, self.covariances = self.means.repeat(times, 1), self.covariances.repeat(times, 1)
        self.log_weights = self.log_weights.repeat(times, 1)


@kernel
def _summarise(
    statistics: Stack,
    rows: Matrix,
    starts: Indices,
    means: Stack,
    covariances: Stack,
    noise: Matrix,
    shared: bool,
    joint: bool,
    owners: Indices,
    kappa: float,
    time: float,
    height: float,
    origin: Origin,
) -> None:
    """Step 4 of Algorithm 1: δ as a statistic's c, y + Y x as its g, and Y as its Ψ.

    What the fitted line leaves unexplained counts as noise. For the `joint` likelihood, c is the
    quadratic's own constant, from which `absorb` works out eq. 8.
    """
    size, kinds = 2 * len(origin), len(noise)
    root, points, deviations = np.empty((size, size)), np.empty((2 * size + 1, size)), np.empty(2 * size + 1)
    slopes, whites = np.empty((len(rows), size)), np.empty((len(rows), size))
    innovations, variances = np.empty(len(rows)), np.empty((kinds, len(rows)))
    logs, shares, work = np.empty(kinds), np.empty(kinds), (np.empty(size), np.empty((size, size)), np.empty(size))
    for node in range(means.shape[0]):
        for component in range(means.shape[1]):
            mean, first = means[node, component], starts[node]
            if first == starts[node + 1] or not place(mean, covariances[node, component], kappa, root, points):
                continue
            for index in range(first, starts[node + 1]):
                innovations[index] = transform(rows[index], points, kappa, time, height, deviations)
                left = regress(deviations, kappa, root, whites[index], slopes[index])
                for kind in range(kinds):
                    variances[kind, index] = noise[kind, VARIANCE] * rows[index, SIGMA] ** 2 + left
            while first < starts[node + 1]:
                end = reading_end(rows, owners, first, starts[node + 1])
                for kind in range(kinds):
                    logs[kind] = _log_density(whites, innovations, variances[kind], first, end, work)
                log_total = 0.0 if shared else _weigh_noise(logs, noise, shares)
                for kind in range(kinds):
                    statistic = statistics[node, component * kinds + kind if shared else component]
                    constant = 0.0
                    for index in range(first, end):
                        precision = (1.0 if shared else shares[kind]) / variances[kind, index]
                        constant += add_reading(statistic, slopes[index], innovations[index], precision, mean, origin)
                        constant += 0.5 * math.log(precision) if joint else 0.0
                    statistic[0] += constant if joint else logs[kind] if shared else log_total / kinds
                first = end


@kernel(**HOT)
def _log_density(
    whites: Matrix, innovations: Vector, variances: Vector, first: int, end: int, work: tuple[Vector, Matrix, Vector]
) -> float:
    """log N(z; ẑ, R + Pzz) of one reading, as a product of each row's density given those before it."""
    mean, covariance, gain = work
    for row in range(len(mean)):
        mean[row] = 0.0
        for column in range(len(mean)):
            covariance[row, column] = row == column
    total = 0.0
    for index in range(first, end):
        total += condition(mean, covariance, whites[index], innovations[index], variances[index], gain)
    return total if total > IMPOSSIBLE else IMPOSSIBLE


@kernel(**HOT)
def _weigh_noise(logs: Vector, noise: Matrix, shares: Vector) -> float:
    """Write each noise component's probability given the reading; return the reading's log density."""
    largest, total = -math.inf, 0.0
    for value in logs:
        largest = max(largest, value)
    for kind in range(len(logs)):
        shares[kind] = noise[kind, SHARE] * math.exp(logs[kind] - largest)
        total += shares[kind]
    for kind in range(len(logs)):
        shares[kind] /= total
    return largest + math.log(total)
