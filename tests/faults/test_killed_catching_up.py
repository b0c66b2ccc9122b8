"""SIGKILL of a process that catches up or folds, and of the server in between."""

import os
import signal
import sys
from itertools import count

import pytest

import pegneo
from tests.conftest import CASES
from tests.faults.processes import KILLED, Child
from tests.live.helpers import whole_reads


@pytest.fixture(scope="module")
def workspace(database, tmp_path_factory):
    database.empty()
    with database.connect(tmp_path_factory.mktemp("catching-up")) as graph:
        graph.load(CASES / "paper")
        is_new = graph.watch()
    yield graph.workspace
    if is_new:
        with database.connect(graph.workspace) as graph:
            graph.watch(stop=True)


@pytest.fixture(autouse=True)
def _built(database, workspace):
    database.ask("MATCH (n:PegReference {label: 'Added'}) DELETE n")
    with database.connect(workspace) as graph:
        graph.build(entities=False)


def add(database, number):
    database.ask(f"CREATE (:PegReference {{id: 'added {number}', label: 'Added'}})")


def added(index):
    return len(index.query("MATCH (x) WHERE x.id STARTS WITH 'added' RETURN x.id"))


def catch_up_until(database, workspace, last):
    """Die just before the operation with that number on the files that keep the changes."""
    numbers = count()

    def watch(event, arguments):
        is_operation = event in ("os.remove", "os.rename", "os.mkdir", "open")
        if is_operation and "/changes" in str(arguments[0]) and next(numbers) == last:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    with database.connect(workspace) as graph:
        return added(graph)


def in_the_workspace(workspace):
    with pegneo.open(workspace) as index:
        return added(index)


@pytest.mark.filterwarnings("error::pegneo.PegneoWarning")
@pytest.mark.parametrize("most_rows", [1000, 0], ids=["patching", "folding"])
def test_killed_at_each_file_operation(database, workspace, monkeypatch, most_rows):
    monkeypatch.setattr("pegneo.storage.changes.MOST_PATCH_ROWS", most_rows)
    add(database, "first")
    kept = Child(catch_up_until, database, workspace, None).outcome()
    for last in count():
        add(database, last)
        outcome = Child(catch_up_until, database, workspace, last).outcome()
        kept, earlier = Child(in_the_workspace, workspace).outcome(), kept
        assert kept in (earlier, last + 2)
        if outcome != KILLED:
            break
    assert outcome == kept == last + 2 > 8
    assert len(list(workspace.glob("index/build-*/changes/*.bin"))) == 1


def test_the_log_outlives_a_killed_server(database, workspace):
    add(database, "before")
    database.restart()
    add(database, "after")
    with database.connect(workspace) as graph, whole_reads() as reads:
        assert (added(graph), reads) == (2, [])
