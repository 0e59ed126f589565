"""The nodes around a fleet: drivers, the player, the recorder, RViz markers and the viewer."""
