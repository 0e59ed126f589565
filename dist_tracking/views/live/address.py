"""Where the live page is served. This needs no web library, so a launch can check it before anything starts."""

import errno
import socket
from importlib.util import find_spec

from dist_tracking.errors import InputError

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8750
SPARE_PORTS = 20  # after the usual one, tried in turn when no port is asked for


def listen(host: str = LOOPBACK, port: int = 0) -> socket.socket:
    """A listening socket on `port`; if that is 0, on the usual port or the next that is free."""
    if find_spec("aiohttp") is None:
        fix = 'run `pip install ".[view]"` in the source folder, or `sudo apt install python3-aiohttp`'
        raise InputError(f"the live page needs aiohttp; {fix}")
    if not 0 <= port <= 65535:
        raise InputError(f"the live page's port must be from 1 to 65535, not {port}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for candidate in [port] if port else range(USUAL_PORT, USUAL_PORT + SPARE_PORTS):
        try:
            return socket.create_server((host or LOOPBACK, candidate), family=family)
        except (OSError, TypeError, UnicodeError) as error:
            if getattr(error, "errno", None) != errno.EADDRINUSE:
                fix = "give an address of this computer, such as 0.0.0.0 for all, and a port above 1023"
                raise InputError(f"the live page cannot be served on {host}, port {candidate}; {fix}") from None
    raise InputError(f"port {port or USUAL_PORT} is in use; stop the other viewer, or choose another port")


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
