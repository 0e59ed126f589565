"""Show what a layout can reach: a heat map of its accuracy, its weak nodes, and the best place for one more sensor.

The accuracy is the posterior Cramér-Rao bound, which takes each sigma at its word and knows nothing of walls.
"""

import logging
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dist_tracking.cli import options

if TYPE_CHECKING:
    from dist_tracking.numerics.arrays import Matrix

EXAMPLE = """
dist-tracking plan fleet.yaml
dist-tracking plan fleet.yaml --like a1 --map office.yaml
"""

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument("--like", metavar="NAME", help="the sensor to copy (default: one of the commonest type)")
    options.add_map(parser)
    options.add_out(parser, "the folder for plan.png (default: out/plan)", required=False)


def run(arguments: Namespace) -> None:
    from dist_tracking.evaluation.layout import Layout, connectivity
    from dist_tracking.fleet import advice
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.fleet.text import counted, few
    from dist_tracking.recordings.output_folder import prepare_output
    from dist_tracking.views.figures.plan import draw_plan
    from dist_tracking.views.floor_plan import floor_plan_of

    fleet = load_fleet(arguments.fleet)
    floor, layout, links = floor_plan_of(fleet, arguments.map), Layout(fleet), connectivity(fleet)
    addition = layout.best_addition(arguments.like)
    advice.warn(fleet)
    if moving := [name for name, sensor in fleet.sensors.items() if sensor.moves]:
        logger.warning("sensors that move add nothing to the heat map: %s", few(moving))
    parts = f" within each of {links.parts} parts that cannot hear each other" if links.parts > 1 else ""
    print(f"diameter:   {counted(links.diameter, 'hop')}{parts}")
    cuts = f"losing any of {', '.join(links.cut_nodes)}" if links.cut_nodes else "no single loss"
    print(f"weak nodes: {cuts} would split the fleet")
    if not layout.sensors:
        print("accuracy:   unknown, as every sensor moves; try `dist-tracking compare`")
        return
    print(f"accuracy:   {_describe(layout.errors, layout.error_limit)}")
    if fleet.setup.scanners:
        print("            as if nobody hid anybody" + ", and each wore a tag" * any(s.tagged for s in layout.sensors))
    if addition is not None:
        x, y = (round(value, 2) + 0.0 for value in addition.position.tolist())
        facing = "" if math.isnan(addition.yaw) else f", with yaw {round(addition.yaw, 2) + 0.0:g}"
        print(f"one more:   a sensor like {addition.like} at x = {x:.10g} m, y = {y:.10g} m{facing}")
        print(f"with it:    {_describe(addition.errors, layout.error_limit)}")
    (picture,) = prepare_output(arguments.out or Path("out/plan"), ["plan.png"], [arguments.fleet])
    draw_plan(layout, links, addition, floor, picture)
    print(f"wrote {picture}")


def _describe(errors: "Matrix", error_limit: float) -> str:
    ranked = sorted(errors.ravel().tolist())
    percentiles = {share: ranked[(len(ranked) - 1) * share // 100] for share in (50, 95, 100)}
    parts = [f"{share} % within {error:.3f} m" for share, error in percentiles.items() if error < error_limit]
    if ranked[-1] >= error_limit:
        parts.append(f"{100 * (errors >= error_limit).mean():.3g} % out of reach")
    return "of the area, " + ", ".join(parts)
