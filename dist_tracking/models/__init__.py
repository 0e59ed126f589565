"""What a filter believes of the world: sensors, motion, readings and tracks."""
