"""A server in the test's own process, and the ways to talk to it."""

import socket
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import neo4j
import requests

import pegneo
from pegneo.api.service import Service
from pegneo.server.bolt.packstream import Structure, pack, unpack
from pegneo.server.run import Options, serving

EXAMPLE = Path(pegneo.__file__).parent / "example"
BUILD = {"edge_merge": "disjunct", "undirected": ["FAMILY"]}
CHAIN = "MATCH (o:Official)-[:AWARDED]->(firm), (o)-[:FAMILY|OWNS*]-(firm) RETURN o.name, firm.name"
#: This takes hours, in little memory.
ENDLESS = "RETURN reduce(s = 0, a IN range(1, 99999) | s + size([b IN range(1, 99999) WHERE a * b < 0]))"
#: Seconds after which something counts as hung.
HANG = 60
HELLO, RESET, RUN, BEGIN, COMMIT, PULL, DISCARD = 0x01, 0x0F, 0x10, 0x11, 0x12, 0x3F, 0x2F
SUCCESS, RECORD, IGNORED, FAILURE = 0x70, 0x71, 0x7E, 0x7F
HANDSHAKE = b"\x60\x60\xb0\x17" + bytes([0, 0, 0, 5]) + bytes(12)


class Served:
    def __init__(self, server, service):
        self.server, self.service = server, service
        self.password = server.access.password_file.read_text()
        self.bolt_port = urlsplit(server.bolt_address).port

    def driver(self, scheme="bolt", password=None, **options):
        uri = f"{scheme}://localhost:{self.bolt_port}"
        return neo4j.GraphDatabase.driver(uri, auth=("anyone", password or self.password), **options)

    def post(self, route, body=None, headers=None, **options):
        headers = {"Authorization": f"Bearer {self.password}"} | (headers or {})
        options = {"timeout": HANG} | options
        return requests.post(f"{self.server.web_address}{route}", json=body, headers=headers, **options)

    def socket(self, port=None):
        return socket.create_connection(("127.0.0.1", port or self.bolt_port), timeout=HANG)

    @contextmanager
    def raw(self):
        """A connection that has signed in."""
        with self.socket() as line:
            line.sendall(HANDSHAKE + message(HELLO, {"credentials": self.password}))
            assert line.recv(4, socket.MSG_WAITALL) == bytes([0, 0, 0, 5])
            assert reply(line).tag == SUCCESS
            yield line


@contextmanager
def served(workspace, uri=None, **options):
    with Service(uri, workspace) as service, serving(service, Options(port=0, bolt_port=0, **options)) as server:
        yield Served(server, service)


def chunked(data):
    chunks = (data[at : at + 0xFFFF] for at in range(0, len(data), 0xFFFF))
    return b"".join(len(chunk).to_bytes(2) + chunk for chunk in chunks) + b"\0\0"


def message(tag, *fields):
    return chunked(pack(Structure(tag, list(fields))))


def reply(line):
    """The next message, or None if the server has closed the connection."""

    def exactly(count):
        data = b""
        while len(data) < count and (more := line.recv(count - len(data))):
            data += more
        return data

    data = b""
    while size := int.from_bytes(exactly(2)):
        data += exactly(size)
    return unpack(data) if data else None


def rows_of(answers):
    """A query's rows as the Bolt port should give them."""
    return [[*answer.values, answer.probability, answer.standard_error] for answer in answers]


def wait_until(is_done):
    deadline = time.monotonic() + HANG
    while not is_done():
        assert time.monotonic() < deadline, "It hangs."
        time.sleep(0.01)
