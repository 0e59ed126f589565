"""Why readings fit no place, found with no truth and no filter: the usual causes are tried against the readings."""
