"""Accept connections on the Bolt port, and give each its own thread."""

import logging
import selectors
import socket
import ssl
import threading
import time
from contextlib import suppress
from itertools import count

from pegneo.server import limits
from pegneo.server.access import Access
from pegneo.server.bolt.channel import Channel
from pegneo.server.bolt.conversation import Conversation
from pegneo.server.bolt.elements import ElementIds
from pegneo.server.gate import Gate

#: So many connections beyond the limit are told of it. Any more are closed at once.
_TOLD = 64
_POLL_SECONDS, _LINGER_SECONDS = 0.2, 1.0


class BoltListener:
    def __init__(self, listening: socket.socket, gate: Gate, access: Access, tls: ssl.SSLContext | None) -> None:
        self._listening, self._gate, self._access, self._tls = listening, gate, access, tls
        self._ids, self._numbers = ElementIds(), count(1)
        self._open: dict[threading.Thread, socket.socket] = {}
        self._accepting = threading.Thread(target=self._accept, name="pegneo-bolt", daemon=True)
        self._accepting.start()

    def close(self, patience: float) -> None:
        """End all connections. The gate must be closing, so that their work ends too."""
        self._accepting.join()
        connections, deadline = dict(self._open), time.monotonic() + patience
        for connection in connections.values():
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RD)  # A reply that is under way still goes out.
        for thread in connections:
            thread.join(max(0, deadline - time.monotonic()))

    def _accept(self) -> None:
        with self._listening, selectors.DefaultSelector() as selector:
            selector.register(self._listening, selectors.EVENT_READ)
            while not self._gate.closing.is_set():
                try:
                    if selector.select(_POLL_SECONDS):
                        self._start(self._listening.accept()[0])
                except (OSError, RuntimeError):
                    time.sleep(_POLL_SECONDS)  # The process is out of files or threads until a client leaves.

    def _start(self, connection: socket.socket) -> None:
        if len(self._open) >= limits.CONNECTIONS + _TOLD:
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        if self._tls is not None:
            connection = self._tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
        arguments = connection, len(self._open) >= limits.CONNECTIONS
        thread = threading.Thread(target=self._serve, args=arguments, name=f"bolt-{next(self._numbers)}", daemon=True)
        self._open[thread] = connection
        try:
            thread.start()
        except RuntimeError:
            self._open.pop(thread).close()
            raise

    def _serve(self, connection: socket.socket, is_one_too_many: bool) -> None:
        thread = threading.current_thread()
        try:
            with connection, suppress(OSError):
                if isinstance(connection, ssl.SSLSocket):
                    connection.settimeout(limits.GREETING_SECONDS)
                    connection.do_handshake()
                host, port = connection.getsockname()[:2]
                address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
                conversation = Conversation(Channel(connection), self._gate, self._access, self._ids, address)
                conversation.run(thread.name, is_one_too_many)
                _linger(connection)
        except Exception:
            logging.getLogger("pegneo").exception("A Bolt connection failed.")
        finally:
            del self._open[thread]


def _linger(connection: socket.socket) -> None:
    """Read what the client is still sending. To close with that unread would lose it the last reply."""
    connection.shutdown(socket.SHUT_WR)
    deadline = time.monotonic() + _LINGER_SECONDS
    connection.settimeout(_LINGER_SECONDS)
    while time.monotonic() < deadline and connection.recv(1 << 20):
        pass
