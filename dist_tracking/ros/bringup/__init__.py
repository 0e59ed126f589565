"""Starting a fleet: the plan of its processes, and the two ways to run that plan."""
