"""One Monte Carlo run of Song, Wang et al., on the scenario in `config/song_wang.yaml`.

The nodes' own `Trigger` and `Cloud` run here in lock step, over the paper's perfect channel. The loop
around them is the study's, and not `NodeEstimator`.
"""

import math

import numpy as np

from dist_tracking.filters.diffusion_particle.cloud import Cloud
from dist_tracking.filters.diffusion_particle.options import parameters_of, rule_of
from dist_tracking.filters.diffusion_particle.silence import Silence
from dist_tracking.filters.diffusion_particle.trigger import Trigger
from dist_tracking.models.geometry import ROW_SIZE, SIGMA, gradient
from dist_tracking.models.motion import DENSITY, process_noise, transition
from dist_tracking.numerics.arrays import Matrix, Stack, Vector
from dist_tracking.papers.trials import STEPS, load_scenario
from dist_tracking.registry import with_defaults
from dist_tracking.simulation.world import World

CENTRAL, NO_SILENCE, SIR = "central APF", "central APF, silence ignored", "central SIR"
ADAPTING = "adaptation only"


def diffusion_name(theta: float) -> str:
    return f"diffusion, θ = {'∞' if theta == math.inf else f'{theta:g}'}"


class Run:
    """One draw of the truth and the readings, for every filter to work on."""

    def __init__(self, random: np.random.Generator) -> None:
        fleet = load_scenario("song_wang")
        self.setup, self.random = fleet.setup, random
        self.settings = with_defaults(fleet.filter_type.options, fleet.setup.options)
        world = World(fleet, int(random.integers(2**63)))
        self.names = list(fleet.sensors)
        self.rows: list[dict[int, Matrix]] = [{} for _ in range(STEPS + 1)]
        for reading in world.readings(STEPS):
            self.rows[round(reading.time)][self.names.index(reading.sensor)] = np.array(self.setup.rows(reading))
        self.truth = np.array([world.truth(step)["target"][[0, 1, 3, 4]] for step in range(1, STEPS + 1)])

    def trigger(self, theta: float) -> tuple[Matrix, list[dict[int, Silence]]]:
        """Which sensors fire in each step, and the silences of the others."""
        rule = rule_of(self.settings)._replace(theta=theta)
        triggers = [Trigger(rule) for _ in self.names]
        fired, silences = np.zeros((STEPS, len(triggers))), []
        for step in range(1, STEPS + 1):
            silent = {}
            for sensor, rows in self.rows[step].items():
                if triggers[sensor].fires(rows.tolist()):
                    fired[step - 1, sensor] = 1.0
                else:
                    silent[sensor] = triggers[sensor].silence()
            silences.append(silent)
        return fired, silences

    def central(self, silences: list[dict[int, Silence]], use_silence: bool = True, auxiliary: bool = True) -> Stack:
        """Algorithm 1's estimates: (steps, one node, state)."""
        cloud, estimates = self._cloud(auxiliary), []
        for step, silent in enumerate(silences, 1):
            sent = [sensor for sensor in self.rows[step] if sensor not in silent]
            cloud.adapt(float(step), self._table(step, sent), list(silent.values()) if use_silence else [])
            estimates.append([cloud.particles @ cloud.weights])
        return np.array(estimates)

    def diffusion(self, silences: list[dict[int, Silence]], combine: bool = True) -> Stack:
        """Algorithm 2's estimates: (steps, nodes, state)."""
        clouds, estimates = [self._cloud() for _ in self.names], []
        neighbours = [[self.names.index(other) for other in self.setup.neighbours[name]] for name in self.names]
        for step, silent in enumerate(silences, 1):
            heard = [
                [node, *(other for other in others if other not in silent)] for node, others in enumerate(neighbours)
            ]
            for cloud, others, sent in zip(clouds, neighbours, heard):
                quiet = [silent[other] for other in others if other in silent]
                cloud.adapt(float(step), self._table(step, sent), quiet)
            if combine:
                mixtures = [cloud.mixture() for cloud in clouds]
                for cloud, sent in zip(clouds, heard):
                    cloud.combine([mixtures[node] for node in sent])
            estimates.append([cloud.particles @ cloud.weights for cloud in clouds])
        return np.array(estimates)

    def velocity_bound(self) -> Vector:
        """Each step's least velocity variance on this path, had every reading been sent and none glinted.

        It is the Kalman filter's, linearised at the truth and started from the exact state.
        """
        matrix, noise = transition(2, 0.0, 1.0), process_noise(2, self.setup.motion.modes[0, DENSITY], 1.0)
        covariance, variances = np.zeros((4, 4)), np.empty(STEPS)
        for step, (x, y, _, _) in enumerate(self.truth):
            rows = self._table(step + 1, list(range(len(self.names))))
            slopes = np.array([[*gradient(row, x, y, 0.0)[:2], 0.0, 0.0] for row in rows]) / rows[:, [SIGMA]]
            covariance = np.linalg.inv(np.linalg.inv(matrix @ covariance @ matrix.T + noise) + slopes.T @ slopes)
            variances[step] = covariance[2, 2] + covariance[3, 3]
        return variances

    def _table(self, step: int, sensors: list[int]) -> Matrix:
        rows = self.rows[step]
        return np.array([rows[sensor] for sensor in sensors if sensor in rows]).reshape(-1, ROW_SIZE)

    def _cloud(self, auxiliary: bool = True) -> Cloud:
        """The paper's prior: Gaussian in position, speed and azimuth."""
        centre, sigmas = [25.0, 20.0, 0.5, math.atan2(4.0, 3.0)], [30.0, 30.0, 0.5, math.radians(5.0)]
        x, y, speed, azimuth = self.random.normal(centre, sigmas, (int(self.settings["particles"]), 4)).T
        particles = np.array([x, y, speed * np.cos(azimuth), speed * np.sin(azimuth)])
        return Cloud(self.setup, parameters_of(self.settings | {"auxiliary": auxiliary}), particles, 0.0, self.random)


def trial(thetas: tuple[float, ...], random: np.random.Generator) -> dict[object, Stack]:
    """For each filter, squared errors (steps, nodes, position and velocity); for each θ, who fired.

    The baselines run with the first of `thetas`.
    """
    run = Run(random)
    triggered = {theta: run.trigger(theta) for theta in thetas}
    silences = triggered[thetas[0]][1]
    estimates = {
        CENTRAL: run.central(silences),
        NO_SILENCE: run.central(silences, use_silence=False),
        SIR: run.central(silences, auxiliary=False),
        ADAPTING: run.diffusion(silences, combine=False),
    } | {diffusion_name(theta): run.diffusion(silent) for theta, (_, silent) in triggered.items()}
    outcome: dict[object, Stack] = {"truth": run.truth[:, :2], "estimate": estimates[CENTRAL][:, 0, :2]}
    outcome["bound"] = run.velocity_bound()
    for name, states in estimates.items():
        outcome[name] = ((states - run.truth[:, None]) ** 2).reshape(STEPS, -1, 2, 2).sum(axis=3)
    return outcome | {theta: fired for theta, (fired, _) in triggered.items()}
