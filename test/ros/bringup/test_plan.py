import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.validate_full_topic_name import validate_full_topic_name

from dist_tracking.errors import InputError
from dist_tracking.fleet.names import escape
from dist_tracking.ros.bringup.plan import MOST_LOCAL_PROCESSES, Bringup
from dist_tracking.ros.parameters import checked


def anchors(*names, **keys):
    return {name: {"type": "range", "position": [index, 0], "sigma": 0.1, **keys} for index, name in enumerate(names)}


def test_the_escaping_rule():
    names = ["a1", "robot_2", "022E", "a-1", "Küche 2", "_x", "a__b"]
    assert list(map(escape, names)) == [
        "a1",
        "robot_2",
        "n_022E",
        "n_a_2D1",
        "n_K_C3_BCche_202",
        "nx_5Fx",
        "n_a_5F_5Fb",
    ]


@settings(derandomize=True, deadline=None)
@given(st.text(min_size=1, max_size=12), st.text(min_size=1, max_size=12))
def test_escaped_names_are_valid_and_distinct(first, second):
    assert validate_full_topic_name(f"/{escape(first)}/tracks") and "__" not in escape(first)
    assert (escape(first) == escape(second)) == (first == second)


def test_one_process_for_each_sensor_unless_they_share(square_fleet):
    fleet = square_fleet()
    assert [process.program for process in Bringup(fleet).simulation()] == ["tracker"] * 4 + ["simulator"]
    shared = Bringup(fleet, nodes_per_process=3).hardware()
    assert [process.parameters["sensors"] for process in shared] == [["a1", "a2", "a3"], ["a4"]]


def test_hardware_starts_its_own_sensors_with_the_link_model_off(square_fleet):
    (process,) = Bringup(square_fleet(), only=["a3"], namespace="site/hall").hardware()
    assert (process.parameters["sensors"], process.parameters["simulated"]) == (["a3"], False)
    assert process.command()[-2:] == ["-r", "__ns:=/site/hall"]


def test_a_large_simulation_stays_within_local_discovery(square_fleet):
    fleet = square_fleet(sensors=anchors(*(f"s{number}" for number in range(100))))
    plan = Bringup(fleet).trackers(simulated=True)
    assert len(plan) <= MOST_LOCAL_PROCESSES
    assert [name for process in plan for name in process.parameters["sensors"]] == list(fleet.sensors)


@pytest.mark.parametrize(
    ("sensors", "options", "message"),
    [
        (anchors("a1", "a2"), {"only": ["a11"]}, "no sensor is called 'a11'.*a1"),
        (anchors("a1"), {"namespace": "2nd floor"}, "not a ROS namespace"),
        (anchors("022E", "n_022E"), {}, "also runs in /n_022E"),
        (anchors("a1", topic="/uwb/1"), {}, "sensors.a1: '/uwb/1' is not a ROS topic name"),
    ],
)
def test_a_bad_plan_is_refused(square_fleet, sensors, options, message):
    with pytest.raises(InputError, match=message):
        Bringup(square_fleet(sensors=sensors), **options)


def test_parameters_are_checked():
    assert (checked("sensors", "a1"), checked("sensors", [""]), checked("speed", 2)) == (["a1"], [], 2.0)
    with pytest.raises(InputError, match="quote it"):
        checked("sensors", 1)
    with pytest.raises(InputError, match="true or false"):
        checked("simulated", "yes")
