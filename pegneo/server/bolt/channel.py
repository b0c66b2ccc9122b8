"""One client's stream of messages: the handshake, and the chunks that messages travel in.

A connection has one thread, which both reads and works. While it works, the engine's checks for interrupts look at the
socket through `Channel.is_set`. So a RESET or a closed socket stops a query, and a small query costs no switch of
threads.
"""

import socket
import ssl
import threading
import time
from collections import deque

from wsproto import ConnectionType, WSConnection, events
from wsproto.utilities import ProtocolError as WebSocketError

from pegneo.runtime.wording import size_text
from pegneo.server import limits
from pegneo.server.errors import ProtocolError

#: Best first. py2neo offers nothing after 4.3, and 5.0 is the first with element ids.
VERSIONS = ((5, 0), (4, 4), (4, 3))
_MAGIC, _HANDSHAKE_BYTES = b"\x60\x60\xb0\x17", 20
_CHUNK, _FLUSH_AT, _POLL_SECONDS = 0xFFFF, 1 << 16, 0.02
_RESET = b"\xb0\x0f"
#: What a queued message costs besides its bytes.
_MESSAGE_OVERHEAD = 64


class ClosedError(Exception):
    """The client has gone, or has stalled for too long."""


def chosen_version(handshake: bytes) -> tuple[int, int] | None:
    """Each of a client's four offers has a version, and how many earlier minor versions it takes too."""
    for at in range(len(_MAGIC), _HANDSHAKE_BYTES, 4):
        _, earlier, minor, major = handshake[at : at + 4]
        for version in VERSIONS:
            if version[0] == major and minor - earlier <= version[1] <= minor:
                return version
    return None


class Channel:
    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._websocket: WSConnection | None = None
        self._received, self._partial, self._outgoing = bytearray(), bytearray(), bytearray()
        self._messages, self._queued_bytes = deque[bytes](), 0
        #: The most bytes that a message may have, and the time by which the client must have signed in.
        self._most_bytes = limits.GREETING_BYTES
        self._deadline: float | None = time.monotonic() + limits.GREETING_SECONDS
        #: How many RESETs have come and are still in the queue.
        self.resets_waiting = 0
        self._failure: Exception | None = None
        self._polling, self._polled_at = threading.Lock(), 0.0

    def shake_hands(self) -> tuple[int, int]:
        while len(self._received) < len(_MAGIC):
            self._receive(None)
        if self._received.startswith(b"GET "):
            self._websocket, request = WSConnection(ConnectionType.SERVER), bytes(self._received)
            self._received.clear()
            self._unwrap(request)
        while _MAGIC.startswith(self._received[: len(_MAGIC)]) and len(self._received) < _HANDSHAKE_BYTES:
            self._receive(None)
        if not self._received.startswith(_MAGIC):
            raise ClosedError
        version = chosen_version(bytes(self._received))
        del self._received[:_HANDSHAKE_BYTES]
        self._outgoing += bytes([0, 0, *reversed(version or (0, 0))])
        self.flush()
        if version is None:
            raise ClosedError
        return version

    def admit(self) -> None:
        """Lift the limits on a client that hasn't signed in."""
        self._most_bytes, self._deadline = limits.MESSAGE_BYTES, None

    def next_message(self, may_idle: bool) -> bytes:
        """Wait for a message. Replies are held back until there is nothing more to answer."""
        while not self._messages:
            if self._failure is not None:
                raise self._failure
            self._split()
            if not self._messages:
                self.flush()
                self._receive(None if may_idle and not self._received and not self._partial else limits.STALLED_SECONDS)
        message, self._polled_at = self._messages.popleft(), time.monotonic()
        self._queued_bytes -= len(message) + _MESSAGE_OVERHEAD
        self.resets_waiting -= message == _RESET
        return message

    def is_set(self) -> bool:
        """Say whether the client no longer wants the work that is under way. Any of the work's threads may ask."""
        if time.monotonic() > self._polled_at + _POLL_SECONDS and self._polling.acquire(blocking=False):
            try:
                self._polled_at = time.monotonic()
                if self._failure is None and self._queued_bytes < limits.MESSAGE_BYTES:
                    self._receive(0)
                    self._split()
            except (ClosedError, ProtocolError) as error:
                self._failure = error
            finally:
                self._polling.release()
        return self.resets_waiting > 0 or self._failure is not None

    def send(self, message: bytes) -> None:
        for start in range(0, len(message), _CHUNK):
            chunk = message[start : start + _CHUNK]
            self._outgoing += len(chunk).to_bytes(2) + chunk
        self._outgoing += b"\0\0"
        if len(self._outgoing) > _FLUSH_AT:
            self.flush()

    def flush(self) -> None:
        if self._outgoing:
            data, self._outgoing = bytes(self._outgoing), bytearray()
            self._write(data if self._websocket is None else self._wrapped(events.BytesMessage(data)))

    def _wrapped(self, event: events.Event) -> bytes:
        assert self._websocket is not None
        try:
            return self._websocket.send(event)
        except WebSocketError:
            raise ClosedError from None

    def _write(self, data: bytes) -> None:
        try:
            self._socket.settimeout(limits.STALLED_SECONDS if self._deadline is None else limits.GREETING_SECONDS)
            self._socket.sendall(data)
        except OSError:
            raise ClosedError from None

    def _receive(self, timeout: float | None) -> None:
        if self._deadline is not None and (timeout := self._deadline - time.monotonic()) <= 0:
            raise ClosedError
        try:
            self._socket.settimeout(timeout)
            data = self._socket.recv(1 << 16)
        except (BlockingIOError, ssl.SSLWantReadError):
            return
        except OSError:
            raise ClosedError from None
        if not data:
            raise ClosedError
        self._unwrap(data)

    def _unwrap(self, data: bytes) -> None:
        if self._websocket is None:
            self._received += data
            return
        try:
            self._websocket.receive_data(data)
            for event in self._websocket.events():
                if isinstance(event, events.BytesMessage):
                    self._received += event.data
                elif isinstance(event, events.Request | events.Ping):
                    self._write(
                        self._wrapped(event.response() if isinstance(event, events.Ping) else events.AcceptConnection())
                    )
                elif not isinstance(event, events.Pong):
                    raise ClosedError
        except (WebSocketError, ValueError):
            raise ClosedError from None

    def _split(self) -> None:
        """A message is chunks, each after its length, and then a length of 0. An empty one is a sign of life."""
        data, at = self._received, 0
        while at + 2 <= len(data) and (stop := at + 2 + int.from_bytes(data[at : at + 2])) <= len(data):
            self._partial += data[at + 2 : stop]
            if len(self._partial) > self._most_bytes:
                raise ProtocolError(f"The message is larger than {size_text(self._most_bytes)}, which is the limit.")
            if stop == at + 2 and self._partial:
                self._messages.append(message := bytes(self._partial))
                self._queued_bytes += len(message) + _MESSAGE_OVERHEAD
                self.resets_waiting += message == _RESET
                self._partial.clear()
            at = stop
            if self._deadline is not None and self._messages:
                break  # What follows a greeting has another limit.
        del data[:at]
