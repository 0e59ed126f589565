"""What a node tells its neighbours about robots in one tick."""

import numpy as np

from dist_tracking.filters.robots import wire
from dist_tracking.filters.robots.fusion import offer_of
from dist_tracking.filters.robots.records import POSE, QUANTA, SENSOR, SENT, STAMP, SUBJECT
from dist_tracking.filters.robots.window import Window
from dist_tracking.filters.robots.wire import LEAD
from dist_tracking.numerics.arrays import Indices, Matrix, Vector
from dist_tracking.numerics.compiled import kernel

OFFER_SHARE = 0.75  # of a message that an offer may take
REPEATS = 3  # times that a node sends a record, because messages are lost


def compose(window: Window, number: int, tick: int, room: int) -> bytes:
    """The new offer if there is one, with as many robots as fit, and then the records that are most needed."""
    offer, belief, window.offered = None, window.offered, None
    room -= wire.HEAD.size
    slots = window.circle.ranked(belief) if belief else []
    while slots and wire.offer_size(len(slots)) > OFFER_SHARE * room:
        slots.pop()
    if belief and slots:
        offer, room = offer_of(belief, slots, number), room - wire.offer_size(len(slots))
    records = window.records
    delays = _delays(records, window.head.members, window.site.wheels, number, tick, window.length)
    chosen = _take(records, delays, delays.argsort(), room, wire.RECORD_SIZE, wire.POSED_SIZE)
    return wire.pack(tick, offer, chosen, window.site) if offer or len(chosen) else b""


@kernel
def _delays(records: Matrix, members: Matrix, wheels: Matrix, number: int, tick: int, length: int) -> Vector:
    """How many turns each record waits: odometry goes before readings, our own before others', and members' first."""
    delays = np.empty(len(records))
    for index in range(len(records)):
        record, strangers = records[index], 0
        for end in (SENSOR, SUBJECT):
            is_stranger = wheels[int(record[end]), 0] > 0.0
            for member in members:
                is_stranger &= member[0] != record[end]
            strangers += is_stranger
        age = tick - record[STAMP] / QUANTA
        relayed = 1.5 + 2.0 * (strangers > 0) if record[SENSOR] != number else 0.0
        delay = record[SENT] + relayed + 2.0 * (record[SENSOR] != record[SUBJECT]) + age / length
        delays[index] = delay if record[SENT] < REPEATS and -LEAD <= age < length else np.inf
    return delays


@kernel
def _take(records: Matrix, delays: Vector, order: Indices, room: int, plain: int, posed: int) -> Matrix:
    """The first records in `order` that fit in `room` bytes, which count as sent."""
    taken, count = np.empty((min(max(room // plain, 0), len(records)), records.shape[1])), 0
    for index in order:
        room -= plain if np.isnan(records[index, POSE]) else posed
        if room < 0 or delays[index] == np.inf:
            break
        records[index, SENT] += 1.0
        for column in range(records.shape[1]):
            taken[count, column] = records[index, column]
        count += 1
    return taken[:count]
