"""The nodes that stand in for the world: the plain simulator and Gazebo."""
