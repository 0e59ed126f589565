"""Finding a target with no starting position: from one moment's readings, or from a neighbour."""
