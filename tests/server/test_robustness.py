"""Who gets in, the limits, and that one client's faults end with that client."""

import random
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import neo4j
import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st

import pegneo
from pegneo.server import limits
from pegneo.server.bolt.packstream import Structure, pack, unpack
from pegneo.server.errors import ProtocolError
from tests.database.helpers import cypher
from tests.server import helpers as bolt
from tests.server.helpers import CHAIN, ENDLESS, HANDSHAKE, HANG, chunked, message, reply, rows_of, served, wait_until

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text(max_size=300),
    lambda inner: (
        st.lists(inner, max_size=20)
        | st.dictionaries(st.text(), inner, max_size=3)
        | st.builds(Structure, st.integers(0, 255), st.lists(inner, max_size=4))
    ),
    max_leaves=30,
)
RUN_ENDLESS = message(bolt.RUN, ENDLESS, {}, {}) + message(bolt.PULL, {"n": -1})


@given(VALUES)
@settings(max_examples=150)
def test_packstream_gives_back_what_it_was_given(value):
    assert repr(unpack(pack(value))) == repr(value)


def mutated(chance, data):
    data = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.choice([0, 1, 1, 1, 5])] = chance.randbytes(chance.choice([0, 1, 1, 1, 4]))
    return bytes(data)


def test_bad_bytes_are_only_ever_a_protocol_error():
    chance, refused = random.Random(0), 0
    sample = pack(Structure(0x10, ["é" * 20, {"a": [1, -200, 2**40, 1.5, None, Structure(68, [3])], "b" * 300: {}}]))
    for _ in range(20_000):
        try:
            unpack(mutated(chance, sample) if chance.random() < 0.8 else chance.randbytes(chance.randrange(12)))
        except ProtocolError:
            refused += 1
    assert 5_000 < refused < 20_000


def test_bad_bytes_end_their_connection_and_nothing_else(server, caplog, monkeypatch):
    monkeypatch.setattr("pegneo.server.bolt.conversation.WRONG_PASSWORD_DELAY", 0)
    chance, hello = random.Random(0), message(bolt.HELLO, {"credentials": server.password, "routing": {"address": "a"}})
    times = [
        Structure(ord(tag), fields) for tag, fields in [("D", [1]), ("i", [1, 0, "Europe/Berlin"]), ("T", [1000, 60])]
    ]
    times += [Structure(ord("E"), [1, 2, 3, 4]), Structure(ord("X"), [7203, 1.0, 2.0])]
    script = [
        (bolt.BEGIN, {"tx_timeout": 9000, "mode": "r", "db": "x"}),
        (bolt.RUN, "RETURN $a", {"a": times}, {}),
        (bolt.RUN, "CALL pegneo.why('MATCH (x) RETURN x', 0) YIELD text", {}, {}),
        (bolt.RUN, "MATCH (_) WHERE id(_) in $x RETURN id(_), labels(_)", {"x": [0, 1]}, {}),
        (bolt.PULL, {"n": 1, "qid": 0}),
        (bolt.DISCARD, {"n": -1}),
        (bolt.COMMIT,),
        (0x66, {"address": "a"}, [], {"db": "x"}),
    ]
    packed = [pack(Structure(tag, fields)) for tag, *fields in script]
    upgrade = b"GET / HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
    upgrade += b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n\x82\x94\0\0\0\0" + HANDSHAKE
    with server.driver() as bystander, bystander.session() as session, session.begin_transaction() as transaction:
        for number in range(600):
            target = chance.randrange(len(packed))
            messages = b"".join(
                chunked(mutated(chance, data) if at == target else data) for at, data in enumerate(packed)
            )
            sent = [mutated(chance, HANDSHAKE + hello), mutated(chance, upgrade), *[HANDSHAKE + hello + messages] * 4][
                number % 6
            ]
            with server.socket() as line, suppress(ConnectionError):
                line.sendall(sent)
                line.shutdown(socket.SHUT_WR)
                while line.recv(1 << 16):
                    pass
        assert transaction.run("RETURN 1").value() == [1]
    assert [record for record in caplog.records if record.name == "pegneo" and record.exc_info] == []


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\xb3\x10" + b"\x91" * 100 + b"\x01", "nested more than 64"),
        (b"\xd6\x7f\xff\xff\xff", "more than 1,000,000 values"),
        (bytes(limits.MESSAGE_BYTES + 1), "larger than"),
        (pack(Structure(bolt.COMMIT, [])), "not allowed at this point"),
    ],
    ids=["deep", "many", "large", "out of turn"],
)
def test_a_message_beyond_a_limit_gets_a_clear_refusal(server, data, words):
    with server.raw() as line:
        line.sendall(chunked(data))
        assert words in reply(line).fields[0]["message"]
        assert reply(line) is None


def test_a_wrong_password_gets_nothing_on_either_port(server):
    with server.driver(password="wrong") as driver, pytest.raises(neo4j.exceptions.AuthError):
        driver.verify_connectivity()
    for greeting in (message(bolt.HELLO, {"scheme": "none"}), b""):
        with server.socket() as line:
            line.sendall(HANDSHAKE + greeting + message(bolt.RUN, CHAIN, {}, {}) + message(bolt.PULL, {"n": -1}))
            line.recv(4)
            assert (reply(line).tag, reply(line)) == (bolt.FAILURE, None)
    for route in ("/api/query", "/api/status", "/workbench/overview", "/sign-in", "/api/absent"):
        response = server.post(route, {"query": CHAIN, "secret": "wrong"}, {"Authorization": "Bearer wrong"})
        assert (response.status_code, list(response.json())) == (401, ["error"])


