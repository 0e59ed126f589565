"""Computers for tests: network namespaces on a bridge of their own, with no way out."""

import contextlib
import os
import shutil
import subprocess

import pytest
import waiting


def run(command, **options):
    return subprocess.run(command.split(), check=True, capture_output=True, text=True, **options).stdout


def wait_for(condition):
    return waiting.wait_for(condition, pause=0.3)  # these conditions start processes


@contextlib.contextmanager
def bridged_computers(count):
    """Gives the namespace of the bridge `switch`, and those of the computers: number N is 10.77.0.N, on `portN`."""
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs iproute2 and nftables")
    switch, *hosts = names = [f"dt{os.getpid()}-{number}" for number in range(count + 1)]
    try:
        run(f"ip netns add {switch}")
    except subprocess.CalledProcessError as error:
        pytest.skip(f"no right to make network namespaces: {error.stderr.strip()}")
    try:
        run(f"ip -n {switch} link add name switch up type bridge mcast_snooping 0")
        for number, host in enumerate(hosts, 1):
            run(f"ip netns add {host}")
            run(f"ip -n {switch} link add port{number} up master switch type veth peer name eth0 netns {host}")
            for step in (f"addr add 10.77.0.{number}/24 dev eth0", "link set eth0 up", "link set lo up"):
                run(f"ip -n {host} {step}")
            run(f"ip -n {host} route add 224.0.0.0/4 dev eth0")
        wait_for(lambda: all("state UP" in run(f"ip -n {host} link show eth0") for host in hosts))
        yield switch, hosts
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@contextlib.contextmanager
def lone_computer():
    """Gives the words that run a command on a computer with only `lo`, on which multicast works."""
    if not shutil.which("ip"):
        pytest.skip("needs iproute2")
    name = f"dt{os.getpid()}-lone"
    try:
        run(f"ip netns add {name}")
    except subprocess.CalledProcessError as error:
        pytest.skip(f"no right to make network namespaces: {error.stderr.strip()}")
    try:
        run(f"ip -n {name} link set lo up multicast on")
        run(f"ip -n {name} route add 224.0.0.0/4 dev lo")
        yield ["ip", "netns", "exec", name]
    finally:
        subprocess.run(["ip", "netns", "delete", name], capture_output=True)
