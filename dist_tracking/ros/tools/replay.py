"""`replay --ros`: a log through real tracker processes and DDS."""

from collections.abc import Callable
from pathlib import Path

from rclpy.parameter import Parameter

from dist_tracking.errors import InputError
from dist_tracking.fleet.fleet import Fleet
from dist_tracking.recordings.log import Log
from dist_tracking.ros.bringup.plan import Bringup
from dist_tracking.ros.bringup.supervisor import Supervisor, local_domain
from dist_tracking.ros.process import ros_running, spin
from dist_tracking.ros.tools.player import PlayerNode

SPEED = 100.0  # at most; the player waits for the slowest tracker


def replay_over_ros(
    fleet: Fleet, log: Log, estimates: Path, seed: int = 0, on_progress: Callable[[float], object] = lambda share: None
) -> None:
    """Write the tracks of one process for each sensor to `estimates`. No traffic leaves this computer."""
    plan = Bringup(fleet, use_sim_time=True, seed=seed).trackers(simulated=True)
    with local_domain(), Supervisor(plan) as supervisor, ros_running() as nodes:
        player = PlayerNode(
            fleet, log, estimates, speed=SPEED, parameter_overrides=[Parameter("use_sim_time", value=True)]
        )
        nodes.append(player)

        def watch() -> None:
            supervisor.check()
            if not player.progress and supervisor.ended:
                raise InputError(f"{supervisor.ended[0]} ended before the replay began; see the messages above")
            on_progress(player.progress)

        spin(nodes, watch)
