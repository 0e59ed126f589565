"""Clocks and stamps that cannot be trusted. The target walks at 1 m/s, so a second of error is a metre."""

import itertools
import re
from dataclasses import replace

import pytest
from rig import EPOCH, FILTERS, PAPERS, YEAR, Rig, circling, ring_fleet

EVERYONE = {f"n{index}" for index in range(4)}


def square(name="gossip", **network):
    return ring_fleet(name, 4, network=network)


def fleet_times(rig):
    """What each node would stamp a message with, at one instant."""
    offsets = {}

    def note(label, packet):
        offsets[label] = packet.envelope.clock_offset
        return [packet]

    rig.tamper = note
    rig.run(1.1)
    return [node.clock(rig.time) + offsets[label] for label, node in rig.nodes.items()]


def disagreement(rig):
    times = fleet_times(rig)
    return max(times) - min(times)


@pytest.mark.parametrize(
    ("name", "offset"),
    [*itertools.product(["gossip"], [0.05, -0.05, 5.0, -5.0, YEAR, -YEAR]), *zip(PAPERS, [YEAR, 5.0, -YEAR, 0.05])],
)
def test_an_offset_is_measured_compensated_and_reported_if_large(name, offset):
    rig = Rig(square(name, loss=0.3, delay=0.01), offsets={"n1": offset})
    rig.run(3.0)
    reports = rig.run(2.0)
    assert reports.nodes == EVERYONE and reports.rmse < 0.15
    assert rig.health("n0").peers["n1"].clock_offset == pytest.approx(offset, abs=0.01)
    assert rig.health("n1").peers["n0"].clock_offset == pytest.approx(-offset, abs=0.01)
    warned = re.findall(r"^n1 has a clock (.*) s (ahead|behind), which is compensated$", rig.warnings("n0"))
    signed = [float(size) * (1 if way == "ahead" else -1) for size, way in warned]
    assert signed == pytest.approx([offset] * (abs(offset) > 1.0), abs=0.015)
    assert disagreement(rig) <= 0.02 + 1e-6  # half a round trip for each of two hops


@pytest.mark.parametrize(("jitter", "tolerance"), [(0.0, 0.005), (0.3, 0.15)])
def test_delay_is_not_taken_for_an_offset(jitter, tolerance):
    rig = Rig(square(delay=0.3, jitter=jitter), offsets={"n1": 5.0, "n3": -2.0})
    rig.run(20.0)
    assert rig.health("n0").peers["n1"].clock_offset == pytest.approx(5.0, abs=tolerance)
    times = fleet_times(rig)
    assert max(times) - min(times) < tolerance
    assert max(times) - rig.nodes["n1"].clock(rig.time) < tolerance  # the fleet does not creep ahead


def test_a_freeze_or_a_sudden_delay_does_not_move_fleet_time():
    rig = Rig(square())
    rig.run(4.0)
    rig.nodes["n1"].frozen = True
    rig.run(5.0)
    rig.nodes["n1"].frozen = False
    rig.run(4.0)
    for node in rig.nodes.values():
        node.inbox.model = replace(node.inbox.model, delay=0.3)
    rig.run(8.0)
    assert fleet_times(rig) == pytest.approx([EPOCH + rig.time] * 4, abs=1e-6, rel=0.0)


@pytest.mark.parametrize("name", ["gossip", "mixture_kalman"])
def test_clocks_that_drift_a_hundred_times_worse_than_quartz_stay_together(name):
    rig = Rig(square(name, loss=0.3))
    rig.nodes["n1"].drift, rig.nodes["n3"].drift = 0.005, -0.005
    rig.run(10.0)
    assert rig.run(3.0).rmse < 0.15 and disagreement(rig) < 0.02


@pytest.mark.parametrize(
    ("name", "step"), [*itertools.product(["gossip"], [0.3, 5.0, -5.0, YEAR, -YEAR]), *zip(PAPERS, [YEAR, -5.0] * 2)]
)
def test_a_step_of_one_clock_disturbs_nothing(name, step):
    rig = Rig(square(name))
    rig.run(2.02)
    rig.nodes["n1"].offset += step
    reports = rig.run(2.0)
    assert reports.fewest == 20 and reports.rmse < 0.12
    assert fleet_times(rig) == pytest.approx([EPOCH + rig.time] * 4, abs=1e-5, rel=0.0)
    assert rig.health("n0").peers["n1"].clock_offset == pytest.approx(step, abs=1e-3)


@pytest.mark.parametrize("name", FILTERS)
def test_a_newcomer_from_next_year_costs_the_fleet_under_a_second(name):
    rig = Rig(square(name))
    rig.kill("n1")
    rig.run(3.0)
    rig.start("n1", YEAR)
    reports = rig.run(3.0).without("n1")
    assert reports.fewest >= (30 if name == "gossip" else 20) and reports.rmse < 0.2
    assert disagreement(rig) < 0.01


def test_a_clock_beyond_the_times_of_ros_is_not_followed():
    rig = Rig(square(), offsets={"n1": 50.0 * YEAR})
    rig.run(2.0)
    assert rig.run(1.0).without("n1").rmse < 0.15
    assert rig.warnings("n0") == "n1 has a clock that reads an impossible time"


