"""Makes the paths and noises that a fleet file names, each with a random stream of its own."""

from random import Random
from typing import Any

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.registry import Registry, Settings


def stream(seed: int, *names: str) -> Random:
    """The random stream of whatever `names` describe, so that adding one thing leaves the others as they were."""
    return Random(repr((seed, *names)))


def as_mapping(entry: str | Settings) -> dict[str, Any]:
    """An entry that is a name, or a mapping of `type` and options, as the latter."""
    return {"type": entry} if isinstance(entry, str) else dict(entry)


def make(fleet: Fleet, registry: Registry[Any], where: str, entry: str | Settings, *arguments: Any) -> Any:
    """The object for `entry`, which stands at `where` in the fleet file."""
    settings = as_mapping(entry)
    try:
        kind = registry[settings.pop("type")]
        for key in set(kind.required) - set(settings):  # the schema cannot ask a bare name for keys
            raise InputError(f"add the missing key {key!r}, as in {{type: {entry}, {key}: ...}}")
        return kind(settings, *arguments)
    except InputError as error:
        raise InputError(f"{fleet.path or 'fleet'}: {where}: {error}") from None
