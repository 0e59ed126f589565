"""Fuzz a parser with atheris: `python benchmarks/fuzz_files.py {fleet,log} [--seconds 600]`.

Whatever the bytes, a parser must raise `InputError` or return something that can be used. An input
that does neither is saved in the corpus folder, whose path is printed. Needs `pip install atheris`.
"""

import argparse
import logging
import math
import sys
import tempfile
from pathlib import Path

import atheris

PARSERS = [
    "dist_tracking.fleet",
    "dist_tracking.inputs",
    "dist_tracking.recordings",
    "ruamel.yaml.scanner",
    "ruamel.yaml.parser",
]
with atheris.instrument_imports(include=PARSERS):
    from dist_tracking.errors import InputError
    from dist_tracking.fleet.advice import warnings
    from dist_tracking.fleet.load import load_fleet, parse_fleet
    from dist_tracking.recordings.anchors import read_anchors
    from dist_tracking.recordings.readings import read_log
    from dist_tracking.recordings.truth import read_truth

FLEET = """\
version: 1
target: {height: 1.0}
network: {topology: custom, links: [[a, 022E], [r, a]], budget: 600}
sensors:
  a: &a {type: range, position: [0, 0, 2], sigma: 1e-1}
  022E: {<<: *a, position: [5, 0]}
  r: {type: range_bearing, sigma: [0.1, 0.02], pose_topic: /odom}
"""
SMALL = "version: 1\nsensors: {a: {type: rss, sigma: 6, power: -60, position: [0, 0]}}\n"
SEEDS = {
    "fleet": [
        FLEET,
        SMALL + "area: [[0, 0, 0], [9, 9, 3]]\nprior: {position: [1, 1, 1], velocity_sigma: 2}\nrate: 20\n",
        SMALL + "filter: {type: central}\ntarget: {motion: turning, turn_rate: [0, 1], lost_after: 1}\n",
        SMALL + "simulation:\n  noise: {type: glint}\n  targets:\n    t: {path: still, appear: 1}\n",
        SMALL + "network: {topology: radius, radius: 5}\ndrivers: {d: {type: dwm1001, port: /dev/ttyACM0}}\n",
    ],
    "log": [
        "time,sensor,range,bearing,sensor_x,sensor_y,target,x,y\n1.5,a,3,,,,t,1,2\n1.25,r,2,0.1,4,5,t,1,2\n",
        'Title\nTime;Sensor;Range (mm);note;x;y\n2024-02-01T10:00:00,5+01:00;022E;1.234,5;"a\nb";1;2\n',
        "time\tsensor\trange\n1700000000000000000\ta\t3\n0\ta\tn/a\n1700000001000000000\ta\t2",
        "timestamp,a (mm),range_022E,tid\n1,3000,2,0\n2,,2.5,1\n",
        '{"t": 1, "anchor": "a", "dist": 2}\n[{"time": 2, "id": "022E", "range": 3, "more": {"x": [1]}}]\n',
        "1.5 dwm> DIST,1,AN0,022E,7.94,8.03,0.00,3.44\n[2.5] AT+RANGE=tid:0,mask:01,seq:2,range:(90,0),ancid:(0,-1)\n",
        "a1 0 0 2\na2 5 0 2\n",
    ],
}
WORDS = """.nan .inf 1e308 1e-320 1e29 -0 null true << *a &a !!str --- %YAML time_ns sensor_yaw sensor_z
sensor_position_variance _deg 99999999999999999999 9999-12-31 0001-01-01 position bearing imm end_after""".split()  # noqa: SIM905


def try_fleet(path):
    fleet = load_fleet(path)
    assert 0 <= fleet.fingerprint < 2**32 and fleet.links and math.isfinite(fleet.setup.end_after)
    assert all(math.isfinite(value) for mode in fleet.setup.motion.modes for value in mode)
    assert all(isinstance(warning, str) for warning in warnings(fleet))


def try_log(path, fleet=parse_fleet(FLEET)):  # noqa: B008
    readings = list(read_log(path, fleet))
    assert all(fleet.sensors[reading.sensor].fault(reading) is None for reading in readings)
    assert all(first.time <= second.time for first, second in zip(readings, readings[1:]))


def try_truth(path):
    assert all(math.isfinite(numbers[:3].sum()) for numbers in read_truth(path).paths.values())


def try_anchors(path):
    assert all(math.isfinite(sum(position)) for position in read_anchors([str(path)]).values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parser", choices=SEEDS)
    parser.add_argument("--seconds", type=int, default=600)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    folder = Path(tempfile.mkdtemp(prefix="fuzz-"))
    (folder / "corpus").mkdir()
    for index, seed in enumerate(SEEDS[arguments.parser]):
        (folder / "corpus" / f"seed-{index}").write_text(seed)
    (folder / "corpus" / "seed-utf-16").write_text(SEEDS[arguments.parser][0], "utf-16")
    (folder / "words").write_text("".join(f'"{word}"\n' for word in WORDS))
    print(f"corpus and findings: {folder}")

    def one_input(data):
        (folder / "input").write_bytes(data)
        for attempt in [try_fleet] if arguments.parser == "fleet" else [try_log, try_truth, try_anchors]:
            try:
                attempt(folder / "input")
            except InputError as error:
                assert str(error).startswith(str(folder)) and "\n" not in str(error), error

    flags = [f"-max_total_time={arguments.seconds}", f"-dict={folder}/words", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], *flags, "-max_len=600", "-timeout=30", str(folder / "corpus")], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
