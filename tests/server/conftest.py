import threading
from contextlib import contextmanager

import pytest

import pegneo
from pegneo.server.gate import Gate
from tests.server.helpers import BUILD, EXAMPLE, served


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    with pegneo.build(EXAMPLE, tmp_path_factory.mktemp("served"), **BUILD) as index:
        yield index


@pytest.fixture(scope="module")
def server(index):
    with served(index.workspace) as server:
        yield server


@pytest.fixture
def bolt(server):
    with server.driver() as driver, driver.session() as session:
        yield session


@pytest.fixture
def working(monkeypatch):
    """The threads that are at work for a client."""
    threads, work = set(), Gate.working

    @contextmanager
    def noting(gate, call):
        with work(gate, call):
            threads.add(threading.get_ident())
            try:
                yield
            finally:
                threads.discard(threading.get_ident())

    monkeypatch.setattr(Gate, "working", noting)
    return threads


@pytest.fixture
def from_neo4j(graph, running_server, monkeypatch):
    """Serves what the test has built through Neo4j."""
    monkeypatch.setenv("NEO4J_PASSWORD", running_server.auth[1])
    return lambda **options: served(graph.workspace, running_server.uri, **options)
