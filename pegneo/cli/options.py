"""Define the options that several commands share, and open what they name."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from pegneo.errors import InputError
from pegneo.runtime.places import resolve_workspace

if TYPE_CHECKING:
    from pegneo.api.graph import Graph
    from pegneo.api.session import Session

Workspace = Annotated[
    Path | None,
    typer.Option(
        metavar="FOLDER", help="Holds the index and the local Neo4j. Default: PEGNEO_WORKSPACE, or ./.pegneo."
    ),
]
Uri = Annotated[
    str | None,
    typer.Option("--uri", metavar="URI", help="The Neo4j server. Default: NEO4J_URI, or the workspace's own."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of files that aren't Unicode, such as cp1250.")
]
Dates = Annotated[
    Literal["day-first", "month-first"] | None,
    typer.Option(help="How to read a column of dates such as 03/01/2021, where none of them settles it."),
]
Labels = Annotated[
    Literal["one", "several"] | None,
    typer.Option(help="How many labels an entity may have. Default: several, if a node has them with no p."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(metavar="TABLE.COLUMN=NAME", help="A column that has another name, as in edges.source=officer."),
]
Caption = Annotated[
    str | None, typer.Option(metavar="PROPERTY", help="What to call records by. Default: name, title or the like.")
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Default: one per core.")]
Parameters = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="The value of $NAME: JSON, or else text.")
]
Timeout = Annotated[float | None, typer.Option(metavar="SECONDS")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.")]


def columns_of(arguments: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for argument in arguments or []:
        column, equals, name = argument.partition("=")
        if not equals:
            raise InputError(f"--column needs TABLE.COLUMN=NAME, as in edges.source=officer, not {argument!r}")
        if columns.setdefault(column.strip(), name) != name:
            raise InputError(f"--column names {column.strip()} twice")
    return columns


def connected(uri: str | None, workspace: Path | None) -> "Graph":
    """Connect to Neo4j. A local server that this call starts keeps running afterwards."""
    from pegneo.api.graph import Graph

    return Graph(uri, None, None, workspace, keep_server=True)


def opened(uri: str | None, workspace: Path | None, verify: str = "auto") -> "closing[Session]":
    """Open the workspace's index, with its database if it has one to be checked against."""
    from pegneo.api.origin import Origin
    from pegneo.api.session import Session
    from pegneo.storage.workspace import read_manifest

    workspace = resolve_workspace(workspace)
    if verify == "never" or read_manifest(workspace)["source"] is None:
        return closing(Session(workspace, Origin()))
    from pegneo.api.neo4j_origin import Neo4jOrigin

    return closing(Session(workspace, Neo4jOrigin(uri, None, None, workspace, keep_running=True)))


@contextmanager
def cluster(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    from pegneo.cluster import scheduler_client

    with scheduler_client(scheduler) as client:
        yield client