def test_the_link_signs_in_once_and_holds_no_password(server):
    link = server.server.link()
    first, second = (server.post("/sign-in", {"secret": urlsplit(link).fragment}) for _ in range(2))
    assert (server.password in link, second.status_code) == (False, 401)
    assert server.post("/api/status", headers={"Authorization": f"Bearer {first.json()['key']}"}).ok
    assert server.server.access.password_file.stat().st_mode & 0o777 == 0o600


def test_another_host_name_or_origin_is_refused(server):
    for headers in ({"Host": "rebound.example"}, {"Origin": "http://elsewhere.example"}, {"Origin": "null"}):
        assert server.post("/api/status", headers=headers).status_code == 403
    assert server.post("/api/status", headers={"Origin": server.server.web_address}).ok
    policy = requests.get(server.server.web_address, timeout=HANG).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("options", "words"),
    [({"host": "0.0.0.0"}, "--insecure"), ({"tls_cert": "a.pem"}, "go together"), ({"timeout": 0}, "timeout")],
)
def test_options_that_cannot_work_are_refused_before_a_port_opens(index, options, words):
    with pytest.raises(pegneo.InputError, match=words), served(index.workspace, **options):
        pass


def test_a_reset_or_a_closed_socket_stops_the_work(server, working):
    with server.raw() as line:
        line.sendall(RUN_ENDLESS)
        wait_until(lambda: working)
        line.sendall(message(bolt.RESET))
        assert [reply(line).tag for _ in range(3)] == [bolt.FAILURE, bolt.IGNORED, bolt.SUCCESS]
        line.sendall(RUN_ENDLESS)
        wait_until(lambda: working)
    wait_until(lambda: not working)
    with pytest.raises(requests.Timeout):
        server.post("/api/query", {"query": ENDLESS}, timeout=0.3)
    wait_until(lambda: not working)


def test_slow_queries_cost_others_no_answer_and_those_beyond_the_limit_are_refused(index, working, monkeypatch):
    monkeypatch.setattr(limits, "QUERIES", 3)
    monkeypatch.setattr("pegneo.server.run._warm_up", lambda gate: None)
    with served(index.workspace) as server, server.driver() as driver, ExitStack() as slow:
        for _ in range(2):
            slow.enter_context(server.raw()).sendall(RUN_ENDLESS)
        wait_until(lambda: len(working) == 2)
        assert list(map(list, cypher(driver, CHAIN))) == rows_of(index.query(CHAIN))
        slow.enter_context(server.raw()).sendall(RUN_ENDLESS)
        wait_until(lambda: len(working) == 3)
        with pytest.raises(neo4j.exceptions.TransientError, match="limit of 3 queries"):
            cypher(driver, CHAIN)
        assert server.post("/api/query", {"query": CHAIN}).status_code == 503


def test_connections_beyond_the_limit_are_told_and_silent_ones_are_dropped(index, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 2)
    monkeypatch.setattr(limits, "GREETING_SECONDS", 1.0)
    with served(index.workspace) as server, server.raw(), server.raw():
        with server.driver() as driver, pytest.raises(neo4j.exceptions.TransientError, match="limit of 2 connections"):
            driver.verify_connectivity()
        with server.socket() as silent, server.socket(urlsplit(server.server.web_address).port) as slow:
            slow.sendall(b"GET / HTTP/1.1\r\n")
            for line in (silent, slow):
                with suppress(ConnectionResetError):
                    assert line.recv(1) == b""


def test_many_clients_at_once_get_their_own_answers(server):
    with server.driver() as driver, ThreadPoolExecutor(16) as pool:
        echoed = pool.map(lambda n: cypher(driver, "MATCH (x {id: 'news/2'}) RETURN $n", n=n)[0][0], range(200))
        assert list(echoed) == list(range(200))


def test_the_demo_serves_with_no_set_up_and_ends_cleanly_on_sigterm(tmp_path, monkeypatch):
    for name, value in {"PEGNEO_PASSWORD": "a secret wörd", "TMPDIR": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    arguments = [sys.executable, "-m", "pegneo", "demo", "--serve", "--no-browser", "--port", "0", "--bolt-port", "0"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = next(line.split()[1] for line in process.stderr if line.startswith("Bolt"))
            with (
                neo4j.GraphDatabase.driver(address, auth=("", "a secret wörd")) as driver,
                ThreadPoolExecutor(1) as pool,
            ):
                slow = pool.submit(cypher, driver, ENDLESS)
                assert len(cypher(driver, CHAIN)) == 8
                process.send_signal(signal.SIGTERM)
                assert (process.wait(HANG), slow.exception(HANG) is not None) == (0, True)
            assert process.stderr.read().endswith("Stopped.\n")
        finally:
            process.kill()
    assert list(tmp_path.iterdir()) == []
