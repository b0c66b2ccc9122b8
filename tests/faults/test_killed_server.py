"""Neo4j dies, or can't write, under a load or a build."""

import psutil
import pytest

import pegneo
from tests.faults.commands import Build, Replace
from tests.faults.points import IS_THOROUGH, POINTS

ORDERS = {
    Replace: ("promoting", "dropping", "loading", "dropping", "loading", "promoting", "complete"),
    Build: ("writing", "reading", "writing", "confirming"),
}


@pytest.mark.parametrize("point", range(POINTS if IS_THOROUGH else 1))
@pytest.mark.parametrize("kind", ORDERS)
def test_server_killed_at_a_commit(rehearsed, database, kind, point):
    def kill(commit, child):
        """In turn: after the commit, during it, and before it. The client never learns which."""
        if point % 3 < 2:
            commit.send()
        if point % 3 < 1:
            commit.wait_for_reply()
        database.kill()
        commit.drop()

    command = rehearsed(kind)
    try:
        outcome = command.interrupt("server", point, ORDERS[kind], kill)
    finally:
        database.restart()
    assert isinstance(outcome, pegneo.DatabaseError)
    assert "\n" not in str(outcome)
    command.check_recovery()


@pytest.mark.parametrize("point", range(max(1, POINTS // 6)))
def test_server_out_of_space_under_a_load(rehearsed, database, point):
    """A limit on its files' size makes the running server's writes fail, as a full disk does."""

    def fill(commit, child):
        database.process.rlimit(psutil.RLIMIT_FSIZE, (0, 0))

    command = rehearsed(Replace)
    try:
        outcome = command.interrupt("space", point, ("loading", "dropping", "promoting", "complete"), fill)
    finally:
        database.restart()
    assert isinstance(outcome, pegneo.DatabaseError)
    command.check_recovery()
