"""What the tests of a live graph share."""

from contextlib import contextmanager

import pytest

import pegneo
from pegneo.database.change_log import TRIGGER
from pegneo.database.watching import _installed, _wait_until
from pegneo.live import follower
from tests.database.helpers import connection

QUIET = pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")


def answered(index, text, **options):
    return {repr(answer.values): round(answer.probability, 9) for answer in index.query(text, 1e-6, **options)}


def description_of(index):
    """The graph as the workspace has it."""
    return index._session.current("never").description


def assert_same_description(found, expected):
    assert (found.fingerprint, found.spellings) == (expected.fingerprint, expected.spellings)
    assert (found.references.schema, found.edge_table.schema) == (
        expected.references.schema,
        expected.edge_table.schema,
    )


@contextmanager
def whole_reads():
    """Lists each time that the whole graph is read."""
    reads, read_tables = [], follower.read_tables
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(follower, "read_tables", lambda reader: reads.append(reader) or read_tables(reader))
        yield reads


@contextmanager
def trigger_paused(driver):
    server = connection(driver)

    def switch(procedure, is_paused):
        server.on_system(f"CALL apoc.trigger.{procedure}('neo4j', $name)", name=TRIGGER)
        _wait_until(lambda: _installed(server)[0][1] == is_paused)

    switch("stop", True)
    try:
        yield
    finally:
        switch("start", False)


def outcome_of(work):
    try:
        return work()
    except pegneo.InputError as error:
        return error


def restored(graph):
    """The graph as another process would find it in the workspace."""
    snapshot = graph._session.snapshot()
    return type(snapshot.changes)(snapshot.folder, snapshot.store, None).latest().store.description
