"""`diffusion_particle` and its baseline, as a fleet file names them."""

import math
import zlib

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.diffusion_particle.cloud import Cloud, gaussian_particles
from dist_tracking.filters.diffusion_particle.estimators import CentralEstimator, NodeEstimator
from dist_tracking.filters.diffusion_particle.options import (
    CENTRAL_OPTIONS,
    NODE_OPTIONS,
    is_compact,
    parameters_of,
    rule_of,
)
from dist_tracking.filters.diffusion_particle.wire import Packer
from dist_tracking.filters.per_target import SEARCH_MESSAGES, PerTarget, TargetFilter
from dist_tracking.network.messages import Gossip, Measurement, Message
from dist_tracking.numerics.arrays import Matrix, Vector
from dist_tracking.registry import with_defaults


class CentralAuxiliaryParticle(PerTarget):
    summary = "Baseline: one auxiliary particle filter that hears every sensor's event trigger (Song, Wang et al.)."
    options = CENTRAL_OPTIONS
    central = True

    @classmethod
    def objections(cls, setup: Setup) -> list[str]:
        rule = rule_of(with_defaults(cls.options, setup.options))
        if rule.theta * rule.decay < 1.0:
            return [f"`theta` {rule.theta:g} lets the trigger's reserve go negative; use at least 1 / `decay`"]
        return []

    def start(self, target: str, time: float, mean: Vector, covariance: Matrix) -> TargetFilter:
        random = np.random.default_rng(zlib.crc32(repr((self.seed, self.name, target, self.restarts)).encode()))
        particles = gaussian_particles(mean, covariance, int(self.settings["particles"]), random)
        kind = CentralEstimator if self.central else NodeEstimator
        return kind(self, Cloud(self.setup, parameters_of(self.settings), particles, time, random), target)


class DiffusionParticle(CentralAuxiliaryParticle):
    summary = "Diffusion particle filter (Song, Wang et al.): event-triggered readings, fused posteriors; suits RSS."
    options = NODE_OPTIONS
    central = False
    receives = SEARCH_MESSAGES
    sends = (*SEARCH_MESSAGES, Gossip)

    def __init__(self, setup: Setup, name: str, seed: int = 0) -> None:
        super().__init__(setup, name, seed)
        self.beats = 2
        self._packer, self._compact = Packer(setup), is_compact(setup)

    def receive(self, sender: str, message: Message) -> None:
        if not isinstance(message, Gossip):
            return super().receive(sender, message)
        if self.time == -math.inf:
            return  # before the first beat there is no telling which step is meant
        messages = self._packer.unpack(message.payload, self.time)
        if messages is None:
            self.dropped["message: malformed"] += 1
        for each in messages or ():
            if isinstance(each, Measurement) and self.setup.sensors[each.reading.sensor].fault(each.reading):
                self.dropped["message: bad reading"] += 1
            else:
                super().receive(sender, each)

    def unpacked(self, message: Message) -> list[Message]:
        return list(self._packer.unpack(message.payload, self.time) or ()) if isinstance(message, Gossip) else []

    def tick(self, time: float) -> list[Message]:
        messages = super().tick(time)
        return self._packer.pack(messages) if self._compact and messages else messages
