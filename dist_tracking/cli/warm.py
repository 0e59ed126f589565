"""Compile kernels now, so that no run has to: `python -m dist_tracking.cli.warm [FLEET ...]`.

With no fleet file it does the default filter's for tags, robots and detectors.
"""

import sys

import numpy as np

from dist_tracking.errors import InputError
from dist_tracking.evaluation.bounds import whitened
from dist_tracking.fleet.load import load_fleet
from dist_tracking.models.geometry import ROW_SIZE
from dist_tracking.ros.warm_up import EXAMPLES, example, warm_up

if __name__ == "__main__":
    try:
        for fleet in [load_fleet(path) for path in sys.argv[1:]] or map(example, EXAMPLES):
            warm_up(fleet)
    except InputError as error:
        sys.exit(f"error: {error}")
    whitened(np.empty((0, ROW_SIZE)), np.empty((0, 3)))  # every report needs it
