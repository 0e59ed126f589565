"""Hardware IDs, which one device prints as `022E`, another as `0x22e` and a third as the number 558."""

import re
from collections.abc import Iterable, Mapping

from dist_tracking.models.sensors import Sensor

Identity = str | int

_WHOLE = re.compile(r"(-?[0-9]{1,20})(\.0*)?")
_HEXADECIMAL = re.compile(r"[0-9a-f]{1,16}")


def plain(identity: Identity) -> str:
    """An ID without what devices and their tools write differently: case and a leading 0x."""
    return str(identity).casefold().removeprefix("0x")


class Identities:
    """Names by the `ids` that a fleet file gives them. Each of `names` also answers to itself.

    An ID as it is spelt comes first. Another spelling counts only if it fits a single name.
    """

    def __init__(self, ids: Mapping[str, str], names: Iterable[str] = ()) -> None:
        own = {name: name for name in names}
        self._spelt = {plain(identity): name for identity, name in (own | dict(ids)).items()}
        self._others: dict[Identity, str | None] = {}
        # A name such as `a1` is no hexadecimal number, though it could pass for one.
        numbered = {name: name for name in own if name[:1].isdigit() and name not in ids.values()}
        for identity, name in (numbered | dict(ids)).items():
            for other in _other_spellings(str(identity)):
                self._others[other] = name if self._others.get(other, name) == name else None

    @classmethod
    def of(cls, sensors: Iterable[Sensor]) -> "Identities":
        ids = {sensor.name: sensor.settings.get("id") for sensor in sensors}
        return cls({identity: name for name, identity in ids.items() if identity is not None}, ids)

    def get(self, identity: Identity) -> str | None:
        """The name of an ID. An `int` is a number in a typed message, so 10 is never 0x10."""
        if isinstance(identity, int):
            return self._others.get(identity)
        name = self._spelt.get(plain(identity)) or self._others.get(plain(identity).lstrip("0") or "0")
        if not name and (whole := _WHOLE.fullmatch(identity)):
            return self._others.get(int(whole[1]))
        if not name and identity[:2] in ("0x", "0X") and _HEXADECIMAL.fullmatch(plain(identity)):
            return self._others.get(int(identity, 16))
        return name


def _other_spellings(identity: str) -> list[Identity]:
    """The ID without leading zeros, and the numbers that it may be."""
    if whole := _WHOLE.fullmatch(identity):
        number = int(whole[1])
    elif _HEXADECIMAL.fullmatch(plain(identity)):
        number = int(plain(identity), 16)
    else:
        return []
    signed = [number - 0x10000] * (0x8000 <= number <= 0xFFFF)  # some messages keep a 16-bit address in an int16
    return [plain(identity).lstrip("0") or "0", number, *signed]
