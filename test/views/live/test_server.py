"""The scene and its server, fed by hand."""

import http.client
import json
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.models.track import Track
from dist_tracking.views.live import scene as scene_module
from dist_tracking.views.live.address import listen
from dist_tracking.views.live.scene import NodeDiagnostics, Scene

pytest.importorskip("aiohttp")

JSON = {"Content-Type": "application/json"}


def scene_of(rate=10):
    sensors = {name: {"type": "range", "sigma": 0.1, "position": [x, 0]} for x, name in enumerate("ab")}
    return Scene(Fleet({"rate": rate, "sensors": sensors}))


@pytest.fixture
def served():
    """Node a is simulated and b is on hardware."""
    from dist_tracking.views.live.server import Server

    scene, listener, orders = scene_of(), socket.create_server(("127.0.0.1", 0)), []
    controls = SimpleNamespace(switch=lambda *order: orders.append(order), set_loss=lambda *order: orders.append(order))

    def ask(path, body=None, headers=JSON):
        scene.hear_diagnostics("a", NodeDiagnostics(simulated_loss=0.3))
        scene.hear_diagnostics("b", NodeDiagnostics())
        connection = http.client.HTTPConnection(*listener.getsockname(), timeout=30)
        connection.request("GET" if body is None else "POST", path, body, headers)
        answer = connection.getresponse()
        result = answer.status, answer.read()
        connection.close()
        return result

    with Server(scene, listener, controls):
        yield SimpleNamespace(ask=ask, orders=orders, scene=scene, port=listener.getsockname()[1])


def test_only_simulated_nodes_take_orders(served):
    own = JSON | {"Origin": f"http://127.0.0.1:{served.port}"}
    assert served.ask("/control", '{"node": "a", "on": false}', own)[0] == 202
    assert served.ask("/control", '{"node": "b", "on": false}', own)[0] == 409
    assert served.ask("/control", '{"loss": 1}')[0] == 202
    assert served.orders == [("a", False), ("a", 1.0)]


def test_other_origins_and_bad_orders_are_refused(served):
    for headers, status in (
        (JSON | {"Origin": "http://other.invalid"}, 403),
        (JSON | {"Origin": "http://127.0.0.1:1"}, 403),
        (JSON | {"Origin": "null"}, 403),
        (JSON | {"Origin": "http://other.invalid", "Host": "other.invalid"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ):
        assert served.ask("/control", '{"loss": 0.5}', headers)[0] == status
    for body in ("", "[]", '{"loss": 2}', '{"loss": NaN}', '{"loss": true}', '{"node": "z", "on": true}', b"\xff"):
        assert served.ask("/control", body)[0] == 400
    assert served.ask("/state", headers={"Host": "other.invalid"})[0] == 403
    assert served.ask("/server.py")[0] == served.ask("/floor.png")[0] == 404
    assert not served.orders


def test_the_state_is_strict_json_whatever_a_node_says(served):
    served.scene.hear_tracks(
        "a", [Track(0.0, "t", np.full(6, np.nan), np.eye(6)), Track(0.0, "u", np.ones(6), np.eye(6))]
    )
    state = json.loads(served.ask("/state")[1], parse_constant=pytest.fail)
    assert [track["target"] for track in state["nodes"][0]["tracks"]] == ["u"]


def test_a_port_in_use_is_bad_input(served):
    with pytest.raises(InputError, match="in use"):
        listen(port=served.port)


def test_the_page_is_for_this_computer_by_default():
    with listen() as first, listen() as second:
        assert first.getsockname()[0] == "127.0.0.1" and second.getsockname()[1] > first.getsockname()[1]


@pytest.mark.parametrize("rate", [0.2, 1, 20])
def test_a_silent_node_is_down_within_three_seconds_at_any_rate(monkeypatch, rate):
    now = time.monotonic()
    monkeypatch.setattr(scene_module, "time", SimpleNamespace(monotonic=lambda: now))
    scene = scene_of(rate)
    scene.hear_tracks("a", [Track(0.0, "t", np.ones(6), np.eye(6))])
    now += 1.2
    scene.hear_diagnostics("b", NodeDiagnostics(delivery={"a": 0.7}))
    assert (scene.status("a"), len(scene.tracks("a")), scene.deliveries("b")) == ("up", 1, {"a": 0.7})
    now += 1.2
    assert (scene.status("a"), len(scene.tracks("a")), scene.deliveries("b")) == ("down", 0, {"a": 0.0})


def test_the_error_is_taken_at_the_time_of_the_track():
    scene = scene_of()
    for instant in (1.0, 1.1, 1.2):
        scene.hear_truth([Track(instant, "t", np.array([10.0 * instant, 0, 0, 10, 0, 0]), np.zeros((6, 6)))])
    assert scene.error(Track(1.15, "t", np.array([11.5, 0.25, 0, 0, 0, 0]), np.eye(6))) == pytest.approx(0.25)


def test_a_tracker_imports_nothing_that_draws_or_serves():
    code = "import sys, dist_tracking.ros.tracker.node; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"aiohttp", "matplotlib", "PIL", "visualization_msgs", "dist_tracking.views.live"} & set(loaded)
