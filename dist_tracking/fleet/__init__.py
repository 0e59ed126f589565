"""The fleet file: its keys, its validation, and the `Fleet` that it describes."""
