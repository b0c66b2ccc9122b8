"""Read a request's JSON, and do its work on a thread that stops when the client has gone."""

import asyncio
import inspect
import json
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from pegneo.display.formats import json_text
from pegneo.errors import InputError, PatternError, PegneoError
from pegneo.runtime.wording import size_text
from pegneo.server import limits
from pegneo.server.errors import ProtocolError, TooLargeError, code_of, status_of
from pegneo.server.gate import Gate

#: A handler is given a `Job` and the members of the request's JSON. It returns a response, or the members of one.
Handler = Callable[..., Response | dict[str, Any]]
Endpoint = Callable[[Request], Awaitable[Response]]
#: A few more than may work at once, so that a request beyond the limit is refused and doesn't wait.
_THREADS = ThreadPoolExecutor(limits.QUERIES + 8, "pegneo-http")


def json_response(content: Any, status: int = 200) -> Response:
    return Response(json_text(content).encode(errors="replace"), status, media_type="application/json")


def error_response(error: PegneoError) -> Response:
    content: dict[str, Any] = {"code": code_of(error), "message": str(error)}
    if isinstance(error, PatternError) and error.position is not None:
        content["position"] = error.position
    response = json_response({"error": content}, status_of(error))
    if response.status_code == 401:
        response.headers["www-authenticate"] = "Bearer"
    return response


async def body_of(
    request: Request, most_bytes: int = limits.MESSAGE_BYTES, seconds: float = limits.STALLED_SECONDS
) -> dict[str, Any]:
    data = bytearray()
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                data += chunk
                if len(data) > most_bytes:
                    raise TooLargeError(f"The body is larger than {size_text(most_bytes)}, which is the limit.")
    except (ClientDisconnect, TimeoutError):
        raise ProtocolError("The body never came in full.") from None
    # Each value of a list or a map but the last is followed by a comma.
    if data.count(b",") > limits.VALUES:
        raise TooLargeError(f"The body has more than {limits.VALUES:,} values, which is the limit.")
    try:
        body = json.loads(data or b"{}")
    except (ValueError, RecursionError) as error:
        raise ProtocolError(f"The body is not JSON, or is nested too deep: {error}") from None
    if not isinstance(body, dict):
        raise ProtocolError('The body must be a JSON object, such as {"query": "RETURN 1"}.')
    return body


def _parameters(given: Any) -> dict[str, Any]:
    """The workbench sends the text that was typed, since JavaScript would round a large integer in it."""
    with suppress(ValueError, RecursionError):
        if isinstance(parameters := json.loads(given or "{}") if isinstance(given, str | None) else given, dict):
            return parameters
    raise InputError('parameters must be a JSON object, such as {"name": "Ada"}.')


def endpoint(gate: Gate, handler: Handler) -> Endpoint:
    signature = inspect.signature(handler)

    def work(body: dict[str, Any], cancel: threading.Event) -> Response:
        job = gate.job(cancel)
        with gate.working(job.call):
            job.parameters = _parameters(body.pop("parameters", None))
            try:
                signature.bind(job, **body)
            except TypeError as error:
                raise InputError(
                    f"This route takes {', '.join([*signature.parameters][1:]) or 'nothing'}: {error}."
                ) from None
            reply = handler(job, **body)
            return reply if isinstance(reply, Response) else json_response(reply | {"warnings": job.warnings()})

    async def respond(request: Request) -> Response:
        cancel = threading.Event()
        try:
            body = await body_of(request)
            # After the body, the only thing that can come is that the client has gone.
            leaving = asyncio.ensure_future(request.receive())
            leaving.add_done_callback(lambda _: cancel.set())
            try:
                return await asyncio.get_running_loop().run_in_executor(_THREADS, work, body, cancel)
            finally:
                leaving.cancel()
        except PegneoError as error:
            return error_response(error)

    return respond
