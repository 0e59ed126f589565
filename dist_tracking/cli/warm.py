"""Compile kernels now, so that no run has to: `python -m dist_tracking.cli.warm [FLEET ...]`.

With no fleet file it does the default filter's for tags, robots and detectors.
"""

import sys

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.bounds import whitened
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.geometry import ROW_SIZE
from dist_tracking.ros.warm_up import warm_up

EXAMPLES = ("demo.yaml", "robots.yaml", "crowd.yaml")

if __name__ == "__main__":
    try:
        for path in sys.argv[1:] or [share_directory() / "config" / name for name in EXAMPLES]:
            warm_up(load_fleet(path))
    except InputError as error:
        sys.exit(f"error: {error}")
    whitened(np.empty((0, ROW_SIZE)), np.empty((0, 3)))  # every report needs it
