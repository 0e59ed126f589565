"""Waiting for what another thread or process does."""

import time


def wait_for(condition, patience=180.0, pause=0.02):
    """What `condition` returns, once that is true."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {patience:g} s"
        time.sleep(pause)
    return result
