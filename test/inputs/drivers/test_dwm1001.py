import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.inputs.drivers.dwm1001 import Dwm1001
from dist_tracking.inputs.drivers.dwm1001_lines import parse_report
from dist_tracking.inputs.drivers.entries import drivers_for, make_driver

LES = "022E[7.94,8.03,0.00]=3.38 0090[-7.95,0.00,0.00]=15.49 le_us=3082 est[6.97,5.17,-1.77,53]"
LEC = "DIST,2,AN0,022E,7.94,8.03,0.00,3.38,AN1,0090,-7.95,0.00,0.00,15.49,POS,6.95,5.37,-1.97,52"
FLEET = """version: 1
sensors:
  0x022e: {type: range, sigma: 1}
  door: {type: range, sigma: 1, id: 0090}
drivers:
  tag: {type: dwm1001, port: /dev/null%s}
"""
SENSORS = parse_fleet(FLEET % "").sensors


def driver(extra=""):
    return make_driver(parse_fleet(FLEET % extra), "tag")


def heard(driver, text):
    return [(reading.sensor, reading.target, *reading.values) for reading in driver.feed(text.encode(), 5.0)]


@pytest.mark.parametrize("line", [LES, LEC, LES.partition(" le_us")[0], LEC.partition(",POS")[0]])
def test_both_formats_give_the_ranges_with_or_without_a_position(line):
    assert parse_report(line).ranges == {"022E": 3.38, "0090": 15.49}


@pytest.mark.parametrize(
    "line",
    [
        LEC.replace("DIST,2", "DIST,3"),
        LEC.replace("0090", "022E"),
        LEC.replace("3.38", "338"),
        LEC.replace("3.38", "3.8"),
        LEC[:50] + LEC,
        LES[2:],
        LES.replace("=3.38", "=nan"),
        LES.replace(" ", "", 1),
    ],
)
def test_a_damaged_line_is_skipped_whole_and_counted(line):
    tag = driver()
    assert len(heard(tag, f"{LEC}\r\n{line}\r\n{LES}\r\n")) == 4
    assert tag.dropped == {"garbled line": 1}


def test_ids_become_sensors_or_targets():
    assert heard(driver(", target: cart"), LEC + "\r\n") == [("0x022e", "cart", 3.38), ("door", "cart", 15.49)]
    assert heard(driver(", sensor: door"), LEC + "\r\n") == [("door", "022E", 3.38), ("door", "0090", 15.49)]
    picky = driver(", sensor: door, targets: {0090: 7}")
    assert heard(picky, LEC + "\r\n") == [("door", "7", 15.49)]
    assert (picky.dropped, picky.unknown_ids) == ({"unknown ID": 1}, ["022E"])


@pytest.mark.parametrize(
    "line",
    [
        "leaps> POS[NaN,NaN,Nan,0] 022E[7.94,8.03,0.00,100]=3.38 0090[-7.95,0.00,0.00,100]=15.49",
        "TS=1 DIFF=98310 SEAT=0 LE=1 MOV=0 POS[6.97,5.17,-1.77,53]{0.25,0.01,0.06,R95=0.11} "
        "022E[7.94,8.03,0.00,100]=3.38{0.01} 0090[-7.95,0.00,0.00,100]=15.49{0.09}",
        "POS,6.97,5.17,-1.77,53,MEAS,2,AN0,022E,7.94,8.03,0.00,100,3.38,AN1,0090,-7.95,0.00,0.00,100,15.49",
        "DIST,2,AN0,0090,-7.95,0.00,0.00,15.49,AN1,022E,7.94,8.03,0.00,3.38",
        f"dwm> u{LEC}",
    ],
    ids=["LEAPS les", "LEAPS les 1 5", "LEAPS lec", "the anchors change slots", "inside an echo"],
)
def test_other_firmware_and_other_orders_give_the_same_ranges(line):
    assert sorted(heard(driver(), line + "\r\n")) == [("0x022e", "target", 3.38), ("door", "target", 15.49)]


@pytest.mark.parametrize(
    ("line", "target"),
    [
        ("POS,0,4cad,6.95,5.37,-1.97,52,x0C", "4CAD"),
        ("1) 4CAD[6.95,5.37,-1.97,52,x0C]", "4CAD"),
        ("POS,6.95,5.37,-1.97,52", "target"),
        (LEC, "target"),
    ],
)
def test_a_position_sensor_gets_the_module_s_own_fixes(line, target):
    fleet = parse_fleet("version: 1\nsensors: {rtls: {type: position, sigma: 0.1}}")
    listener = Dwm1001("listener", {}, fleet.sensors)
    assert heard(listener, f"{line}\r\nPOS,0,4CAD,nan,nan,nan,0,x01\r\n") == [("rtls", target, 6.95, 5.37)]
    assert listener.dropped == {"no x or y": 1}


def test_a_listener_in_a_fleet_of_anchors_is_told_what_it_needs():
    listener = driver()
    assert not heard(listener, "POS,0,4CAD,6.95,5.37,-1.97,52,x0C\r\n")
    assert "a sensor of type position" in listener.last_dropped["names no sensor"]


@settings(max_examples=100, deadline=None, derandomize=True)
@given(noise=st.binary(max_size=60), cut=st.integers(0, 160))
def test_no_noise_and_no_cut_spoils_the_next_line(noise, cut):
    tag = Dwm1001("tag", {}, SENSORS)
    data = noise + f"\r\n{LEC}\r\n".encode()
    assert [reading.values for reading in tag.feed(data[:cut], 0.0) + tag.feed(data[cut:], 0.0)] == [(3.38,), (15.49,)]


@pytest.mark.parametrize(("extra", "only"), [("", "0x022e"), (", sensor: door", "door"), (", runs_with: door", "door")])
def test_exactly_one_computer_starts_a_driver(extra, only):
    fleet = parse_fleet(FLEET % extra)
    assert [name for name in fleet.sensors if drivers_for(fleet, [name])] == [only]
    assert drivers_for(fleet) == ["tag"]


def test_mistakes_are_named_with_their_line():
    with pytest.raises(InputError, match="line 6: drivers.tag.sensor: .*did you mean 'door'"):
        driver(", sensor: dor")
    with pytest.raises(InputError, match="line 4: sensors.door.id: .*same ID"):
        parse_fleet((FLEET % "").replace("sigma: 1}", "sigma: 1, id: 0x0090}"))