@pytest.mark.parametrize(
    ("name", "offset"), [("gossip", 0.0), ("gossip", 5.0), ("gossip", -5.0), ("kalman_consensus", 5.0)]
)
def test_a_one_way_link_is_reported_and_widens_the_uncertainty(name, offset):
    both_ways, rig = (
        Rig(
            ring_fleet(name, 2, sensor={"type": "range_bearing", "sigma": [0.1, 0.01]}, network={"delay": 0.3}),
            offsets={"n1": offset},
        )
        for _ in range(2)
    )
    rig.cut = {("n0", "n1")}
    rig.run(5.0)
    both_ways.run(5.0)
    reports = rig.run(3.0).of("n0")
    assert "n1 does not hear this node" in rig.warnings("n0") and "cannot be told from delay" in rig.warnings("n0")
    assert reports.variance > 2.0 * both_ways.run(3.0).of("n0").variance
    assert reports.rmse < 0.3 and reports.inside > 0.9


@pytest.mark.parametrize("name", FILTERS)
def test_simulated_time_may_start_at_zero_pause_and_loop(name):
    rig = Rig(square(name), epoch=0.0, shared_clock=True)
    rig.run(1.0)
    assert rig.run(2.01).rmse < 0.15
    member = rig.nodes["n0"].member
    (before,) = member.tracks()
    assert not any(member.tick(3.0) for _ in range(50))
    assert (member.tracks()[0].state == before.state).all()
    for _ in range(2):
        start = rig.time
        rig.paths["target"] = lambda time, start=start: circling(time - start)
        for node in rig.nodes.values():
            node.offset, node.waiting = -start, []
        early, later = rig.run(1.0), rig.run(2.0)
        assert later.nodes == EVERYONE and later.fewest == 20 and later.rmse < 0.15
        assert max(report.error for report in early) < 1.0  # nothing is left of the track 3 m further on
        assert not rig.warnings("n0")


STAMPS = {
    "zero": lambda time: 0.0,
    "frozen": lambda time: EPOCH,
    "a second ahead": lambda time: time + 1.0,
    "a year ahead": lambda time: time + YEAR,
    "five seconds behind": lambda time: time - 5.0,
    "since boot": lambda time: time - EPOCH + 100.0,
}


@pytest.mark.parametrize(("name", "stamp"), [*itertools.product(["gossip"], STAMPS), *zip(PAPERS, STAMPS)])
def test_useless_stamps_are_replaced_by_arrival_times(name, stamp):
    rig = Rig(square(name))
    rig.spoil = lambda reading: [replace(reading, time=STAMPS[stamp](reading.time))]
    rig.run(3.5)
    reports = rig.run(1.5)
    assert reports.nodes == EVERYONE and reports.rmse < 0.15
    assert "arrival times are used" in rig.warnings("n0")


def test_late_readings_are_used_at_their_own_time():
    rig, held = Rig(square()), {name: [] for name in EVERYONE}

    def delay(reading):
        held[reading.sensor].append(reading)
        return held[reading.sensor][-9:-8]

    rig.spoil = delay
    rig.run(3.0)
    reports = rig.run(3.0)
    assert reports.rmse < 0.4 and reports.inside > 0.9  # taken as fresh, they would put it 0.8 m behind
    assert not rig.warnings("n0") and not rig.dropped("n0")


@pytest.mark.parametrize("name", FILTERS)
def test_a_backlog_of_stale_readings_is_not_taken_for_the_present(name):
    rig, held = Rig(square(name)), []
    rig.run(2.0)
    rig.spoil = lambda reading: held.append(reading) or [] if reading.sensor == "n1" else [reading]
    rig.run(5.0)
    rig.spoil = lambda reading: [reading]
    rig.nodes["n1"].waiting += held[:25]
    assert rig.run(1.0).rmse < 0.15 and rig.dropped("n1", "reading: too") == 25


@pytest.mark.parametrize(("name", "gap"), [*itertools.product(FILTERS, [600.0]), ("gossip", YEAR), ("gossip", 20.0)])
def test_the_target_is_found_again_after_the_whole_fleet_has_stood_still(name, gap):
    rig = Rig(square(name))
    rig.run(2.0)
    rig.skip(gap)
    rig.run(1.5)
    reports = rig.run(1.0)
    assert reports.nodes == EVERYONE and reports.rmse < 0.15


@pytest.mark.parametrize("name", ["gossip", "kalman_consensus"])
def test_in_ten_minutes_without_readings_a_track_is_lost_and_ends_and_then_begins_again(name):
    rig = Rig(ring_fleet(name, 3, rate=2))
    rig.run(5.0)
    rig.spoil = lambda reading: []
    silence = rig.run(600.0)
    setup = rig.fleet.setup
    assert max(report.time for report in silence) == pytest.approx(4.5 + setup.end_after, abs=1.01)
    assert {report.status for report in silence if report.time > 5.0 + setup.lost_after} == {"lost"}
    rig.spoil = lambda reading: [reading]
    rig.run(3.0)
    assert rig.run(2.0).rmse < 0.3


@pytest.mark.parametrize("name", FILTERS)
def test_readings_at_500_hz_are_all_used_within_the_budget(name):
    slow, fast = Rig(square(name)), Rig(square(name), rate=500)
    for rig in slow, fast:
        rig.run(1.0)
    assert fast.run(1.0).rmse < 0.7 * slow.run(1.0).rmse
    assert fast.health("n0").readings > 950 and not fast.dropped("n0", "reading")
    assert name != "gossip" or fast.largest_message <= 1200


@pytest.mark.parametrize("name", ["diffusion_particle", "kalman_consensus"])
def test_readings_that_a_tick_has_no_room_for_are_counted(name):
    rig = Rig(square(name))
    rig.run(2.0)
    rig.spoil = lambda reading: [
        replace(reading, time=reading.time - 1e-4 * index, values=(reading.values[0] + 1e-4 * index,))
        for index in range(300)
    ]
    rig.run(0.1)
    assert rig.dropped("n0", "too many in one tick") == 300 - 256
