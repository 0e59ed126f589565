"""Run a recording through the fleet, over its simulated links, and write DIR/estimates.csv and DIR/report.html.

With --truth, print each node's error beside that of a central filter that has every reading.
"""

from argparse import ArgumentParser, Namespace

from dist_tracking.cli import options

EXAMPLE = """
dist-tracking replay fleet.yaml readings.csv --out results --truth truth.csv
dist-tracking replay fleet.yaml my_bag --out results --truth /mocap/tag/pose
dist-tracking replay fleet.yaml odometry.csv sightings.csv --out results
"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_fleet(parser)
    options.add_logs(parser)
    options.add_columns(parser)
    options.add_out(parser)
    parser.add_argument("--truth", metavar="FILE", help="where the targets really were: a CSV file, or a bag's topic")
    parser.add_argument("--ros", action="store_true", help="run a real ROS 2 process for each sensor, on this computer")
    parser.add_argument(
        "--smooth", action="store_true", help="also write DIR/smoothed.csv: the best track, using later readings too"
    )
    options.add_filter(parser)
    options.add_seed(parser)


def run(arguments: Namespace) -> None:
    from dist_tracking.cli.tracking import track_and_report, write_smoothed
    from dist_tracking.evaluation.smoothing import check_smoothable
    from dist_tracking.fleet.load import load_fleet
    from dist_tracking.recordings.output_folder import ESTIMATES, REPORT, prepare_output, set_aside_live_estimates
    from dist_tracking.recordings.readings import read_log
    from dist_tracking.recordings.truth import read_truth

    fleet = load_fleet(arguments.fleet, arguments.filter)
    if arguments.smooth:
        check_smoothable(fleet)
    log = read_log(arguments.log, fleet, arguments.columns, arguments.more)
    truth = read_truth(arguments.truth, log) if arguments.truth else None
    names = ESTIMATES, REPORT, *["smoothed.csv"] * arguments.smooth
    paths = prepare_output(arguments.out, names, [arguments.fleet, arguments.log, *arguments.more, arguments.truth])
    set_aside_live_estimates(arguments.out)
    log = track_and_report(log, truth, arguments.out, arguments.seed, arguments.ros)
    if arguments.smooth:
        write_smoothed(log, truth, paths[-1])
