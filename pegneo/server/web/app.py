"""Put the routes and the page together, and run them under uvicorn."""

import asyncio
import socket
import ssl
import threading
from collections.abc import Collection
from importlib.resources import files
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from pegneo.display.page.document import SHARED_SCRIPTS, SHARED_STYLES, asset
from pegneo.errors import PegneoError
from pegneo.server import limits
from pegneo.server.access import WRONG_PASSWORD_DELAY, Access
from pegneo.server.errors import UnauthorizedError
from pegneo.server.gate import Gate
from pegneo.server.web import api
from pegneo.server.web.guard import Guard
from pegneo.server.web.requests import Endpoint, body_of, endpoint, error_response, json_response
from pegneo.server.web.workbench import Workbench

_SCRIPTS = ("server.js", "editor.js", "answers.js", "why.js", "review.js", "records.js", "workbench.js")


def application(gate: Gate, access: Access, names: Collection[str], first_query: str | None) -> ASGIApp:
    async def sign_in(request: Request) -> Response:
        try:
            body = await body_of(request, limits.GREETING_BYTES, limits.GREETING_SECONDS)
        except PegneoError as error:
            return error_response(error)
        if (key := access.sign_in(body.get("secret"))) is not None:
            return json_response({"key": key})
        await asyncio.sleep(WRONG_PASSWORD_DELAY)
        return error_response(UnauthorizedError("That is not the password."))

    def own(name: str) -> str:
        return (files("pegneo.server.web") / "assets" / name).read_text(encoding="utf-8")

    routes = [
        Route("/", _fixed(own("workbench.html"), "text/html")),
        Route(
            "/assets/workbench.css", _fixed("\n".join([*map(asset, SHARED_STYLES), own("workbench.css")]), "text/css")
        ),
        Route(
            "/assets/workbench.js",
            _fixed("\n".join([*map(asset, SHARED_SCRIPTS), *map(own, _SCRIPTS)]), "text/javascript"),
        ),
        Route("/sign-in", sign_in, methods=["POST"]),
    ]
    for folder, handlers in (("api", api.ROUTES), ("workbench", Workbench(first_query).routes)):
        for name, handler in handlers.items():
            routes.append(
                Route(f"/{folder}/{name}", endpoint(gate, handler), methods=["POST", *["GET"] * (name == "status")])
            )
    return Guard(Starlette(routes=routes, exception_handlers={HTTPException: _no_such_route}), access, names)


def _fixed(text: str, media_type: str) -> Endpoint:
    async def respond(request: Request) -> Response:
        return Response(text, media_type=media_type)

    return respond


async def _no_such_route(request: Request, error: Any) -> Response:
    message = f"{error.detail}. The routes are POST /api/{', /api/'.join(api.ROUTES)}."
    return json_response({"error": {"code": "Neo.ClientError.Request.Invalid", "message": message}}, error.status_code)


class _Impatient(H11Protocol):
    """uvicorn waits for ever for a request's headers, so a few silent clients could use up all the connections."""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._check_later(None)

    def _check_later(self, cycle: object) -> None:
        self._watch = self.loop.call_later(limits.GREETING_SECONDS, self._close_if_idle, cycle)

    def _close_if_idle(self, cycle_before: object) -> None:
        if self.cycle is cycle_before and (self.cycle is None or self.cycle.response_complete):
            self.transport.abort()
        else:
            self._check_later(self.cycle if self.cycle.response_complete else None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)


class WebListener:
    def __init__(self, listening: socket.socket, app: ASGIApp, tls: ssl.SSLContext | None) -> None:
        config = uvicorn.Config(
            app,
            http=_Impatient,
            ws="none",
            loop="asyncio",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=limits.CONNECTIONS + 1,
            timeout_graceful_shutdown=3,
        )
        config.load()
        config.ssl = tls
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listening],), name="pegneo-web", daemon=True)
        self._thread.start()

    def close(self, patience: float) -> None:
        self._server.should_exit = True
        self._thread.join(patience)
