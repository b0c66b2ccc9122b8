"""Check each request's Host, Origin and password before any route sees it, and give each response its policy."""

import asyncio
import ipaddress
from collections.abc import Collection
from contextlib import suppress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pegneo.server import limits
from pegneo.server.access import WRONG_PASSWORD_DELAY, Access
from pegneo.server.errors import ForbiddenError, UnauthorizedError
from pegneo.server.web.requests import error_response

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
#: These hold nothing of the graph, so they need no password.
_OPEN_PATHS, _OPEN_FOLDER = ("/", "/sign-in"), "/assets/"


class Guard:
    def __init__(self, app: ASGIApp, access: Access, names: Collection[str]) -> None:
        """`names` are the host names by which the server may be reached. An address in digits always may."""
        self._app, self._access, self._names = app, access, {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await asyncio.wait_for(send(message), limits.STALLED_SECONDS)

        try:
            await self._check(scope)
        except (ForbiddenError, UnauthorizedError) as error:
            await error_response(error)(scope, receive, sending)
            return
        with suppress(TimeoutError):
            await self._app(scope, receive, sending)

    async def _check(self, scope: Scope) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        # A page on the web can point its own name at this machine, and would then count as this server's origin.
        if not self._is_known(host):
            raise ForbiddenError(
                f"This server doesn't answer to the name {host!r:.80}. Start it with --allow-host for that."
            )
        if headers.get("origin", "").partition("://")[2].lower() != host.lower() and "origin" in headers:
            raise ForbiddenError("A page from another origin may not call this server.")
        if scope["path"] in _OPEN_PATHS or scope["path"].startswith(_OPEN_FOLDER):
            return
        scheme, _, secret = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not self._access.admits(secret.encode("latin-1").decode(errors="replace")):
            await asyncio.sleep(WRONG_PASSWORD_DELAY)
            raise UnauthorizedError("The password is wrong or missing. Give it as `Authorization: Bearer PASSWORD`.")

    def _is_known(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or ipaddress.ip_address(name) is not None
        except ValueError:
            return False
