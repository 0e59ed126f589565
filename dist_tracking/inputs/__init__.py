"""Anything that becomes a reading or a pose, live or recorded: ROS messages, frames and drivers."""
