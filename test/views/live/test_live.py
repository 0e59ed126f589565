"""The live page in a real browser, and the markers, against real nodes over DDS. The tests share one fleet."""

import contextlib
import math
import re
import runpy
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from waiting import wait_for

from dist_tracking.fleet.load import load_fleet
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.bringup.supervisor import Supervisor, local_domain

FLEET = """
version: 1
target: {height: 1.0}
area: [[0, 0], [12, 9]]
network: {topology: full, loss: 0.2}
sensors:
  a: {type: range_bearing, position: [0, 0, 2], sigma: [0.05, 0.01]}
  "<b>x</b>": {type: range, position: [12, 0, 2], sigma: 0.05}
  rover: {type: range, sigma: 0.05, pose_topic: odom}
"""
PATIENCE = 60.0  # s
ODD = "<b>x</b>"
STATUSES = "return Object.fromEntries([...document.querySelectorAll('tbody')].map(row => ['.name', '.status'].map(part => row.querySelector(part).textContent)))"  # noqa: E501


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    (path := tmp_path_factory.mktemp("live") / "fleet.yaml").write_text(FLEET)
    bringup = Bringup(load_fleet(path), namespace="/site")
    with local_domain(fresh=True), Supervisor(bringup.simulation()) as supervisor:
        supervisor.wait_until_ready()
        yield SimpleNamespace(path=path, bringup=bringup, children=supervisor.children)


class Page:
    """A browser, and the `dist-tracking view` that it shows."""

    def __init__(self, browser, path):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.browser, self.path = browser, path

    def start_server(self):
        words = ["view", str(self.path), "--port", str(self.port), "--namespace", "site"]
        self.server = subprocess.Popen([sys.executable, "-m", "dist_tracking.cli.main", *words], stderr=subprocess.PIPE)
        return next(found[0].decode() for line in self.server.stderr if (found := re.search(rb"http://\S+", line)))

    def stop_server(self):
        self.server.terminate()
        self.server.communicate(timeout=PATIENCE)
        assert self.server.returncode == 0

    def text(self, selector):
        return self.browser.execute_script("return document.querySelector(arguments[0])?.textContent ?? ''", selector)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def status(self, node):
        return self.browser.execute_script(STATUSES).get(node)

    def position(self):
        return [float(number) for number in re.findall(r"-?[\d.]+", self.text(".target .position"))]

    def wait_until_it_moves(self):
        start = wait_for(self.position)
        wait_for(lambda: math.dist(start, self.position() or start) > 0.5)


@pytest.fixture(scope="module")
def page(request):
    pytest.importorskip("selenium")
    tools = runpy.run_path(str(Path(__file__).parents[3] / "docs" / "picture.py"))
    programs = tools["find_browser"]() or pytest.skip("chromium and chromedriver are not both on PATH")
    with tools["open_browser"](programs, 900, 700) as browser, contextlib.ExitStack() as cleanup:
        page = Page(browser, request.getfixturevalue("fleet").path)
        cleanup.callback(page.stop_server)
        browser.get(page.start_server())
        wait_for(lambda: "3 nodes" in page.text(".target .detail"))
        yield page


def test_markers_show_the_sensors_and_estimates_near_the_truth(fleet):
    from rclpy.node import Node
    from visualization_msgs.msg import Marker, MarkerArray

    from dist_tracking.ros.process import ros_running, spin
    from dist_tracking.ros.tools.markers import MarkersNode

    shown, deadline = {}, time.monotonic() + PATIENCE

    def keep(message):
        shown.update({(marker.ns, marker.id): marker for marker in message.markers if marker.action == Marker.ADD})

    def places(group):
        return [(point.x, point.y) for point in shown.get((group, 0), Marker()).points]

    def is_complete():
        assert time.monotonic() < deadline, f"{sorted(shown)}: {places('estimates')}, {places('truth')}"
        near = [place for place in places("estimates") for truth in places("truth") if math.dist(place, truth) < 0.5]
        return len(near) == 3 and ("sensors", 2) in shown and places("links") and places("trails")

    with ros_running() as nodes:
        nodes += MarkersNode(fleet.bringup.fleet, "/site"), Node("listener")
        nodes[1].create_subscription(MarkerArray, "/site/markers", keep, 5)
        spin(nodes, is_complete)
    position = shown["sensors", 1].pose.position
    assert (position.x, position.y, position.z) == (12.0, 0.0, 2.0)
    assert shown["sensor names", 1].text.startswith(ODD)
    assert {marker.header.frame_id for marker in shown.values()} == {"map"}


def test_the_estimate_moves_and_the_map_is_redrawn(page):
    picture = page.browser.execute_script("return document.querySelector('#map').toDataURL()")
    page.wait_until_it_moves()
    assert page.browser.execute_script("return document.querySelector('#map').toDataURL()") != picture
    wait_for(lambda: re.fullmatch(r"0\.[0-2]\d", page.text("td.error")))
    assert page.browser.get_log("browser") == []


def test_a_name_stays_text_and_its_node_can_be_selected(page):
    name = page.find("tbody:nth-of-type(2) .name")
    assert name.text == ODD
    name.click()
    wait_for(lambda: page.text("#viewpoint") == f"What {ODD} knows" and "newest reading" in page.text(".detail"))
    assert not page.browser.find_elements("xpath", "//b[text()='x']")
    page.find("#everyone").click()


def test_a_node_can_be_switched_off_and_on(page):
    switch = page.find("tbody:nth-of-type(3) input")
    wait_for(switch.is_enabled)
    switch.click()
    wait_for(lambda: page.status("rover") == "off" and "2 nodes" in page.text(".detail"))
    switch.click()
    wait_for(lambda: page.status("rover") in ("up", "warning") and "3 nodes" in page.text(".detail"))


def test_the_loss_can_be_changed(page):
    from selenium.webdriver import Keys

    page.find("#loss").send_keys(Keys.END)
    wait_for(lambda: page.text("td.delivery") == "0")
    page.find("#loss").send_keys(Keys.HOME)
    wait_for(lambda: page.text("td.delivery") not in ("0", "–"))


def test_the_page_says_it_is_stale_and_recovers_when_the_server_restarts(page):
    page.stop_server()
    wait_for(lambda: page.find("#notice").text.startswith("Stale"))
    page.start_server()
    wait_for(lambda: page.text("#summary") == "3 of 3 nodes up" and not page.find("#notice").is_displayed())
    page.wait_until_it_moves()


def test_a_killed_node_is_down_within_three_seconds(page, fleet):
    wait_for(lambda: page.status("rover") in ("up", "warning"))
    page.browser.execute_script("""
        const cell = document.querySelector("tbody:nth-of-type(3) .status");
        new MutationObserver(() => { if (cell.textContent === "down") window.downAt ??= Date.now() / 1000; })
            .observe(cell, { childList: true });
    """)
    fleet.children["tracker_rover"].kill()
    killed_at = time.time()
    delay = wait_for(lambda: page.browser.execute_script("return window.downAt")) - killed_at
    print(f"shown as down after {delay:.2f} s")
    assert delay < 3.0
    page.wait_until_it_moves()
