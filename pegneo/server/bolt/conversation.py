"""The Bolt protocol's state machine, for one connection."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from pegneo.api.session import Session
from pegneo.errors import ArithmeticFailure, InputError, PegneoError, QueryTimeoutError
from pegneo.runtime.context import CallContext
from pegneo.server import limits
from pegneo.server.access import WRONG_PASSWORD_DELAY, Access
from pegneo.server.bolt.channel import Channel, ClosedError
from pegneo.server.bolt.elements import ElementIds, Encoder
from pegneo.server.bolt.packstream import Structure, pack, unpack
from pegneo.server.bolt.rows import Rows
from pegneo.server.bolt.statements import Statements
from pegneo.server.bolt.values import from_structures
from pegneo.server.errors import BusyError, ProtocolError, UnauthorizedError, code_of
from pegneo.server.gate import Gate
from pegneo.server.procedures import AGENT

Metadata = dict[str, Any]
#: There is one graph, whatever database a client names.
_DATABASE, _ROUTES_LAST_SECONDS = "neo4j", 300


class _Tag(IntEnum):
    HELLO = 0x01
    GOODBYE = 0x02
    RESET = 0x0F
    RUN = 0x10
    BEGIN = 0x11
    COMMIT = 0x12
    ROLLBACK = 0x13
    DISCARD = 0x2F
    PULL = 0x3F
    ROUTE = 0x66
    SUCCESS = 0x70
    IGNORED = 0x7E
    FAILURE = 0x7F


@dataclass
class _Transaction:
    """Each statement outside a BEGIN has one of its own."""

    options: Metadata
    is_explicit: bool
    started: float = field(default_factory=time.monotonic)
    #: The state of the graph that all its queries see, from the first on.
    session: Session | None = None
    statements: int = 0

    def seconds_left(self) -> float | None:
        if type(timeout := self.options.get("tx_timeout")) is not int or timeout <= 0:
            return None
        if (left := timeout / 1000 - (time.monotonic() - self.started)) <= 0:
            raise QueryTimeoutError(f"The transaction passed its time limit of {timeout / 1000:g} s.")
        return round(left, 3) or left


@dataclass
class _OpenResult:
    rows: Rows
    #: The call that made it, whose warnings become notifications.
    call: CallContext
    waiting: deque[bytes] = field(default_factory=deque)


class Conversation:
    def __init__(self, channel: Channel, gate: Gate, access: Access, ids: ElementIds, address: str) -> None:
        self._channel, self._gate, self._access, self._ids, self._address = channel, gate, access, ids, address
        self._transaction: _Transaction | None = None
        self._results: dict[int, _OpenResult] = {}
        self._has_failed = False

    def run(self, name: str, is_one_too_many: bool) -> None:
        """Talk until the client leaves or breaks the protocol."""
        with suppress(ClosedError):
            try:
                self._greet(self._channel.shake_hands(), name, is_one_too_many)
                while True:
                    self._answer(self._next_request())
            except (ProtocolError, UnauthorizedError, BusyError) as error:
                self._fail(error)
                self._channel.flush()

    def _next_request(self) -> Structure:
        request = unpack(self._channel.next_message(may_idle=self._transaction is None))
        if not isinstance(request, Structure):
            raise ProtocolError("A message must be a structure.")
        if request.tag == _Tag.GOODBYE:
            self._channel.flush()
            raise ClosedError
        return request

    def _greet(self, version: tuple[int, int], name: str, is_one_too_many: bool) -> None:
        match self._next_request():
            case _Tag.HELLO, [dict() as hello]:
                pass
            case _:
                raise ProtocolError("The first message must be HELLO.")
        if not self._access.is_password(hello.get("credentials")):
            time.sleep(WRONG_PASSWORD_DELAY)
            raise UnauthorizedError("The password is wrong or missing. Any user name will do.")
        if is_one_too_many:
            raise BusyError(f"The server is at its limit of {limits.CONNECTIONS} connections.")
        self._channel.admit()
        wants_utc = version < (5, 0) and isinstance(patches := hello.get("patch_bolt"), list) and "utc" in patches
        encoder = Encoder(self._ids, version, version >= (5, 0) or wants_utc)
        self._statements = Statements(self._ids, encoder, self._routes(hello.get("routing")))
        self._send(
            _Tag.SUCCESS, {"server": AGENT, "connection_id": name} | ({"patch_bolt": ["utc"]} if wants_utc else {})
        )

    def _routes(self, context: Any) -> Metadata:
        """Name this server in all three roles, by the address at which the client says that it reached it."""
        address = (
            given if isinstance(context, dict) and isinstance(given := context.get("address"), str) else self._address
        )
        return {
            "ttl": _ROUTES_LAST_SECONDS,
            "servers": [{"addresses": [address], "role": role} for role in ("ROUTE", "READ", "WRITE")],
        }

    def _answer(self, request: Structure) -> None:
        if request.tag != _Tag.RESET and (self._has_failed or self._channel.resets_waiting):
            self._send(_Tag.IGNORED)
            return
        handle = self._handler(request)
        try:
            self._send(_Tag.SUCCESS, handle())
        except ProtocolError:
            raise
        except PegneoError as error:
            self._fail(error)

    def _handler(self, request: Structure) -> Callable[[], Metadata]:
        is_explicit = self._transaction is not None and self._transaction.is_explicit
        match request:
            case _Tag.RUN, [str(text), dict(parameters), dict(options)] if is_explicit or not self._results:
                return lambda: self._run(text, parameters, options)
            case ((_Tag.PULL | _Tag.DISCARD), [{"n": int(count)} as options]) if self._results and (
                count > 0 or count == -1
            ):
                return lambda: self._pull(count, options.get("qid", -1), request.tag == _Tag.PULL)
            case _Tag.BEGIN, [dict(options)] if self._transaction is None:
                return lambda: self._begin(options)
            case ((_Tag.COMMIT | _Tag.ROLLBACK), []) if is_explicit:
                return self._end
            case _Tag.RESET, []:
                return self._end
            case _Tag.ROUTE, [context, _, _] if self._transaction is None:
                return lambda: {"rt": self._routes(context) | {"db": _database_in(request.fields[2])}}
        raise ProtocolError(f"The message {request.tag:#04x} is unknown, malformed, or not allowed at this point.")

    def _begin(self, options: Metadata) -> Metadata:
        self._transaction = _Transaction(options, is_explicit=True)
        return {}

    def _end(self) -> Metadata:
        self._transaction, self._results, self._has_failed = None, {}, False
        return {}

    def _run(self, text: str, parameters: Metadata, options: Metadata) -> Metadata:
        transaction = self._transaction = self._transaction or _Transaction(options, is_explicit=False)
        if len(self._results) >= limits.OPEN_RESULTS:
            raise InputError(
                f"A transaction may leave {limits.OPEN_RESULTS} results open. Read or discard the earlier ones."
            )
        job = self._gate.job(self._channel, transaction.seconds_left())
        with self._gate.working(job.call):
            if transaction.is_explicit:
                job.session = transaction.session = transaction.session or job.session.pinned()
            job.parameters, job.may_write = from_structures(parameters), transaction.options.get("mode") != "r"
            rows = self._statements.answer(text, job)
        number, transaction.statements = transaction.statements, transaction.statements + 1
        self._results[number] = _OpenResult(rows, job.call)
        reply = {"fields": rows.columns, "t_first": round(1000 * job.call.elapsed())}
        return reply | {"qid": number} if transaction.is_explicit else reply

    def _pull(self, count: int, number: Any, sends: bool) -> Metadata:
        transaction, started = self._transaction, time.monotonic()
        assert transaction is not None
        number = transaction.statements - 1 if number == -1 else number
        if type(number) is not int or (result := self._results.get(number)) is None:
            raise ProtocolError("No such result is open.")
        while (sends or count > 0) and self._has_more(result, transaction):
            if count == 0:
                return {"has_more": True}
            for _ in range(len(result.waiting) if count < 0 else min(count, len(result.waiting))):
                record, count = result.waiting.popleft(), count - (count > 0)
                if sends:
                    self._channel.send(record)
        if not sends and count == 0 and self._has_more(result, transaction):
            return {"has_more": True}
        del self._results[number]
        self._transaction = transaction if transaction.is_explicit else None
        summary = {
            "type": "r",
            "t_last": round(1000 * (time.monotonic() - started)),
            "db": _database_in(transaction.options),
        }
        notifications = list(map(_notification, dict.fromkeys(result.call.warnings)))
        return summary | result.rows.summary | ({"notifications": notifications} if notifications else {})

    def _has_more(self, result: _OpenResult, transaction: _Transaction) -> bool:
        """Encode the next batch unless rows are waiting. The time that the client takes to read doesn't count."""
        if not result.waiting:
            call = self._gate.job(self._channel, transaction.seconds_left()).call
            call.warnings = result.call.warnings
            with self._gate.working(call):
                call.check_interrupts()
                try:
                    result.waiting.extend(next(result.rows.batches, ()))
                except OverflowError as error:
                    raise ArithmeticFailure(f"{error} is beyond Bolt's 64 bits. Use toFloat() or toString().") from None
        return bool(result.waiting)

    def _fail(self, error: PegneoError) -> None:
        self._transaction, self._results, self._has_failed = None, {}, True
        self._send(_Tag.FAILURE, {"code": code_of(error), "message": str(error)})

    def _send(self, tag: _Tag, *fields: Any) -> None:
        self._channel.send(pack(Structure(tag, list(fields))))


def _database_in(options: Any) -> str:
    name = options.get("db") if isinstance(options, dict) else options
    return name if isinstance(name, str) and name else _DATABASE


def _notification(text: str) -> Metadata:
    title = text.partition(". ")[0].removesuffix(".")
    return {
        "code": "Neo.ClientNotification.Statement.PegneoWarning",
        "severity": "WARNING",
        "title": title,
        "description": text,
    }
