"""When a track may be called `tracking`, for every filter, and what a node says when it may not."""

import math
from dataclasses import replace

import pytest
import scenes
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import FILTERS, Rig, circling, ring_fleet

from dist_tracking.fleet.fleet import Fleet


def tracking(reports):
    return [report for report in reports if report.status == "tracking"]


def biased(bias):
    """Adds `bias(sensor)` to each range."""
    return lambda reading: [replace(reading, values=(reading.values[0] + bias(reading.sensor),))]


def test_few_tracking_rows_are_wrong_whatever_the_room_the_rate_and_the_fault():
    outcomes = []

    @settings(derandomize=True, deadline=None, max_examples=2, database=None)
    @given(st.integers(100, 10_000), st.sampled_from([2.0, 5.0, 10.0, 20.0]))
    def draw(seed, report_rate):
        for offset, fault in enumerate(scenes.FAULTS):
            scene = scenes.draw(fault, seed + offset, 16.0, report_rate)
            scene.document["rate"] = 10
            outcomes.append(scenes.run(scene, seed)[0])

    draw()
    rows = sum(len(each.errors) for each in outcomes)
    assert rows > 10_000 and sum(each.wrong for each in outcomes) < 0.01 * rows


@pytest.mark.parametrize("seed", range(6))
def test_a_healthy_fleet_tracks_from_the_start_and_warns_of_nothing(seed):
    outcome, findings, warnings = scenes.run(scenes.draw("healthy", seed, 12.0), seed)
    assert not findings and not warnings
    assert len(outcome.errors) > 0.9 * outcome.rows and not outcome.wrong


@pytest.mark.parametrize("name", [*FILTERS, "central"])
def test_with_swapped_ids_no_filter_is_tracking_and_its_covariance_holds_the_truth(name):
    scene = scenes.draw("swapped", 3, 15.0)
    outcome, _, warnings = scenes.run(scene, filter=name)
    assert len(outcome.errors) < 0.05 * outcome.rows
    assert any(scenes.names_the_fault(scene, warning) for warning in warnings), warnings


def test_the_covariance_of_a_track_that_disagrees_holds_the_truth():
    rig = Rig(ring_fleet(count=4))
    rig.views = {"n0": lambda time: (-5.0, 3.0), "n1": lambda time: (4.0, -6.0)}
    rig.run(1.0)
    reports = rig.run(3.0)
    assert not tracking(reports) and reports.inside > 0.9
    assert "disagree" in rig.health("n2").reasons["target"] and "disagree" in rig.warnings("n2")
    assert not rig.health("n2").suspects


def test_one_range_alone_is_never_tracking_and_the_node_says_why():
    rig = Rig(ring_fleet(count=4))
    rig.spoil = lambda reading: [reading] * (reading.sensor == "n0")
    assert not tracking(rig.run(5.0)) and rig.health("n1").reasons["target"]


@pytest.mark.parametrize("tolerance", [None, 0.25, 1.0])
def test_a_coasting_track_is_tracking_until_its_deviation_reaches_the_tolerance(tolerance):
    target = {"acceleration_density": 0.5, "height": 0.0} | ({"tolerance": tolerance} if tolerance else {})
    rig = Rig(ring_fleet(count=4, target=target))
    rig.run(3.0)
    rig.spoil = lambda reading: []
    reports = rig.run(1.9).of("n0")
    last = len(tracking(reports))
    deviations = [math.sqrt(report.variance / 2.0) for report in reports]  # the ellipse is nearly round
    assert deviations[last - 1] <= (tolerance or 0.4) <= 1.1 * deviations[last]
    assert "target.tolerance" in rig.health("n0").reasons["target"]


def test_one_of_four_ranges_may_be_blocked_and_is_named_only_after_a_while():
    rig = Rig(ring_fleet(count=4))
    rig.run(2.0)
    rig.spoil = biased(lambda sensor: 2.0 * (sensor == "n1"))
    reports = rig.run(1.5)
    assert not rig.health("n3").suspects
    reports += rig.run(2.0)
    assert len(tracking(reports)) == len(reports) and list(rig.health("n3").suspects) == ["n1"]


def test_a_range_that_creeps_and_drags_the_track_along_ends_the_tracking():
    rig = Rig(ring_fleet(count=4), path=lambda time: (0.0, 0.0))
    rig.run(2.0)
    rig.spoil = biased(lambda sensor: -0.3 * (rig.time - 2.0) * (sensor == "n1"))
    assert max(report.error for report in tracking(rig.run(10.0))) < 1.0


def test_with_three_ranges_a_wrong_one_cannot_be_told_so_none_is_blamed():
    rig = Rig(ring_fleet(count=3))
    rig.run(2.0)
    rig.spoil = biased(lambda sensor: 2.5 * (sensor == "n1"))
    rig.run(0.5)
    assert not tracking(rig.run(4.0)) and not rig.health("n0").suspects


def test_a_target_that_is_carried_elsewhere_is_tracking_again_within_two_seconds():
    rig = Rig(ring_fleet())
    rig.run(3.0)
    rig.paths["target"] = lambda time: circling(time + 15.0)
    rig.run(0.3)
    assert all(report.error < 0.5 for report in tracking(rig.run(1.7)))
    assert len(tracking(reports := rig.run(1.0))) == len(reports)


def test_a_weak_tag_does_not_end_the_tracking_of_the_others():
    rig = Rig(
        ring_fleet(
            count=6,
            sensor={"type": "rss", "sigma": 2.0, "power": -60.0},
            area=[[-11, -11], [11, 11]],
            filter={"type": "gossip", "learn": False},
        )
    )
    rig.paths["weak"] = lambda time: circling(time + 10.0)
    rig.spoil = lambda reading: [replace(reading, values=(reading.values[0] - 12.0 * (reading.target == "weak"),))]
    rig.run(14.0)
    assert len(tracking(reports := rig.run(1.0))) == len(reports)
    assert list(rig.health("n0").reasons) == ["weak"] and "weak: every sensor reads 12 dB weaker" in rig.warnings("n0")


@pytest.mark.parametrize("interval", [2.0, 10.0, 60.0])
def test_a_tag_that_reports_seldom_is_tracking_after_each_report_and_rightly(interval):
    rig = Rig(ring_fleet(count=4, network={"topology": "full"}), path=lambda time: (3.0, -2.0), rate=1.0 / interval)
    for _ in range(3):
        errors = [report.error for report in tracking(rig.run(interval).of("n2"))]
        assert errors and max(errors) < 0.35


def test_one_receiver_behind_a_wall_does_not_overrule_the_ranges():
    document = ring_fleet(count=6).document
    document["sensors"]["n0"] |= {"type": "rss", "sigma": 4.0, "power": -60.0}
    rig = Rig(Fleet(document))
    rig.spoil = biased(lambda sensor: -10.0 * (sensor == "n0"))
    rig.run(1.0)
    assert len(tracking(reports := rig.run(3.0))) == len(reports)


def test_an_old_misfit_is_forgotten_while_the_neighbours_keep_the_track_alive():
    rig = Rig(ring_fleet("kalman_consensus"))
    rig.run(2.0)
    rig.spoil = biased(lambda sensor: 3.0 * (sensor == "n0"))
    assert not tracking(rig.run(1.0).of("n0")[-2:])
    rig.spoil = lambda reading: [reading] * (reading.sensor != "n0")
    rig.run(9.0)
    assert len(tracking(reports := rig.run(1.0).of("n0"))) == len(reports)
