"""A kernel that is first needed in the middle of a run would stop a live node for seconds."""

import subprocess
import sys

from dist_tracking.installation import share_directory

SCRIPT = """
import gc, sys
from dist_tracking.fleet.load import load_fleet
from dist_tracking.numerics.compiled import Kernel
from dist_tracking.ros.warm_up import EXAMPLES, example, warm_up
from dist_tracking.simulation.network import Network
from dist_tracking.simulation.world import World

def loaded():
    kernels = [each for each in gc.get_objects() if isinstance(each, Kernel) and "dispatcher" in vars(each)]
    return {(each.__module__, each.__name__, types) for each in kernels for types in each.dispatcher.signatures}

warm_up(load_fleet(sys.argv[1]))
before = loaded()
for fleet in map(example, EXAMPLES):
    list(Network(fleet).run(World(fleet).readings(6.0)))
assert before and not (late := loaded() - before), sorted(kernel[:2] for kernel in late)
"""


def test_a_fleet_of_anchors_that_others_may_join_is_ready_for_robots_and_detectors(tmp_path):
    text = (share_directory() / "config" / "demo.yaml").read_text()
    (path := tmp_path / "fleet.yaml").write_text(text.replace("network: {", "network: {join_up_to: 12, "))
    done = subprocess.run([sys.executable, "-c", SCRIPT, path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
