"""The files of a bag, read for all that is whole in them, and never written to."""
