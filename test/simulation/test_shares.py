"""A fleet spread over processes, against the same fleet in one."""

import os
import socket
from types import SimpleNamespace

import pytest
from rig import ring_fleet

from dist_tracking.errors import InputError
from dist_tracking.simulation import cores, shares
from dist_tracking.simulation.pipes import Pipes
from dist_tracking.simulation.shares import processes_for, shared_network
from dist_tracking.simulation.world import World

LINKS = {"loss": 0.3, "delay": 0.03, "jitter": 0.1, "duplicates": 0.1}


def outcome(fleet, count, run=None):
    readings = list(World(fleet).readings(4.0))
    run = run or (lambda network, readings: network.run(readings))
    with shared_network(fleet, 3, count, lambda share: run(share, readings), 4.0) as network:
        rows = [
            (time, node, track.state.tolist(), track.covariance.tolist(), track.status, network.bytes_sent[node])
            for time, tracks in run(network, readings)
            for node in tracks
            for track in tracks[node]
        ]
        return rows, network.health(4.0)


@pytest.mark.parametrize(("topology", "count"), [("ring", 2), ("ring", 4), ("full", 3)])
def test_the_results_are_the_same_to_the_bit(topology, count, monkeypatch):
    monkeypatch.setattr(shares, "BATCH", 100)
    fleet = ring_fleet(count=8, network={"topology": topology, **LINKS})
    alone = outcome(fleet, 1)
    assert len(alone[0]) > 250 and outcome(fleet, count) == alone


def test_another_process_s_error_is_raised_and_its_death_is_noticed():
    def failing(network, readings):
        if "n0" not in network.members:
            raise InputError("bad reading")
        return network.run(readings)

    with pytest.raises(InputError, match="bad reading"):
        outcome(ring_fleet(), 2, failing)
    with pytest.raises(OSError, match="was killed"):
        outcome(
            ring_fleet(), 2, lambda network, readings: network.run(readings) if "n0" in network.members else os._exit(1)
        )


def test_two_may_send_each_other_more_than_a_socket_holds():
    ours, theirs = socket.socketpair()
    if not (child := os.fork()):
        try:
            pipes = Pipes({0: theirs})
            pipes.send(0, "large", bytes(3_000_000))
            pipes.send(0, "size", len(pipes.receive(0, "large")))
            pipes.receive(0, "nothing")
        finally:
            os._exit(0)
    theirs.close()
    with Pipes({1: ours}) as pipes:
        pipes.send(1, "large", bytes(2_000_000))
        assert (pipes.receive(1, "size"), len(pipes.receive(1, "large"))) == (2_000_000, 3_000_000)
        ours.shutdown(socket.SHUT_RDWR)
    os.waitpid(child, 0)


@pytest.mark.parametrize(
    ("kind", "duration", "cores", "count"),
    [("gossip", 600.0, 16, 2), ("gossip", 600.0, 1, 1), ("gossip", 10.0, 16, 1), ("central", 600.0, 16, 1)],
)
def test_a_short_run_a_central_filter_and_a_busy_computer_keep_to_one_process(kind, duration, cores, count):
    assert processes_for(ring_fleet(kind, count=8), duration, lambda: cores) == count


@pytest.mark.parametrize(("idle", "quota", "free"), [(100, "max 100", 4), (30, "max 100", 2), (100, "250 100", 2)])
def test_cores_that_others_use_or_a_quota_forbids_are_not_free(tmp_path, monkeypatch, idle, quota, free):
    def after(seconds):
        """This process keeps core 0 busy. Core 4 is idle, but not ours."""
        hundredths = [0, *[idle * seconds] * 3, 100 * seconds]
        cores.TIMES.write_text("".join(f"cpu{core} 7 7 7 {count} 0 7\n" for core, count in enumerate(hundredths)))
        clock = SimpleNamespace(monotonic=lambda: seconds, process_time=lambda: seconds, sleep=lambda _: None)
        monkeypatch.setattr(cores, "time", clock)

    monkeypatch.setattr(cores, "TIMES", tmp_path / "stat")
    monkeypatch.setattr(cores, "QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2, 3})
    cores.QUOTA.write_text(quota)
    after(5)
    watched = cores.Cores()
    after(7)
    assert watched.free() == free
