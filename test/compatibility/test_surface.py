import re

import pytest
import surface

import dist_tracking


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_public_is_removed_or_changed(part):
    pinned = {line for line in surface.pinned() if line.startswith(f"{part} ")}
    broken = surface.broken(pinned, set(surface.PARTS[part]()))
    assert pinned and not broken, "users rely on:\n" + "\n".join(broken)


@pytest.mark.parametrize(
    ("later", "is_compatible"),
    [
        (lambda fleet, seed=0, quiet=False: None, True),
        (lambda fleet, seed=1: None, False),
        (lambda fleet, quiet=False, seed=0: None, False),
        (lambda fleet, seed=0, *, quiet: None, False),
        (lambda fleet: None, False),
    ],
)
def test_the_pin_allows_additions_only(later, is_compatible):
    first = set(surface.call("track", lambda fleet, seed=0: None))
    assert (not surface.broken(first, set(surface.call("track", later)))) == is_compatible


def test_a_flag_may_become_optional_but_not_required():
    fewer, more = {"command go requires (--out)"}, {"command go requires (--out, --truth)"}
    assert not surface.broken(more, fewer) and surface.broken(fewer, more) and surface.broken(more, set())


def test_the_python_page_lists_exactly_the_exported_names():
    page = (surface.ROOT / "docs/python.md").read_text()
    assert sorted(re.findall(r"^\| `(\w+)", page, re.MULTILINE)) == sorted(dist_tracking.__all__)
