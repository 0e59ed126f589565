"""The MQTT driver at a real broker. The makers' payloads are in test_radio_examples.py."""

import contextlib
import json
import shutil
import subprocess
import sys
import time

import pytest
from mosquitto import Mosquitto
from waiting import wait_for

from dist_tracking.errors import InputError
from dist_tracking.fleet.load import parse_fleet
from dist_tracking.inputs.drivers.devices import Connection
from dist_tracking.inputs.drivers.entries import make_driver

SECRET = "c0rrect-horse"


def driver(**keys):
    entry = {"type": "mqtt", "host": "127.0.0.1", "topic": "ble/{target}/{sensor}"} | keys
    sensors = {"living room": {"type": "rss", "sigma": 5, "power": -60, "id": "den"}}
    return make_driver(parse_fleet(json.dumps({"version": 1, "sensors": sensors, "drivers": {"d": entry}})), "d")


@contextlib.contextmanager
def connected(broker, **keys):
    readings = []
    with contextlib.closing(Connection(driver(port=broker.port, **keys), time.time, readings.append)) as connection:
        yield connection, readings


def test_bad_messages_are_counted_and_the_next_is_read(tmp_path):
    bad = {
        '{"rssi": -50, "pad": "' + "x" * 5_000_000 + '"}': "over 65,536",
        '{"rssi": -50}' + " " * 70_000: "over 65,536",
        '{"rssi": -50, "deep": ' + "[" * 30_000 + "]" * 30_000 + "}": "nested over 32",
        '{"rssi": -5': "not JSON",
        "x\nble/forged/den -1": "no header",
    }
    with Mosquitto(tmp_path) as broker:
        broker.publish(['ble/stale/den {"rssi": -1}'], retain=True)
        with connected(broker) as (connection, readings):
            wait_for(lambda: connection.driver.dropped == {"retained message": 1})
            for count, (payload, why) in enumerate(bad.items(), 1):
                broker.publish([f"ble/cart/den {payload}", 'ble/cart/den {\n "rssi": -55\n}'])
                wait_for(lambda count=count: len(readings) == count)
                assert connection.driver.dropped["garbled line"] == count
                assert why in connection.driver.last_dropped["garbled line"]
    assert {(each.sensor, each.target, each.values) for each in readings} == {("living room", "cart", (-55.0,))}
    assert connection.openings == 1


def test_the_password_comes_from_the_environment_and_is_never_shown(tmp_path, monkeypatch):
    broker = Mosquitto(tmp_path, "allow_anonymous false", f"password_file {tmp_path / 'users'}")
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "robot", SECRET], check=True)
    monkeypatch.delenv("BROKER_KEY", raising=False)
    with broker, connected(broker, username="robot", password_env="BROKER_KEY") as (connection, readings):
        wait_for(lambda: "is not set" in (connection.problem or ""))
        monkeypatch.setenv("BROKER_KEY", SECRET + "!")
        wait_for(lambda: "refused the connection" in connection.problem)
        assert SECRET not in connection.problem
        monkeypatch.setenv("BROKER_KEY", SECRET)
        wait_for(lambda: connection.openings)
        broker.publish(["ble/cart/den -55"], auth={"username": "robot", "password": SECRET})
        wait_for(lambda: readings)


@pytest.mark.skipif(not shutil.which("openssl"), reason="making a certificate needs openssl")
def test_with_tls_only_a_trusted_broker_is_used(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=broker -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    broker = Mosquitto(tmp_path, "allow_anonymous true", f"keyfile {key}", f"certfile {certificate}")
    with broker, connected(broker, tls=True) as (connection, readings):
        wait_for(lambda: "certificate verify failed" in (connection.problem or ""))
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        wait_for(lambda: connection.openings)
        broker.publish(["ble/cart/den -55"], tls={"ca_certs": str(certificate)})
        wait_for(lambda: readings)


def test_without_the_library_the_fix_is_named(tmp_path, monkeypatch):
    broker = Mosquitto(tmp_path)
    monkeypatch.setitem(sys.modules, "paho", None)
    with connected(broker) as (connection, _):
        wait_for(lambda: "pip install paho-mqtt" in (connection.problem or ""))


@pytest.mark.parametrize(
    ("keys", "line", "targets"),
    [
        ({}, 'ble/my cart/living room {"rssi": -55, "id": "other"}', ["my cart"]),
        ({"topic": "ble/+/{id}/#"}, 'ble/x/den/a/b {"rssi": -55, "tag": "cart"}', ["cart"]),
        ({"topic": "ble", "sensor": "living room", "columns": ["id", "rssi"]}, "ble cart,-55", ["cart"]),
        ({}, 'ble/cart/den/telemetry {"rssi": -55}', []),
    ],
)
def test_the_ends_of_a_link_come_from_the_topic_or_else_the_payload(keys, line, targets):
    assert [reading.target for reading in driver(**keys).feed(line.encode() + b"\n", 0.0)] == targets


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"password": SECRET}, "did you mean 'password_env'"),
        ({"username": "robot", "password_env": SECRET}, "not the password"),
        ({"host": f"mqtt://robot:{SECRET}@broker"}, "the name or address alone"),
        ({"topic": "ble/tag{target}"}, "a whole level"),
        ({"topic": "ble/#/rssi"}, "a whole level"),
    ],
)
def test_an_entry_that_cannot_work_is_refused_without_repeating_a_password(keys, message):
    with pytest.raises(InputError, match=message) as refusal:
        driver(**keys)
    assert SECRET not in str(refusal.value)
