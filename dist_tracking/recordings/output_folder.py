"""The folder that a command writes its results to.

A field recording cannot be made again, so it is never overwritten: it is moved to a subfolder `earlier-N`, or the
command refuses to run. Results that can be made again, those of a replay or a simulation, are simply replaced.
"""

import contextlib
import itertools
import logging
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from dist_tracking.errors import InputError

READINGS, TRUTH, ESTIMATES, REPORT = "readings.csv", "truth.csv", "estimates.csv", "report.html"
RUN = READINGS, TRUTH, ESTIMATES, REPORT
SIMULATED = ".simulated"  # holds the checksums of the readings and the truth that `simulate` wrote


def prepare_output(folder: Path, names: Iterable[str], inputs: Iterable[str | Path | None] = ()) -> list[Path]:
    """Make `folder`, and return the paths of `names` in it, none of which is one of the `inputs`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; name a folder for the results")
    folder.mkdir(parents=True, exist_ok=True)
    paths, sources = [folder / name for name in names], [source for source in inputs if source]
    for path in paths:
        if path.exists() and any(os.path.exists(source) and path.samefile(source) for source in sources):
            raise InputError(f"{path}: this input would be overwritten; write the results somewhere else")
    return paths


def set_aside(folder: Path, names: Sequence[str]) -> None:
    """Move those of `names` that exist to `folder/earlier-N`."""
    if found := [name for name in names if (folder / name).is_file()]:
        earlier = next(path for number in itertools.count(1) if not (path := folder / f"earlier-{number}").exists())
        earlier.mkdir()
        for name in found:
            (folder / name).rename(earlier / name)
        logging.getLogger(__name__).warning("moved the earlier %s to %s", ", ".join(found), earlier)


def recording_paths(folder: Path, simulated: bool, fleet_path: Path | None) -> list[Path]:
    """Make `folder`, and name the files that a live run records in it."""
    return prepare_output(folder, [READINGS, ESTIMATES, *[TRUTH] * simulated], [fleet_path])


def set_aside_recording(folder: Path, simulated: bool) -> None:
    """Make room for a live run. A truth.csv with no readings beside it stays, unless a `simulated` run writes one."""
    if (folder / READINGS).exists() or (simulated and (folder / TRUTH).exists()):
        set_aside(folder, RUN)
    elif (folder / REPORT).exists():  # beside it, the live estimates would pass for a replay's
        set_aside(folder, [ESTIMATES, REPORT])


def set_aside_live_estimates(folder: Path) -> None:
    """Make room for a replay. Estimates beside readings, but with no report, are what live nodes said."""
    if (folder / READINGS).exists() and not (folder / REPORT).exists():
        set_aside(folder, [ESTIMATES])


@contextlib.contextmanager
def replacing_simulation(folder: Path) -> Iterator[None]:
    """Wrap the writing of simulated readings and truth. Only files that an earlier simulation wrote are overwritten."""
    note, found = folder / SIMULATED, _checksums(folder)
    if found and not (note.is_file() and set(found) <= set(note.read_bytes().splitlines())):
        if not all((folder / name).is_file() for name in (READINGS, TRUTH, ESTIMATES)):  # so it is no simulation
            raise InputError(f"{folder}: it holds a recording, which would be overwritten; name another folder")
        set_aside(folder, RUN)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # a full disk has been reported by now
            note.write_bytes(b"\n".join(_checksums(folder)))


def write_whole(path: Path, text: str) -> None:
    """Write all of `text` or none of it, so that a full disk cannot leave half a file."""
    if path.exists() and not path.is_file():  # such as /dev/stdout
        path.write_text(text, encoding="utf-8")
        return
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _checksums(folder: Path) -> list[bytes]:
    lines = []
    for path in filter(Path.is_file, (folder / READINGS, folder / TRUTH)):
        with path.open("rb") as file:
            checksum = 0
            while chunk := file.read(1 << 20):
                checksum = zlib.crc32(chunk, checksum)
        lines.append(f"{checksum:08x} {path.name}".encode())
    return lines
