import pytest

from dist_tracking.calibration.edit import with_values
from dist_tracking.errors import InputError
from dist_tracking.fleet.load import parse_fleet

BEFORE = """\
# Halle Süd
version: 1
rate: 1e1
sensors:
    022E:   # by the door
        type: range
        sigma:   0.5   # a guess
        position:
        - 1
        - 2   # surveyed

    # the second
    no: {type: range_bearing, sigma: [1,  1], position: [0, 0], }  # radar
    0x1A: {type: range, sigma: 1.0}
"""


def test_nothing_but_the_values_changes():
    values = {"022E": {"sigma": 0.07, "offset": -0.25}, "no": {"sigma": [0.1, 2e-05], "yaw": 1.5}}
    assert with_values(BEFORE, "f", values) == (
        BEFORE.replace("0.5   #", "0.07   #")
        .replace("surveyed\n", "surveyed\n        offset: -0.25\n")
        .replace("[1,  1], position: [0, 0]", "[0.1,  2e-05], position: [0, 0], yaw: 1.5")
    )


@pytest.mark.parametrize("name", "abcd")
def test_a_value_does_not_leak_through_an_alias(name):
    text = """version: 1
sensors:
  a: &radio {type: range, sigma: &noise 1}
  b: *radio
  c:
    <<: *radio
    position: [0, 0]
  d: {type: range, sigma: *noise}"""
    sensors = parse_fleet(with_values(text, "f", {name: {"sigma": 0.2, "offset": 0.3}})).sensors
    found = {other: (sensor.settings["sigma"], sensor.settings["offset"]) for other, sensor in sensors.items()}
    assert found == dict.fromkeys("abcd", (1, 0)) | {name: (0.2, 0.3)}


def test_a_value_shared_outside_the_sensors_is_refused():
    with pytest.raises(InputError, match="alias"):
        with_values("version: 1\nsensors: {a: {type: range, sigma: &x 5}}\nrate: *x\n", "f", {"a": {"sigma": 1}})


def test_a_file_pasted_from_a_web_page_is_edited_like_any_other():
    text = "version: 1\nsensors:\n\xa0\xa0a:\n\xa0\xa0\xa0\xa0type: range\n    sigma:\xa05\n"
    assert with_values(text, "f", {"a": {"sigma": 0.2}}) == text.replace("5", "0.2")
