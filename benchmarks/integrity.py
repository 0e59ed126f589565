"""The table in docs/status.md: `python benchmarks/integrity.py [--rooms N] [--filter NAME] [--report-rate HZ]`.

Each fault is staged in rooms drawn at random, and every `tracking` row is compared with the truth. With the defaults
it rewrites the page. It exits with status 1 if over 1 % of all those rows are wrong, or if a healthy fleet warns.
"""

import argparse
import logging
import re
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "status.md"
TABLE = re.compile(r"(?<=<!-- faults -->\n).*?(?=<!-- end -->)", re.DOTALL)
HEAD = ["| fault | rooms | rows `tracking` | their RMSE, m | of those, wrong | the worst, m | named | false warnings |"]
HEAD += ["|---" * 8 + "|"]
HEALTHY_ROOMS = 5  # times as many as for a fault

sys.path.insert(0, str(ROOT / "test" / "support"))
import scenes  # noqa: E402


def measure(fault, rooms, arguments):
    """A row of the table, and the counts of `tracking` rows, wrong ones and false warnings."""
    errors, rows, wrong, named, alarms = [], 0, 0, 0, 0
    for seed in range(arguments.seed, arguments.seed + rooms):
        scene = scenes.draw(fault, seed, report_rate=arguments.report_rate)
        outcome, findings, warnings = scenes.run(scene, seed, arguments.filter)
        errors, rows, wrong = [*errors, *outcome.errors], rows + outcome.rows, wrong + outcome.wrong
        named += scenes.names_the_fault(scene, " ".join(findings))
        blamed = set(re.findall(r"\ba\d\b", " ".join(findings))) - set(scene.culprits)
        alarms += bool(blamed if scene.keyword or scene.culprits else findings or warnings)
    figures = ["-"] * 3
    if errors:
        figures = f"{np.sqrt(np.mean(np.square(errors))):.2f}", f"{wrong / len(errors):.2%}", f"{max(errors):.1f}"
    cells = (
        fault.replace("_", " "),
        rooms,
        f"{len(errors) / rows:.0%}",
        *figures,
        named if scene.keyword else "",
        alarms,
    )
    return f"| {' | '.join(map(str, cells))} |", len(errors), wrong, alarms


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rooms", type=int, default=10, help="for each fault")
    parser.add_argument("--seed", type=int, default=1000, help="of the first room")
    parser.add_argument("--filter")
    parser.add_argument("--report-rate", type=float, default=10.0, metavar="HZ")
    parser.add_argument("--only", nargs="+", choices=scenes.FAULTS, default=list(scenes.FAULTS), metavar="FAULT")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    lines, counts = list(HEAD), {}
    print(*HEAD, sep="\n")
    for fault in arguments.only:
        line, *counts[fault] = measure(fault, arguments.rooms * (HEALTHY_ROOMS if fault == "healthy" else 1), arguments)
        lines.append(line)
        print(line, flush=True)
    tracking, wrong, _ = np.sum(list(counts.values()), axis=0)
    lines += ["", f"In all, {wrong:,} of {tracking:,} `tracking` rows are wrong: {wrong / max(tracking, 1):.2%}.", ""]
    print(lines[-2])
    if arguments == parser.parse_args([]):
        PAGE.write_text(TABLE.sub(lambda _: "\n".join(lines), PAGE.read_text()))
    return int(wrong > 0.01 * tracking or counts.get("healthy", [0])[-1] > 0)


if __name__ == "__main__":
    sys.exit(main())
