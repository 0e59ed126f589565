"""Which files make up a bag, what they hold, and how that compares with what `metadata.yaml` says they should."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

from ruamel.yaml import YAML

from dist_tracking.errors import InputError
from dist_tracking.fleet.text import counted, few
from dist_tracking.recordings.bags.compression import PIECE, Corrupt, unpack
from dist_tracking.recordings.bags.mcap import McapFile
from dist_tracking.recordings.bags.ros1 import Ros1File
from dist_tracking.recordings.bags.sqlite import SqliteFile
from dist_tracking.recordings.bags.storage import Contents, is_transient_local

METADATA = "metadata.yaml"
LARGEST_METADATA = 20_000_000  # bytes

_FILE = re.compile(r"(?P<series>.*?)(?:_(?P<number>\d{1,6}))?(?P<kind>\.db3|\.mcap|\.bag)(?:\.zstd|\.active)?")

Key = tuple[str, str, int]  # a file's series, kind and number


def is_bag(path: str | Path) -> bool:
    return Path(path).is_dir() or Path(path).name == METADATA or _FILE.fullmatch(Path(path).name) is not None


@dataclass
class Metadata:
    files: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # of messages, by topic
    latched: set[str] = field(default_factory=set)  # topics


def read_bag(path: Path, scratch: Path) -> Contents:
    """All that is whole in the bag at `path`. What has to be unpacked or recovered goes into the folder `scratch`."""
    if not path.exists():
        raise InputError(f"{path}: there is no such bag; check the path")
    path, bag = path.parent if path.name == METADATA else path, Contents()
    metadata = _metadata(path, bag.damage) if path.is_dir() else Metadata()
    files = _files(path, metadata, bag.damage) if path.is_dir() else [path]
    for file in files:
        try:
            contents = _contents(file, Path(tempfile.mkdtemp(dir=scratch)))
        except Corrupt as error:
            contents = Contents(damage=[f"cannot be read ({error})"])
        bag.channels += contents.channels
        bag.spans += contents.spans
        bag.damage += [f"{file.name} {damage}" for damage in contents.damage]
    found: Counter[str] = Counter()
    for channel in bag.channels:
        found[channel.topic] += channel.count
        channel.is_latched |= channel.topic in metadata.latched
    if bag.damage and not found.total():
        fix = "record it again, or name another copy"
        raise InputError(f"{path}: cannot be read as a bag, since no message in it is whole: {bag.damage[-1]}; {fix}")
    if short := metadata.counts - found:
        topics = few([f"{count:,} of {metadata.counts[topic]:,} on {topic}" for topic, count in short.items()])
        bag.damage.append(f"it lacks {counted(short.total(), 'message')} that {METADATA} counts: {topics}")
    return bag


def _metadata(folder: Path, damage: list[str]) -> Metadata:
    path = folder / METADATA
    if not path.exists():
        if not any(folder.glob("*.bag*")):
            damage.append(f"it has no {METADATA}, as when a recorder is killed, so its end may be missing")
        return Metadata()
    try:
        with path.open("rb") as file:
            about = YAML(typ="safe").load(file.read(LARGEST_METADATA))["rosbag2_bagfile_information"]
        metadata = Metadata([PurePosixPath(name).name for name in about["relative_file_paths"]])
        for entry in about["topics_with_message_count"]:
            topic = "/" + entry["topic_metadata"]["name"].lstrip("/")
            metadata.counts[topic] += int(entry["message_count"])
            offers = entry["topic_metadata"].get("offered_qos_profiles") or ""  # a list, or its YAML before version 9
            if not isinstance(offers, str):
                offers = " ".join(f"durability: {offer['durability']}" for offer in offers)
            if is_transient_local(offers):
                metadata.latched.add(topic)
        return metadata
    except Exception:  # whatever a file of another shape runs into
        damage.append(f"its {METADATA} cannot be read, so what is missing cannot be told")
        return Metadata()


def _files(folder: Path, metadata: Metadata, damage: list[str]) -> list[Path]:
    """The files that the metadata lists and the others of their series; or else all that there are."""
    there: dict[Key, Path] = {}
    # A recorder that is killed while it compresses a file leaves the whole one beside half of the other.
    for file in sorted(folder.iterdir(), reverse=True):
        if file.is_file() and not file.name.startswith("._") and (key := _key(file.name)):
            there[key] = file
    listed = {key: name for name in metadata.files if (key := _key(name))}
    series = {key[:2] for key in listed}
    if any(key[:2] in series for key in there):
        there = {key: file for key, file in there.items() if key[:2] in series}
    if len({kind for _, kind, _ in there}) != 1 and not (listed and not there):
        logs = sorted(folder.glob("readings.csv")) or sorted(folder.glob("*.csv"))
        fix = f"name one file, such as {logs[0]}" if logs else "name a CSV file, a bag's folder or a .bag file"
        raise InputError(f"{folder}: this folder is not one bag; {fix}")
    damage += _differences(there, listed)
    return [there[key] for key in sorted(there)]


def _differences(there: dict[Key, Path], listed: dict[Key, str]) -> Iterator[str]:
    numbers = {number for _, _, number in there}
    if missing := [name for key, name in listed.items() if key[2] not in numbers]:
        yield f"it lacks {few(missing)}, which {METADATA} lists"
    elif len(there) > 1 and len(series := {key[:2] for key in there}) == 1:
        first = min(numbers) if series.pop()[1] == ".bag" else 0  # a ROS 1 bag's name may end in any number
        if gaps := [str(number) for number in range(first, max(numbers)) if number not in numbers]:
            yield f"its files are numbered, but it lacks number {few(gaps)}"
    if listed and (extra := [file.name for key, file in sorted(there.items()) if key not in listed]):
        yield f"{METADATA} does not list {few(extra)}"


def _key(name: str) -> Key | None:
    """The same whether the file is compressed or not."""
    parts = _FILE.fullmatch(name)
    return (parts["series"], parts["kind"], int(parts["number"] or -1)) if parts else None


def _contents(path: Path, scratch: Path) -> Contents:
    kind, damage = (_key(path.name) or ("", "", 0))[1], []
    if path.suffix == ".zstd":
        packed, path = path, scratch / "unpacked"
        with packed.open("rb") as source, path.open("wb") as copy:
            try:
                copy.writelines(unpack("zstd", iter(partial(source.read, PIECE), b"")))
            except (EOFError, Corrupt):
                damage.append("is cut off or damaged, and unpacks only in part")
    contents = (
        SqliteFile(path, scratch) if kind == ".db3" else McapFile(path) if kind == ".mcap" else Ros1File(path)
    ).contents()
    contents.damage = damage or contents.damage
    return contents
