"""This command stores a reviewer's decision."""

from typing import Annotated

from typer import Option

from pegneo.cli.identity import Id
from pegneo.cli.options import Uri, Workspace, connected
from pegneo.errors import InputError
from pegneo.runtime.reporting import say


def decide(
    left: Id,
    right: Id,
    same: Annotated[bool, Option("--same", help="The two are one thing.")] = False,
    different: Annotated[bool, Option("--different", help="They are two things.")] = False,
    forget: Annotated[bool, Option("--forget", help="Take the decision about them back.")] = False,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Keep a decision about two references in Neo4j."""
    if same + different + forget != 1:
        raise InputError("Give one of --same, --different and --forget.")
    with connected(uri, workspace) as graph:
        changed = graph.decide(left, right, None if forget else same)
    verdict = "undecided" if forget else "the same" if same else "different"
    pair = f"{left!r} and {right!r}"
    say(f"{pair} are now {verdict}." if changed else f"{pair} were already {verdict}.")
