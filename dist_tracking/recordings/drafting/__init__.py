"""Drafting a fleet file from what a log or a bag holds, for `init --from`."""
