import ctypes
import io
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dist_tracking.cli.main import COMMANDS, build_parser, main

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example_that_parses(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    lines = capsys.readouterr().out.partition("example:\n")[2].replace("\\\n", "").splitlines()
    examples = [words[1:] for line in lines if (words := shlex.split(line, comments=True))[1:2] == [command]]
    assert examples and all(build_parser([command]).parse_args(words).run for words in examples)


def test_help_and_check_import_nothing_heavy(tmp_path):
    main(["init", "--out", str(tmp_path / "fleet.yaml")])
    script = """
import sys
from dist_tracking.cli.main import COMMANDS, build_parser, main
build_parser(list(COMMANDS))
assert main(["check", sys.argv[1]]) == 0
print(*{"numba", "scipy", "matplotlib", "networkx", "rclpy", "rich", "rosbags"} & sys.modules.keys(), file=sys.stderr)
"""
    result = subprocess.run([sys.executable, "-c", script, tmp_path / "fleet.yaml"], capture_output=True, text=True)
    assert (result.returncode, result.stderr.strip()) == (0, "")
    assert "4 range" in result.stdout and "6 links" in result.stdout


def test_bad_input_gives_status_2_and_one_line(tmp_path, capsys):
    assert main(["check", str(tmp_path / "absent.yaml")]) == 2
    output, errors = capsys.readouterr()
    assert not output and errors.count("\n") == 1 and "absent.yaml: No such file" in errors


def test_a_name_that_the_terminal_cannot_show_is_escaped(square_fleet, monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["check", str(square_fleet(frame="Küche").path)]) == 0
    assert rb"in frame K\xfcche" in terminal.buffer.getvalue()


def test_a_misspelt_command_gets_the_nearest(capsys):
    assert main(["chek", "fleet.yaml"]) == 2
    assert "did you mean 'check'" in capsys.readouterr().err


def test_check_warns_of_a_map_that_is_not_there(square_fleet, capsys):
    assert main(["check", str(square_fleet(map="office.yaml").path)]) == 0
    assert "office.yaml: No such file" in capsys.readouterr().err


@pytest.mark.parametrize("afterwards", [lambda: 1 / 0, lambda: time.sleep(600)], ids=["fails", "goes on"])
def test_a_signal_inside_a_callback_from_c_still_stops_the_command(afterwards, monkeypatch, capsys):
    def run(arguments):
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
        afterwards()

    monkeypatch.setattr("dist_tracking.cli.check.run", run)
    assert main(["check", "fleet.yaml"]) == 128 + signal.SIGTERM
    assert capsys.readouterr().err == "stopped\n"


def test_the_generated_references_are_current():
    result = subprocess.run([sys.executable, ROOT / "docs/generate.py", "--check"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
