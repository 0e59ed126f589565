"""Bags as recorders and accidents leave them. The nth message is a range of n + 1 metres, so any loss shows."""

import contextlib
import re
import shutil
import sqlite3
import struct
import zlib

import lz4.frame
import pytest
from bag_writer import START, build, header, store_with, write_bag
from hypothesis import given, settings
from hypothesis import strategies as st

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.fleet.load import load_fleet
from dist_tracking.recordings.bag import open_bag
from dist_tracking.recordings.readings import read_log
from dist_tracking.recordings.tally import Tally

RANGE, OWN = "sensor_msgs/msg/Range", "acme_msgs/msg/Ping"
DEFINITIONS = {"acme_msgs/msg/Link": "float32 metres", OWN: "std_msgs/Header header\nchar key\nLink link"}
STORES = {"ros1": store_with({}, "ros1"), "ros2": store_with(DEFINITIONS)}
ANCHOR = {"type": "range", "sigma": 1.0, "position": [0, 0], "topic": "/a"}
COUNT = 400
ALL = list(range(COUNT))
FORMS = [("sqlite3", each) for each in (None, "FILE", "MESSAGE")] + [
    ("mcap", each) for each in (None, "FILE", "STORAGE")
]
FORMS += [("ros1", each) for each in (None, "BZ2", "LZ4")]


def ranges(numbers=ALL, topic="/a"):
    return [(number / 10, topic, RANGE, header(number / 10) | {"range": number + 1.0}) for number in numbers]


def record(folder, form="sqlite3", compression=None, messages=None):
    """The bag, and its one file."""
    store, name = (STORES["ros1"], "run.bag") if form == "ros1" else (STORES["ros2"], "run")
    folder.mkdir(exist_ok=True)
    path = write_bag(folder / name, store, messages or ranges(), form, compression)
    return path, path if form == "ros1" else next(path.glob("run*"))


def read(path, **keys):
    return [round(reading.values[0]) - 1 for reading in read_log(path, Fleet({"sensors": {"a": ANCHOR | keys}}))]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("form", "compression"), FORMS)
def test_a_sound_bag_is_read_whole_and_in_silence_under_any_path(tmp_path, caplog, form, compression):
    path, _ = record(tmp_path / "plain", form, compression)
    folder = (tmp_path / "plain").rename(tmp_path / "trial #3 ?50% ü")
    before = snapshot(folder)
    assert read(folder / path.name) == ALL and not caplog.text
    assert snapshot(folder) == before


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "ros1"])
def test_a_bag_written_topic_by_topic_is_played_in_time_order(tmp_path, form):
    path, _ = record(tmp_path, form, messages=ranges(ALL[1::2]) + ranges(ALL[::2], "/b"))
    with open_bag(path, Tally("run")) as bag:
        assert [message.range - 1 for _, message, _, _ in bag.messages(["/a", "/b"])] == ALL


@pytest.mark.parametrize(("form", "compression"), [("sqlite3", None), ("mcap", None), *FORMS[-3:]])
def test_a_file_that_was_cut_gives_what_came_before_and_says_so(tmp_path, caplog, form, compression):
    path, file = record(tmp_path, form, compression)
    file.write_bytes(file.read_bytes()[: int(0.72 * file.stat().st_size)])
    found = read(path)
    assert found == ALL[: len(found)] and COUNT / 3 < len(found) < COUNT and "cut off" in caplog.text
    assert form == "ros1" or f"{COUNT - len(found)} of {COUNT} on /a" in caplog.text


def test_a_ros_1_bag_that_is_still_active_has_an_open_chunk_and_no_index(tmp_path, caplog):
    _, file = record(tmp_path, "ros1")
    data = bytearray(file.read_bytes())
    index = data.index(b"index_pos=") + 10
    data[index : index + 8] = bytes(8)
    start = data.rindex(b"op=\x05") - 8
    length = start + 4 + struct.unpack_from("<I", data, start)[0]
    end = length + 4 + struct.unpack_from("<I", data, length)[0]
    data[length : length + 4] = bytes(4)
    (active := tmp_path / "run.bag.active").write_bytes(data[: end - 5])
    assert read(active) == ALL[:-1] and "cut off" in caplog.text


def test_a_write_ahead_log_is_read_and_the_bag_is_left_as_it_was(tmp_path, caplog):
    _, file = record(tmp_path)
    with contextlib.closing(sqlite3.connect(file)) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 100; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.commit()
        killed = shutil.copytree(file.parent, tmp_path / "killed", ignore=shutil.ignore_patterns("*.yaml"))
    before = snapshot(killed)
    assert read(killed) == read(killed / file.name) == ALL and "left open" in caplog.text
    assert snapshot(killed) == before


def test_a_damaged_page_costs_only_its_own_rows(tmp_path, caplog):
    path, file = record(tmp_path)
    data = bytearray(file.read_bytes())
    page = data.index(STORES["ros2"].serialize_cdr(build(STORES["ros2"], RANGE, ranges([200])[0][3]), RANGE)) // 4096
    data[page * 4096 : (page + 1) * 4096] = bytes(4096)
    file.write_bytes(data)
    found = read(path)
    assert 200 not in found and {0, COUNT - 1} <= set(found) and len(set(found)) == len(found) > COUNT - 80
    assert f"{COUNT - len(found)} of {COUNT} on /a" in caplog.text


@pytest.fixture
def split(tmp_path):
    """Twelve files, as a recorder that compresses each when it is full leaves them when it is killed."""
    (folder := tmp_path / "split").mkdir()
    for part in range(12):
        _, file = record(tmp_path / str(part), "sqlite3", "FILE" if part < 11 else None, ranges(ALL[part * 30 :][:30]))
        file.rename(folder / f"b_{part}{''.join(file.suffixes)}")
    (folder / "b_11.db3.zstd").write_bytes((folder / "b_10.db3.zstd").read_bytes()[:200])
    return folder


