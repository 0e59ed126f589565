"""Gazebo: the world that a fleet file makes, the processes that run it, and the node that reads it."""
