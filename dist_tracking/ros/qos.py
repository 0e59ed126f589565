"""The quality-of-service profiles, by purpose."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Between neighbours a late message is worth less than the next one, so nothing is sent twice.
NEIGHBOUR = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
ROSTER = QoSProfile(depth=8, reliability=ReliabilityPolicy.BEST_EFFORT)

# A reliable publisher suits both reliable and best-effort subscribers.
OUTPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
READINGS = QoSProfile(depth=200, reliability=ReliabilityPolicy.RELIABLE)

# A best-effort, volatile subscriber suits both reliable and best-effort publishers, latched or not.
INPUT = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)

# For a display, which wants the newest message alone.
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# For what is published once and holds until further notice, such as /tf_static.
LATCHED = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