def test_a_split_bag_is_read_across_its_files_and_a_missing_one_is_named(split, caplog):
    assert read(split) == ALL[:360] and "no metadata.yaml" in caplog.text
    (split / "b_3.db3.zstd").unlink()
    (split / "b_5.db3.zstd").write_bytes(b"")
    assert read(split) == ALL[:90] + ALL[120:150] + ALL[180:360]
    assert "lacks number 3" in caplog.text and "b_5.db3.zstd cannot be read" in caplog.text


def test_the_metadata_is_compared_and_never_trusted(tmp_path, caplog):
    path, file = record(tmp_path)
    shutil.copy(file, path / "backup.db3")
    text = (path / "metadata.yaml").read_text()
    (path / "metadata.yaml").write_text(re.sub("offered_qos_profiles: .*", "offered_qos_profiles: '- depth: 3'", text))
    assert read(path) == ALL and not caplog.text
    (path / "metadata.yaml").write_text(text.replace(f"- {file.name}", f"- {file.name}\n  - run_1.db3"))
    assert read(path) == ALL and "lacks run_1.db3" in caplog.text
    (path / "backup.db3").unlink()
    (path / "metadata.yaml").write_text(text[:100] + "[")
    assert read(path) == ALL and "metadata.yaml cannot be read" in caplog.text


def mcap(chunks, compression):
    """An MCAP file by the specification, with a chunk for each list of numbers. With None they are in no chunk."""

    def sized(data):
        return struct.pack("<I", len(data)) + data

    def entry(opcode, content):
        return struct.pack("<BQ", opcode, len(content)) + content

    store = STORES["ros2"]
    data = b"\x89MCAP0\r\n" + entry(1, sized(b"ros2") + sized(b""))
    data += entry(3, b"\1\0" + sized(RANGE.encode()) + sized(b"ros2msg") + sized(b"not a definition ["))
    data += entry(4, b"\7\0\1\0" + sized(b"/a") + sized(b"cdr") + sized(b""))
    for numbers in chunks:
        records = b"".join(
            entry(5, struct.pack("<HIQQ", 7, 0, round((START + time) * 1e9), 0) + bytes(message))
            for time, _, _, fields in ranges(numbers)
            for message in [store.serialize_cdr(build(store, RANGE, fields), RANGE)]
        )
        packed = lz4.frame.compress(records) if compression else records
        about = struct.pack("<QQQI", 0, 0, len(records), zlib.crc32(records)) + sized(compression or b"")
        data += records if compression is None else entry(6, about + struct.pack("<Q", len(packed)) + packed)
    return data + entry(15, bytes(4)) + entry(2, bytes(20)) + b"\x89MCAP0\r\n"


@pytest.mark.parametrize("compression", [None, b"", b"lz4"])
def test_an_mcap_file_of_another_writer(tmp_path, caplog, compression):
    data = mcap([ALL[:100], ALL[100:200], ALL[200:300]], compression)
    (path := tmp_path / "run.mcap").write_bytes(data)
    assert read(path) == ALL[:300] and not caplog.text
    path.write_bytes(data[:-50] + bytes(4096))
    assert read(path) == ALL[:300] and "cut off" in caplog.text
    if compression is not None:
        middle = len(data) // 2
        path.write_bytes(data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :])
        assert read(path) == ALL[:100] + ALL[200:300] and "1 damaged chunk" in caplog.text


def test_a_type_with_no_definition_matters_only_if_it_is_read(tmp_path, monkeypatch):
    pings = [(time, "/ping", OWN, header(time) | {"link": {"metres": time + 1}}) for time in range(3)]
    path, file = record(tmp_path, messages=ranges() + pings)
    mapped = {"topic": "/ping", "fields": {"range": "link.metres"}}
    assert read(path) == ALL and read(path, **mapped) == [0, 1, 2]
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions")  # as before Iron
    assert read(path) == ALL
    with pytest.raises(InputError, match="no usable definition of acme_msgs/msg/Ping.*source the workspace"):
        read(path, **mapped)
    (installed := tmp_path / "install/share/acme_msgs/msg").mkdir(parents=True)
    for kind, text in DEFINITIONS.items():
        (installed / f"{kind.rpartition('/')[2]}.msg").write_text(text)
    with monkeypatch.context() as patch:
        patch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
        assert read(path, **mapped) == [0, 1, 2]
    installed.rename(path / "msg")
    assert read(path, **mapped) == [0, 1, 2]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    files = (record(tmp_path_factory.mktemp("bag"), *form, ranges(ALL[:120]))[1] for form in FORMS)
    return [(file, file.read_bytes()) for file in files].__getitem__


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.integers(0, len(FORMS) - 1), st.floats(0, 1), st.binary(max_size=8))
def test_any_cut_gives_true_messages_and_any_damage_readings_or_a_message(originals, form, share, noise):
    file, data = originals(form)
    place = int(share * len(data))
    file.write_bytes(data[:place] + noise + data[place + len(noise) :] * bool(noise))
    with contextlib.suppress(InputError):
        found = read(file)
        assert noise or found == ALL[: len(found)]


@pytest.mark.parametrize(
    "name", ["split_zstd_killed", "wal_killed", "mcap_killed", "unknown_def", "char_field", "qos_edit"]
)
def test_the_collected_cases_are_read_whole(recordings, name):
    if not (bags := recordings.parent / "cases" / "bags").is_dir():
        pytest.skip(f"the collected cases are not in {bags}")
    assert list(read_log(bags / name, load_fleet(bags / "fixed.yaml")).counts.values()) == [300] * 4
