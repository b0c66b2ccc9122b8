"""Find the server that a user means, and connect to it."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import neo4j

from pegneo.database.connection import Connection, open_driver
from pegneo.errors import InputError


def names_a_server(target: Any) -> bool:
    return target is not None or bool(os.environ.get("NEO4J_URI"))


def has_local_server(workspace: Path) -> bool:
    """Return whether a local server has ever been started in the workspace."""
    from pegneo.database.local import LocalServer

    return LocalServer(workspace).password_file.exists()


def open_connection(
    target: Any, auth: Any, database: str | None, workspace: Path, keep_server: bool
) -> tuple[Connection, Callable[[], None]]:
    """Return the connection, and a function that closes whatever was opened or started for it.

    `target` is a URI, a `neo4j.Driver`, a `py2neo.Graph`, or None for NEO4J_URI and failing that the local server.
    """
    with ExitStack() as cleanup:
        database = database or os.environ.get("NEO4J_DATABASE") or None
        if isinstance(target, neo4j.Driver):
            return Connection(target, database, "Neo4j"), cleanup.close
        if not names_a_server(target):
            from pegneo.database.local import LocalServer

            address = LocalServer(workspace).enter(keep_server, cleanup)
            target, auth, database = address.uri, (address.username, address.password), None
        elif type(target).__module__.startswith("py2neo"):
            profile = target.service.profile
            scheme = ("neo4j" if profile.routing else "bolt") + ("+s" if profile.verify else "+ssc") * profile.secure
            auth = (profile.user, profile.password)
            database = target.name or database
            target = f"{scheme}://{profile.address}"
        elif not isinstance(target, str | None):
            raise InputError(f"connect takes a URI, a neo4j.Driver or a py2neo.Graph, not {type(target).__name__}")
        elif auth is None and "NEO4J_PASSWORD" in os.environ:
            auth = os.environ.get("NEO4J_USERNAME", "neo4j"), os.environ["NEO4J_PASSWORD"]
        uri = target or os.environ["NEO4J_URI"]
        driver = cleanup.enter_context(open_driver(uri, auth))
        return Connection(driver, database, f"Neo4j at {uri}"), cleanup.pop_all().close
