"""Posteriors and a search's readings in few bytes, as the payload of a `Gossip` message.

A posterior of three components takes over 600 bytes as a `GaussianMixture`. Here it is one Gaussian with the same
moments, in half precision apart from its position: 52 bytes in the plane for a target called `target`. The
covariance goes as its Cholesky factor, which stays positive definite when it is rounded.

A payload is a list of records: a header, the target's name, and a posterior or a reading.
"""

import struct
from collections.abc import Iterable, Iterator

import numpy as np

from dist_tracking.filters.base import Setup
from dist_tracking.filters.common.posteriors import mixture_of
from dist_tracking.filters.first_fix.search import is_relayed
from dist_tracking.models.reading import Reading
from dist_tracking.network.messages import GOSSIP_OVERHEAD, GaussianMixture, Gossip, Measurement, Message
from dist_tracking.numerics.mixtures import moments

POSTERIOR, READING = range(2)
HEADER = struct.Struct("<BBH")  # the kind, the length of the name, and the step's lowest 16 bits
RELAYED = struct.Struct("<Hff")  # the sensor's number, s from the step to the reading, and its one value
LEAST_DEVIATION = 1e-4  # half precision loses its digits below this


class Packer:
    """Packs one fleet's messages, and unpacks them."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._names, axes = setup, list(setup.sensors), setup.motion.dimensions
        self._lower = np.tril_indices(2 * axes)
        self._posterior = struct.Struct(f"<{axes}d{axes + len(self._lower[0]) + 1}e")  # mean, factor, age

    def pack(self, messages: Iterable[Message]) -> list[Message]:
        """`messages`, with those that fit a record put together in payloads within the fleet's budget."""
        others: list[Message] = []
        payloads, estimated = [b""], set()
        for message in messages:
            if isinstance(message, GaussianMixture) and message.weights.size:
                if message.target in estimated:  # a posterior is also the answer to a call for help
                    continue
                estimated.add(message.target)
            try:
                record = self._record(message)
            except (OverflowError, struct.error, UnicodeError, np.linalg.LinAlgError):
                record = None
            if record is None:
                others.append(message)
            elif GOSSIP_OVERHEAD + len(payloads[-1]) + len(record) <= self._setup.budget:
                payloads[-1] += record
            else:
                payloads.append(record)
        return others + [Gossip(payload) for payload in payloads if payload]

    def unpack(self, payload: bytes, time: float) -> list[GaussianMixture | Measurement] | None:
        """The messages in a `payload` that came at about `time`, still to be checked; None if it is malformed."""
        try:
            return list(self._messages(payload, round(time * self._setup.rate)))
        except (struct.error, UnicodeError, IndexError):
            return None

    def _record(self, message: Message) -> bytes | None:
        if isinstance(message, GaussianMixture) and message.weights.size:
            mean, covariance = moments(*mixture_of(message))
            factor = np.linalg.cholesky(covariance)
            if factor.diagonal().min() < LEAST_DEVIATION:
                return None
            kind, target, body = (
                POSTERIOR,
                message.target,
                self._posterior.pack(*mean, *factor[self._lower], message.age),
            )
        elif isinstance(message, Measurement) and is_relayed(message):
            reading = message.reading
            if reading.position is not None or len(reading.values) != 1:
                return None
            lag = reading.time - message.step / self._setup.rate
            kind, target = READING, reading.target
            body = RELAYED.pack(self._names.index(reading.sensor), lag, *reading.values)
        else:
            return None
        name = target.encode()
        return HEADER.pack(kind, len(name), message.step % 2**16) + name + body

    def _messages(self, payload: bytes, now: int) -> Iterator[GaussianMixture | Measurement]:
        offset, size = 0, 2 * self._setup.motion.dimensions
        while offset < len(payload):
            kind, length, low_bits = HEADER.unpack_from(payload, offset)
            layout, start = (self._posterior, RELAYED)[kind], offset + HEADER.size + length
            target, numbers = payload[start - length : start].decode(), layout.unpack_from(payload, start)
            step, offset = now + (low_bits - now + 2**15) % 2**16 - 2**15, start + layout.size
            if kind == READING:
                number, lag, value = numbers
                yield Measurement(Reading(step / self._setup.rate + lag, self._names[number], (value,), target), step)
            else:
                factor = np.zeros((size, size))
                factor[self._lower] = numbers[size:-1]
                with np.errstate(invalid="ignore"):  # the receiver refuses what is not a number
                    covariance = factor @ factor.T
                yield GaussianMixture(
                    target, step, np.ones(1), np.array(numbers[:size]), covariance.ravel(), numbers[-1]
                )
