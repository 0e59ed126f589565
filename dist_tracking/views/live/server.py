"""The web server of the live page, in a thread of its own.

The page asks for `/state` several times a second, so there is no connection to restore: it
recovers from anything by asking again. A page from elsewhere can make a browser send us requests
too, directly or through a name of its own that points here, so we check `Origin` and `Host`.
"""

import asyncio
import contextlib
import functools
import ipaddress
import json
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, Protocol

from aiohttp import web

from dist_tracking.views.floor_plan import FloorPlan
from dist_tracking.views.live.scene import Scene

TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Controls(Protocol):
    """What may be done to simulated nodes. It is called from the server's thread, and must not wait."""

    def switch(self, node: str, on: bool) -> None: ...

    def set_loss(self, node: str, loss: float) -> None: ...


class Server:
    """Serves `scene` on `listener` for the length of a `with` block. `host` is the name that it was bound by."""

    def __init__(
        self, scene: Scene, listener: socket.socket, controls: Controls, floor: FloorPlan | None = None, host: str = ""
    ) -> None:
        self._scene, self._listener, self._controls, self._floor = scene, listener, controls, floor
        own = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), own, f"{own.split('.')[0]}.local"}
        self._files = {path.name: path for path in Path(__file__).with_name("static").iterdir() if path.suffix in TYPES}
        self._run = secrets.token_hex(4)  # tells the page that the server, and so perhaps the fleet, is another

    def __enter__(self) -> "Server":
        application = web.Application(middlewares=[self._guard], client_max_size=4096)
        application.router.add_get("/state", self._state)
        application.router.add_get("/floor.png", self._floor_image)
        application.router.add_post("/control", self._control)
        application.router.add_get("/{name:[a-z.]*}", self._file)
        self._loop, self._runner = asyncio.new_event_loop(), web.AppRunner(application, access_log=None)
        self._loop.run_until_complete(self._start())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        with contextlib.closing(self._loop), contextlib.suppress(asyncio.TimeoutError):
            self._loop.run_until_complete(asyncio.wait_for(self._runner.cleanup(), 0.5))

    async def _start(self) -> None:
        await self._runner.setup()
        await web.SockSite(self._runner, self._listener).start()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Callable[[web.Request], Awaitable[Any]]) -> Any:
        if not self._is_ours(request.host):
            raise web.HTTPForbidden(text="open this page by the computer's address or its own name")
        if request.method == "POST" and request.headers.get("Origin", "") not in ("", f"http://{request.host}"):
            raise web.HTTPForbidden(text="only the live page itself may control the fleet")
        response = await handler(request)
        response.headers.update(HEADERS)
        return response

    def _is_ours(self, host: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0].lower()
        try:
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    async def _file(self, request: web.Request) -> web.Response:
        if (path := self._files.get(request.match_info["name"] or "index.html")) is None:
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=TYPES[path.suffix], charset="utf-8")

    async def _floor_image(self, _: web.Request) -> web.Response:
        if self._floor is None:
            raise web.HTTPNotFound
        return web.Response(body=self._floor.png, content_type="image/png")

    async def _state(self, _: web.Request) -> web.Response:
        floor = self._floor and {key: value for key, value in self._floor._asdict().items() if key != "png"}
        state = self._scene.state() | {"run": self._run, "floor": floor}
        return web.json_response(state, dumps=functools.partial(json.dumps, separators=(",", ":")))

    async def _control(self, request: web.Request) -> web.Response:
        """Takes {"node": NAME, "on": BOOL} or {"loss": SHARE}."""
        if request.content_type != "application/json":  # which no form can send
            raise web.HTTPUnsupportedMediaType(text="send application/json")
        try:
            order = json.loads(await request.read())
        except (ValueError, RecursionError):
            order = None
        simulated = self._scene.simulated_nodes()
        match order:
            case {"node": str(node), "on": bool(on)} if node in self._scene.nodes:
                if node not in simulated:
                    raise web.HTTPConflict(text=f"{node} is not a running simulated node, so it cannot be switched")
                self._controls.switch(node, on)
            case {"loss": int(loss) | float(loss)} if 0.0 <= loss <= 1.0 and not isinstance(loss, bool):
                if not simulated or self._scene.fleet.filter_type.central:
                    raise web.HTTPConflict(text="no link is simulated, so there is no loss to change")
                for node in simulated:
                    self._controls.set_loss(node, float(loss))
            case _:
                raise web.HTTPBadRequest(text='send {"node": NAME, "on": true or false} or {"loss": 0 to 1}')
        return web.Response(status=202)
