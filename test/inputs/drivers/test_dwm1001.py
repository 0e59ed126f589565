import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.inputs.drivers.dwm1001 import Dwm1001, parse_ranges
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
    assert parse_ranges(line) == {"022E": 3.38, "0090": 15.49}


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


def test_a_module_in_its_binary_mode_is_woken_and_asked_once():
    tag = driver()
    assert [tag.reply(now) for now in (0.0, 0.9, 1.0, 1.1)] == [b"", b"", b"\r\r", b""]
    heard(tag, "@\x01\x01\r\n DWM1001 TWR Real Time Location System\r\n\r\ndwm> ")
    assert tag.reply(1.2) == b"lec\r"
    assert len(heard(tag, f"lec\r\ndwm> {LEC}\r\n")) == 2
    assert [tag.reply(now) for now in (1.3, 13.2, 13.4)] == [b"", b"", b"\r\r"]
    assert not tag.dropped


def test_a_module_that_is_already_printing_is_left_alone():
    tag = driver()
    for step in range(100):
        assert tag.reply(step / 2) == b""
        heard(tag, f"dwm> {LES}\r\n")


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
