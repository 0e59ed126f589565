"""The driver's dialogue with a module that follows the API guide, in simulated time."""

import pytest
from dwm1001_module import Module
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.fleet.fleet import Fleet
from dist_tracking.inputs.drivers.entries import make_driver

STEP = 0.05  # s
FLEET = Fleet(
    {
        "sensors": {"022E": {"type": "range", "sigma": 0.1, "position": [0, 0]}},
        "drivers": {"tag": {"type": "dwm1001", "port": "p"}},
    }
)


class Bench:
    def __init__(self, period=0.1, **options):
        self.in_range, self.steps, self.wire = True, 0, b""
        self.module = Module(lambda: {"022E": 3.0} if self.in_range else {}, period, **options)
        self.start_driver()

    def start_driver(self):
        self.driver = make_driver(FLEET, "tag")

    def run(self, seconds):
        """The times of the readings that come, from now."""
        start, times = self.steps, []
        while self.steps < start + round(seconds / STEP):
            self.steps += 1
            now = self.steps * STEP
            readings = self.driver.feed(self.wire + self.module.report(now), now)
            times += [reading.time - start * STEP for reading in readings]
            self.wire = self.module.receive(self.driver.reply(now), now)
        return times

    def resumes_within(self, seconds):
        return bool(self.run(seconds + STEP)) and not self.driver.dropped


@pytest.mark.parametrize("options", [{}, {"sleeps": True}, {"prompt": "leaps> "}], ids=str)
def test_a_module_that_has_just_booted_is_switched_on_once(options):
    bench = Bench(**options)
    assert bench.resumes_within(3.5) and len(bench.run(60.0)) == 600
    assert [command for command in bench.module.obeyed if command != "ut"] == ["lec"]


@pytest.mark.parametrize("period", [0.1, 1.0, 10.0])
@pytest.mark.parametrize("from_the_start", [False, True])
def test_readings_resume_within_a_period_after_any_time_out_of_range(period, from_the_start):
    for away in range(5, 61):
        bench = Bench(period)
        assert from_the_start or bench.run(4.0 + period)
        bench.in_range = False
        assert not bench.run(away)
        bench.in_range = True
        assert bench.resumes_within(period), away


@pytest.mark.parametrize("phase", range(0, 100, 7))
def test_a_driver_that_restarts_beside_a_resting_tag_misses_no_report(phase):
    bench = Bench(10.0)
    bench.run(20.0 + phase / 10)
    bench.start_driver()
    assert bench.resumes_within(10.0) and len(bench.run(200.0)) == 20
    assert bench.module.obeyed.count("lec") == 1 and "reset" not in bench.module.obeyed


@pytest.mark.parametrize("away", [5, 11, 16, 25, 37, 60])
def test_a_driver_that_restarts_while_the_tag_is_out_of_range_leaves_it_printing(away):
    bench = Bench()
    bench.run(5.0)
    bench.in_range = False
    bench.start_driver()
    bench.run(away)
    bench.in_range = True
    assert bench.resumes_within(0.1)


def test_a_module_that_reboots_behind_an_open_port_is_switched_on_again():
    bench = Bench(10.0)
    bench.run(23.0)
    bench.module.boot(23.0)
    assert bench.resumes_within(7.0)


@pytest.mark.parametrize("commands", [("lec", "ut", "reset"), ("lec",)], ids=["the guide's", "lec alone"])
@pytest.mark.parametrize("typed", [b"", b"lec\rlec\r", b"le"])
def test_a_shell_that_someone_left_open_and_silent_is_switched_on(commands, typed):
    bench = Bench(commands=commands)
    bench.module.receive(b"\r\r" + typed, 0.0)
    assert bench.resumes_within(17.0) and len(bench.run(30.0)) == 300


def test_a_module_that_is_already_printing_is_sent_nothing():
    bench = Bench(1.0)
    bench.module.receive(b"\r\rlec\r", 0.0)
    assert len(bench.run(60.0)) >= 60 and bench.module.obeyed == ["lec"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.booleans(), st.lists(st.tuples(st.sampled_from(["leave", "return", "boot", "restart"]), st.integers(1, 150))))
def test_whatever_has_happened_the_tag_ends_up_printing(sleeps, events):
    bench = Bench(1.0, sleeps=sleeps)
    for event, tenths in events[:6]:
        bench.in_range = {"leave": False, "return": True}.get(event, bench.in_range)
        if event == "boot":
            bench.module.boot(bench.steps * STEP)
        elif event == "restart":
            bench.start_driver()
        bench.run(tenths / 10)
    bench.in_range = True
    bench.run(20.0)
    assert len(bench.run(20.0)) == 20
