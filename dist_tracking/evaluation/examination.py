"""A log's diagnosis: what is wrong with its readings or with the fleet file, found with no truth."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from dist_tracking.diagnosis.search import diagnose
from dist_tracking.fleet.text import few
from dist_tracking.models.reading import Reading
from dist_tracking.node.intake import FROZEN_VALUE, PLACEHOLDER, Intake
from dist_tracking.recordings.log import Log

STRETCHES, STRETCH = 4, 6000  # a long log is sampled in this many stretches of this many readings
MOST_TARGETS = 8  # that are diagnosed, the most read first
FEWEST_DROPPED = 3  # readings of a sensor, before it is named


class Examination(NamedTuple):
    """`log` is the one to track: if one sensor's clock is off, its stamps have been set right."""

    log: Log
    findings: list[str]  # each with the edit that mends it


def examine(log: Log) -> Examination:
    """Diagnose `log`, and warn of each finding."""
    readings, findings = _screened(log)
    for target in sorted(readings, key=lambda name: -len(readings[name]))[:MOST_TARGETS]:
        diagnosis = diagnose(log.fleet.setup.table(readings[target]), log.fleet.setup)
        if diagnosis is None:
            continue
        advice = diagnosis.advice if len(readings) == 1 else f"for {target}, {diagnosis.advice}"
        if diagnosis.lateness:
            findings.append(f"{advice}. This run has moved its stamps by that much")
            log = _restamped(log, diagnosis.sensor, diagnosis.lateness)
        else:
            findings.append(advice)
        if not diagnosis.of_tag:  # the other targets would show the same
            break
    findings += _robot_faults(log) if log.fleet.setup.robots else []
    for finding in findings:
        log.tally.warn(finding)
    return Examination(log, findings)


def _robot_faults(log: Log) -> list[str]:
    """Where a robot's odometry and its readings of landmarks contradict each other, in the first part of the log."""
    # Imported here, so that a fleet of tags starts sooner.
    from dist_tracking.filters.robots.cross_check import CrossCheck
    from dist_tracking.filters.robots.odometer import Odometer

    setup = log.fleet.setup
    odometers = {name: Odometer() for name in setup.robots}
    checks = {name: CrossCheck(setup.sensors[name], odometer) for name, odometer in odometers.items()}
    for reading in log.between(0, min(len(log), STRETCHES * STRETCH)):
        if setup.sensors[reading.sensor].is_odometry(reading):
            odometers[reading.sensor].add(reading.time, *reading.values)
        elif reading.sensor in checks and reading.target in setup.landmarks:
            checks[reading.sensor].see(reading)
    return [check.fault for check in checks.values() if check.fault]


def _screened(log: Log) -> tuple[dict[str, list[Reading]], list[str]]:
    """A sample of the readings that a node would let through, by target, and a word on those that it would not."""
    dropped: Counter[str] = Counter()
    intake = Intake(log.fleet, dropped, list)
    readings: defaultdict[str, list[Reading]] = defaultdict(list)
    refused: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for reading in log.sample(STRETCHES, STRETCH):
        if not intake.admit(reading, reading.time, 0.0):
            refused[dropped.popitem()[0]][reading.sensor] += 1
        elif log.fleet.sensors[reading.sensor].is_plain:
            readings[reading.target].append(reading)
    findings = []
    for reason, advice in (
        (PLACEHOLDER, 'sent a placeholder for "no reading", such as 65535; those values were dropped'),
        (FROZEN_VALUE, "kept repeating one frozen value, which was dropped; check that the driver sends no old ones"),
    ):
        if names := [name for name, count in refused[f"reading: {reason}"].items() if count >= FEWEST_DROPPED]:
            findings.append(f"{few(names)} {advice}")
    return readings, findings


def _restamped(log: Log, sensor: str, lateness: float) -> Log:
    readings = (replace(each, time=each.time + lateness) if each.sensor == sensor else each for each in log)
    return Log(log.fleet, enumerate(readings), log.tally, "reading {}".format)
