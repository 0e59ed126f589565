"""What a run says about the fleet, in plain words, each with what to do."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from dist_tracking.evaluation.metrics import Score
from dist_tracking.evaluation.results import Results
from dist_tracking.fleet import advice
from dist_tracking.fleet.text import counted, few
from dist_tracking.models import geometry
from dist_tracking.models.track import AMBIGUOUS, LOST
from dist_tracking.node.member import Health
from dist_tracking.views.report.crowd import crowd_findings
from dist_tracking.views.report.journal import STATUS, STATUSES, Journal
from dist_tracking.views.report.residuals import FEWEST, Residuals

MOST_OF_A_KIND = 5
SCATTERED = 1.75  # sigmas
DIRECTIONS = {  # for a bias below zero, and above
    geometry.DISTANCE: ("short", "long"),
    geometry.LOG_DISTANCE: ("weak", "strong"),
    geometry.BEARING: ("clockwise", "counterclockwise"),
}
CAUSES = {
    LOST: "no reading of it reached the nodes; unless its tag reports seldom, check the sensors' reach",
    AMBIGUOUS: "the readings did not pin it down, or disagreed; add a sensor, or give an `area` or `tolerance`",
}
ROBOT_CAUSES = {
    LOST: "it drifted with nothing to read, or its odometry stopped; run calibrate, or add landmarks where it drives",
    AMBIGUOUS: "its readings did not pin it down; add landmarks where it drives, or give its `start` or a `tolerance`",
}


def findings(
    journal: Journal,
    channels: Sequence[Residuals],
    results: Results,
    health: Mapping[str, Health],
    diagnoses: Sequence[str],
) -> list[str]:
    """The gravest first. `results` are empty with no truth, and `health` after a run over ROS."""
    # A diagnosed fault shows in the residuals of good sensors too, so these are then no grounds for blame.
    blamable = () if diagnoses else channels
    faults = dict.fromkeys(fault for own in health.values() for fault in own.faults)
    kinds = (
        map(_sentence, diagnoses),
        _absences(journal, channels),
        (_sentence(fault) for fault in faults if fault not in diagnoses),
        _biases(blamable, any(results)),
        _noises(blamable),
        _tracks(journal, bool(diagnoses)),
        _scores(results.tags),
        _robots(results.robots),
        crowd_findings(results.crowd),
        _links(health),
        _refusals(journal, {} if diagnoses else health),
        map(_sentence, advice.warnings(journal.fleet)),
    )
    result = []
    for sentences in map(list, kinds):
        result += sentences[:MOST_OF_A_KIND]
        if len(sentences) > MOST_OF_A_KIND:
            result[-1] += f" That leaves out {counted(len(sentences) - MOST_OF_A_KIND, 'finding')} like this."
    return result


def _sentence(text: str) -> str:
    """With a capital, unless it begins with a name."""
    is_word = text.startswith(("the ", "there ", "for ", "every ", "news "))
    return f"{text[0].upper() if is_word else text[0]}{text[1:]}."


def _absences(journal: Journal, channels: Sequence[Residuals]) -> Iterator[str]:
    log = journal.log
    if not journal.tracked:
        yield "No node found a target; check the sensors' positions and links, and the readings' units."
    elif idle := [node for node in journal.nodes if node not in journal.tracked]:
        yield f"{few(idle)} never had a track; check the links."
    if mute := [sensor for sensor, count in log.counts.items() if not count]:
        yield f"{few(mute)} gave no reading; check the device, its reach, and its name in the log."
    end = max((entry.times[-1] for entry in channels), default=log.end)
    stopped = {
        entry.sensor: entry.times[-1] - log.start
        for entry in channels
        if len(entry.times) >= FEWEST
        and end - entry.times[-1] > max(0.1 * (end - log.start), 5.0, 3.0 * np.diff(entry.times).max())
        and "max_range" not in journal.fleet.sensors[entry.sensor].settings
    }
    if len(stopped) <= len(log.counts) / 3.0:  # if more did, the target moved on
        for sensor, time in stopped.items():
            yield f"{sensor} fell silent after about {time:.0f} s; check its power and its reach."


def _biases(channels: Sequence[Residuals], has_truth: bool) -> Iterator[str]:
    fix = "run calibrate" if has_truth else "check its position, or record with a truth and run calibrate"
    for entry in sorted(channels, key=lambda entry: -abs(entry.bias) / entry.sigma):
        if entry.bias:
            direction = DIRECTIONS.get(entry.geometry, ("low", "high"))[entry.bias > 0.0]
            judge = "" if has_truth else ", judging by the other sensors"
            # An offset would move the readings without spreading them.
            is_blocked = direction in ("long", "weak") and entry.scatter > SCATTERED * entry.sigma
            step = f"it scatters too, so look for a wall in its way before you {fix}" if is_blocked else fix
            yield f"{entry.label} reads {_amount(abs(entry.bias), entry)} {direction}{judge}; {step}."


def _noises(channels: Sequence[Residuals]) -> Iterator[str]:
    for entry in sorted(channels, key=lambda entry: -entry.scatter / entry.sigma):
        if len(entry.values) < 2 * FEWEST:
            continue
        if entry.scatter > SCATTERED * entry.sigma:
            amounts = f"{_amount(entry.scatter, entry)}, but its sigma is {_amount(entry.sigma, entry)}"
            yield f"{entry.label} scatters by {amounts}; check its position, or raise sigma."
        if entry.outliers > 0.05:
            yield f"{100 * entry.outliers:.0f} % of the readings of {entry.label} are far off; check its line of sight."


def _tracks(journal: Journal, is_diagnosed: bool) -> Iterator[str]:
    statuses = journal.ticks()[2][..., STATUS]
    for target, own in zip(journal.targets, statuses.swapaxes(0, 1)):
        is_robot = target in journal.robots
        own = own[:, journal.fleet.numbers[target]] if is_robot else own
        own = own[~np.isnan(own)]
        for status, cause in (ROBOT_CAUSES if is_robot else CAUSES).items():
            if len(own) and (share := np.mean(own == STATUSES[status])) > 0.05:
                why = "" if is_diagnosed else f": {cause}"
                yield f"The track of {target} was {status} {100 * share:.0f} % of the time{why}."


def _scores(scores: Mapping[str, Score]) -> Iterator[str]:
    scored = {node: score for node, score in scores.items() if score.coverage > 0.0}
    if not scored:
        return
    typical = float(np.median([score.rmse for score in scored.values()]))
    if far := [node for node, score in scored.items() if score.rmse > 1.5 * typical]:
        yield f"{few(far)} had over 1.5 times the typical node's error; add links that shorten the way there."
    if (inside := min(score.inside for score in scored.values())) < 0.8:
        yield (
            f"The tracks claim too much: the truth was inside the 95 % ellipse only {100 * inside:.0f} % of the time; "
            "run calibrate, or raise the target's acceleration_density."
        )


def _robots(scores: Mapping[str, Score]) -> Iterator[str]:
    if absent := [robot for robot, score in scores.items() if score.coverage < 0.9]:
        yield f"{few(absent)} had no pose for over a tenth of the time; give a `start`, or landmarks in view."
    if bold := [robot for robot, score in scores.items() if score.inside < 0.8]:
        yield (
            f"{few(bold)} had the truth inside the 95 % ellipse under 80 % of the time; run calibrate, check the "
            "landmarks' positions, and then raise the odometry's `sigma`."
        )


def _links(health: Mapping[str, Health]) -> Iterator[str]:
    links = {(sender, node): peer.delivery for node, own in health.items() for sender, peer in own.peers.items()}
    weak = [f"{sender} to {node}" for (sender, node), delivery in links.items() if 0.0 < delivery < 0.4]
    if weak:
        yield f"Under 40 % of the last messages arrived from {few(weak)}; add links, or lower network.loss."


def _refusals(journal: Journal, health: Mapping[str, Health]) -> Iterator[str]:
    for reason, count in journal.log.skipped.most_common():
        yield f"{count:,} of the log's readings could not be used: {reason}."
    suspects = {sensor: why for own in health.values() for sensor, why in own.suspects.items()}
    for sensor, why in suspects.items():
        yield f"At the end the filter was discounting {sensor}: {why}."


def _amount(value: float, entry: Residuals) -> str:
    return f"{float(f'{value:.2g}'):g} {entry.unit}".strip()
