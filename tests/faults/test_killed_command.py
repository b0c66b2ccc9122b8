"""SIGKILL of a load or a build."""

import os
import signal
import sys
from itertools import count

import pytest

from tests.faults.commands import Build, Load, Replace
from tests.faults.points import POINTS, choose
from tests.faults.processes import KILLED, Child

ORDERS = {
    Load: ("loading", "promoting", "dropping", "loading", "complete"),
    Replace: ("dropping", "loading", "promoting", "dropping", "complete"),
    Build: ("writing", "confirming", "reading"),
}


@pytest.mark.parametrize("point", range(POINTS))
@pytest.mark.parametrize("kind", ORDERS)
def test_killed_at_a_commit(rehearsed, kind, point):
    def kill(commit, child):
        if point % 2:
            commit.send()
            commit.wait_for_reply()
        child.kill()
        commit.drop()

    command = rehearsed(kind)
    assert command.interrupt("command", point, ORDERS[kind], kill) == KILLED
    command.check_recovery()


def build_until(command, last):
    """Die just before the file operation with that number. With None, return the stage of each operation."""
    stages, numbers = [], count()

    def watch(event, arguments):
        if event in ("os.remove", "os.rmdir", "os.rename") or (
            event in ("open", "os.mkdir") and str(command.workspace) in str(arguments[0])
        ):
            if next(numbers) == last:
                os.kill(os.getpid(), signal.SIGKILL)
            if "publishing" in stages and "os.rename" in events:
                stages.append("tidying")
            elif "publishing" in stages or ("build-" in str(arguments[0]) and "manifest" in str(arguments[0])):
                stages.append("publishing")
                events.add(event)
            else:
                stages.append("writing")

    events = set()
    sys.addaudithook(watch)
    command.execute()
    return stages


@pytest.mark.parametrize("point", range(POINTS))
def test_build_killed_at_a_file_operation(rehearsed, point):
    command = rehearsed(Build)
    if not hasattr(command, "file_stages"):
        command.prepare()
        command.file_stages = Child(build_until, command, None).outcome()
    last = choose("files", point, command.file_stages, ("publishing", "tidying", "writing", "writing"))
    command.prepare()
    assert Child(build_until, command, last).outcome() == KILLED
    command.check_recovery()
