"""What the docs show must work. The Python page's examples are run in test_api.py."""

import ast
import math
import re
import shlex
import subprocess
from urllib.parse import unquote

import pytest
import surface
import yaml
from pages import PAGES, ROOT, blocks, prose

import dist_tracking as dt
from dist_tracking.cli.main import build_parser, main

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def command_lines(page):
    """The words of each line that a reader might type. A synopsis or a command's bare name is no such line."""
    text = "".join(blocks(page, "", "sh", "console")).replace("\\\n", " ")
    inline = [span for span in re.findall(r"`([^`]+)`", prose(page)) if re.search(r"FILE|\.yaml|:=|--out", span)]
    lines = [*text.splitlines(), *inline]
    for line in (line.removeprefix("$ ").strip() for line in lines):
        if re.match(r"(dist-tracking|\./run|ros2|(\.venv/bin/)?python3?) ", line) and not re.search(
            r" \[|\.\.\.", line
        ):
            yield shlex.split(line, comments=True)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / unquote(path) if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken


def test_every_page_is_linked_to():
    linked = {(page.parent / path).resolve() for page in PAGES for path in re.findall(r"\]\(([^)#]+)", prose(page))}
    assert set(PAGES) - linked <= {ROOT / "README.md"}


@each_page
def test_commands_parse(page):
    launch_arguments = {tuple(line.split()[1:4:2]) for line in surface.launch_files()}
    for program, *words in command_lines(page):
        if words[:2] == ["launch", "dist_tracking"]:
            assert (ROOT / "launch" / words[2]).is_file()
            assert {(words[2], word.partition(":=")[0]) for word in words[3:]} <= launch_arguments
        elif words[:2] == ["run", "dist_tracking"]:
            assert f"  {words[2]}\n" in (ROOT / "CMakeLists.txt").read_text()
        elif "python" in program and words[0].endswith(".py"):
            assert (ROOT / words[0]).is_file()
        elif program in ("dist-tracking", "./run") and words[0] not in ("test", "setup", "ARGS"):
            assert "--help" in words or build_parser(words[:1]).parse_args(words).run


@each_page
def test_fleet_files_load_and_python_compiles(page):
    for block in blocks(page, "python"):
        ast.parse(block)
    for document in map(yaml.safe_load, blocks(page, "yaml")):
        if "sensors" in document:
            dt.load_fleet({"version": 1} | document)


def test_the_pages_are_really_read():
    assert sum(len(list(command_lines(page))) for page in PAGES) > 50
    assert sum(len(blocks(page, "yaml")) for page in PAGES) >= 5


def type_in(script):
    """Run a shell script, with our commands in this process, where the kernels are loaded already.

    `simulate` stands in for `up --simulate`, which writes the same files in real time and has tests of its own.
    """
    for index, part in enumerate(re.split(r"^(?:dist-tracking|\./run) (.*)\n", script, flags=re.MULTILINE)):
        if index % 2 == 0:
            subprocess.run(["bash", "-ec", part], check=True)
        else:
            assert main(shlex.split(re.sub(r"^up (.*) --simulate", r"simulate \1", part), comments=True)) == 0


def test_the_tutorial_from_top_to_bottom(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    type_in("".join(blocks("docs/tutorial.md", "sh")))
    printed = capsys.readouterr().out
    before, after = map(float, re.findall(r"\(worst\) +([\d.]+)", printed)[-2:])
    assert after < before / 2 and (tmp_path / "calibrated.anchors.png").is_file()
    sensors = dt.load_fleet("calibrated.yaml").sensors
    assert math.dist(sensors["door"].position, sensors["shelf"].position) == pytest.approx(math.hypot(12, 8), abs=0.2)
    assert sensors["door"].settings["offset"] == pytest.approx(0.3, abs=0.1)
    for session in blocks("docs/tutorial.md", "console"):
        command, _, output = session.removeprefix("$ ").partition("\n")
        type_in(f"{command}\n")
        assert capsys.readouterr().out == output


def test_the_readmes_fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fleet.yaml").write_text(blocks("README.md", "yaml")[0])
    for _, command, *words in command_lines("README.md"):
        if command in ("check", "simulate", "replay"):
            assert main([command, *words, *["--duration", "5"] * (command == "simulate")]) == 0
    assert (tmp_path / "replay/estimates.csv").read_text() == (tmp_path / "sim/estimates.csv").read_text()
