"""Compile the default filter's kernels, so that no run has to: `python -m dist_tracking.cli.warm`."""

import numpy as np

from dist_tracking.evaluation.bounds import whitened
from dist_tracking.fleet.load import load_fleet
from dist_tracking.installation import share_directory
from dist_tracking.models.geometry import ROW_SIZE
from dist_tracking.ros.warm_up import warm_up

if __name__ == "__main__":
    warm_up(load_fleet(share_directory() / "config" / "demo.yaml"))
    whitened(np.empty((0, ROW_SIZE)), np.empty((0, 3)))  # every report needs it
