"""Ask for the bookmark without waiting for the reply.

The driver has no public way to do so. A thread would gain nothing either: most of a round trip to a near server is the
driver's own Python, which can't run beside a search's. So this borrows a connection from the driver's pool, with its
routing, encryption and login, and exchanges two fixed Bolt messages on it. It can only confirm an expected bookmark.
After any other reply, or with a driver whose insides differ, the caller asks again in the usual way.

Through the driver's public calls, even on a session that is kept open, a small query takes about half as long again.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

import neo4j

_FAULTS = neo4j.exceptions.DriverError, neo4j.exceptions.Neo4jError, OSError, ValueError, AttributeError, TypeError
_RUN, _DISCARD_ALL, _SUCCESS = b"\xb3\x10", b"\xb1\x2f\xa1\x81n\xff", b"\xb1\x70"
_EMPTY_MAP, _MAP_OF_ONE = b"\xa0", b"\xa1"
_LOG = logging.getLogger("neo4j.io")


class EarlyAsker:
    def __init__(self, new_session: Callable[[], neo4j.Session], database: str | None) -> None:
        self._new_session, self._database = new_session, database
        #: They hold no connection. Making one takes as long as all the rest.
        self._idle: list[Any] = []

    @contextmanager
    def asking(self, expected: str) -> Iterator[Callable[[], bool]]:
        """Yields what waits for the reply, and says whether it has that bookmark."""
        try:
            session = self._idle.pop()
        except IndexError:
            session = self._new_session()
        line: Any = None
        replies: list[bytes] = []

        def confirms() -> bool:
            with suppress(*_FAULTS):
                if line is not None and not replies:
                    replies.extend(_messages(line.socket, 2))
                return _succeeded(replies) and _text("bookmark") + _text(expected) in replies[1]
            return False

        try:
            with suppress(*_FAULTS):
                session._connect(neo4j.WRITE_ACCESS)
                if not session._connection.responses and callable(session._connection.kill):
                    request, line = _request(self._database), session._connection
                    _LOG.debug("[#%04X]  C: RUN %s", line.local_port, "'RETURN 1' {} {}")
                    line.socket.sendall(request)
            yield confirms
        finally:
            # The driver must not get back a connection on which a reply, or a failure, is still outstanding.
            if line is not None and not _succeeded(replies):
                line.kill()
            with suppress(*_FAULTS):
                session._disconnect()
                self._idle.append(session)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()


@lru_cache
def _request(database: str | None) -> bytes:
    where = _MAP_OF_ONE + _text("db") + _text(database) if database else _EMPTY_MAP
    messages = _RUN + _text("RETURN 1") + _EMPTY_MAP + where, _DISCARD_ALL
    return b"".join(len(message).to_bytes(2) + message + b"\0\0" for message in messages)


def _text(text: str) -> bytes:
    """In PackStream. One of more than 255 bytes is a ValueError."""
    data = text.encode()
    return bytes([0x80 + len(data)] if len(data) < 16 else [0xD0, len(data)]) + data


def _messages(socket: Any, count: int) -> list[bytes]:
    """A message is chunks, each after its length, and then a length of 0. Empty ones only keep the line alive."""
    messages, message, data = list[bytes](), b"", b""
    while len(messages) < count or data:
        size = int.from_bytes(data[:2])
        if len(data) < 2 + size:
            if not (more := socket.recv(4096)):
                raise ConnectionResetError
            data += more
            continue
        message, data = message + data[2 : 2 + size], data[2 + size :]
        if message and not size:
            messages.append(message)
            message = b""
    return messages


def _succeeded(replies: list[bytes]) -> bool:
    return [reply[:2] for reply in replies] == [_SUCCESS] * 2
