"""One node's life, with no ROS: what stands between a filter and the world."""
