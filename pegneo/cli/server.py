"""These commands control the workspace's own Neo4j."""

from typing import TYPE_CHECKING

from pegneo.cli.options import Workspace
from pegneo.runtime.places import resolve_workspace

if TYPE_CHECKING:
    from pegneo.database.local import LocalServer


def _server(workspace: Workspace) -> "LocalServer":
    from pegneo.database.local import LocalServer

    return LocalServer(resolve_workspace(workspace))


def start(workspace: Workspace = None) -> None:
    """Start it. It runs until `pegneo server stop`."""
    _server(workspace).start()
    status(workspace)


def stop(workspace: Workspace = None) -> None:
    """Stop it. Its data stays."""
    print("Stopped." if _server(workspace).stop() else "Not running.")


def status(workspace: Workspace = None) -> None:
    """Say whether it runs, and how to reach it."""
    server = _server(workspace)
    if (address := server.running()) is None:
        print("Not running.")
        return
    print(f"Running at {address.uri} as process {address.pid}.")
    print(f"The user is {address.username}, and the password is in {server.password_file}")
    print(f"LOAD CSV reads from {server.import_folder}")
