"""These commands make, describe and remove graphs and indexes."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Context, Option

import pegneo
from pegneo.cli.options import (
    Columns,
    Dates,
    Encoding,
    Labels,
    Scheduler,
    Threads,
    Uri,
    Workspace,
    cluster,
    columns_of,
    connected,
    opened,
)
from pegneo.errors import InputError
from pegneo.runtime.reporting import progress, say, warn
from pegneo.runtime.wording import counted


def _read(
    folder: Path, column: Columns, encoding: Encoding, dates: Dates, labels: Labels, partial: bool = False
) -> "pegneo.Description":
    with progress("Reading files"):
        options: Any = {"encoding": encoding, "dates": dates, "labels": labels, "partial": partial}
        return pegneo.read(folder, columns=columns_of(column), **options)


def load(
    folder: Annotated[
        Path,
        Argument(metavar="FOLDER", help="Holds references.csv, edges.csv, and sets.csv or links.csv. Or one file."),
    ],
    replace: Annotated[
        bool, Option("--replace", help="Replace the graph that is there, once the new one is in.")
    ] = False,
    add: Annotated[
        bool, Option("--add", help="Add to the graph that is there, and replace the rows that are given again.")
    ] = False,
    column: Columns = None,
    encoding: Encoding = None,
    dates: Dates = None,
    labels: Labels = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Put a folder of tables into Neo4j."""
    if add:
        with connected(uri, workspace) as graph:
            labels = labels or graph._recorded_labels()  # noqa: SLF001
            graph.load(description := _read(folder, column, encoding, dates, labels, True), replace=replace, add=True)
        say(f"Added or replaced {description.summary(is_addition=True)}. The next `pegneo query` has them.")
        return
    description = _read(folder, column, encoding, dates, labels)
    with connected(uri, workspace) as graph:
        graph.load(description, replace=replace)
    say(f"Neo4j holds {description.summary()}. `pegneo build` indexes them.")


def build(
    context: Context,
    folder: Annotated[
        Path | None, Option("--from", metavar="FOLDER", help="Build straight from files: no server, no Java.")
    ] = None,
    source: Annotated[
        str | None,
        Option(metavar="FOLDER", help="Cypher queries that present your own graph in Neo4j, or `property-graph`."),
    ] = None,
    entities: Annotated[bool, Option(help="Write the entities to Neo4j. Without, nothing is written there.")] = True,
    edge_merge: Annotated[
        Literal["average", "disjunct", "max"], Option(help="How references' edges make an entity's.")
    ] = "average",
    identity: Annotated[Literal["probability", "factor"], Option(help="How the p of a set is read.")] = "probability",
    scores: Annotated[
        Literal["independent", "calibrated"],
        Option(help="How the p of a link is read: as evidence of its own, or together with those that repeat it."),
    ] = "independent",
    one_per: Annotated[
        str | None, Option(metavar="PROPERTY", help="No entity has two references with the same value of it.")
    ] = None,
    undirected: Annotated[
        list[str] | None,
        Option(metavar="TYPE", help="An edge type with no direction; repeat it for each. Default: RELATED."),
    ] = None,
    floor: Annotated[float, Option(help="Under links, entities rarer than this may be left out.")] = 0.001,
    seed: Annotated[int, Option(help="For the sampling of large identity components.")] = 0,
    max_length: Annotated[Literal["auto", "1", "2", "3"], Option(help="The longest path in the index.")] = "auto",
    beta: Annotated[float, Option(help="The least probability of a path in the index.")] = 0.1,
    gamma: Annotated[float, Option(help="The width of the index's probability buckets.")] = 0.1,
    rings: Annotated[bool, Option(help="Index triangles and squares, where they are few.")] = True,
    store: Annotated[Literal["auto", "kyoto", "sqlite"], Option(help="Where the paths are kept.")] = "auto",
    threads: Threads = None,
    scheduler: Scheduler = None,
    column: Columns = None,
    encoding: Encoding = None,
    dates: Dates = None,
    labels: Labels = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Read the graph from Neo4j, write its entities there, and build the index."""
    if context.args:
        raise InputError(f"`pegneo build` takes only options. To build from files, give --from {context.args[0]}")
    if folder is not None and (source is not None or uri is not None):
        raise InputError("--from builds from files, so it doesn't go with --source or --uri.")
    if folder is None and (dates or column):
        option = "--dates" if dates else "--column"
        raise InputError(f"{option} says how to read files, so it goes with --from, or with `pegneo load`.")
    if folder is None and encoding is not None:
        warn("--encoding has no effect without --from.")
    options = {
        "edge_merge": edge_merge,
        "identity": identity,
        "scores": scores,
        "one_per": one_per,
        "floor": floor,
        "seed": seed,
        "max_length": max_length if max_length == "auto" else int(max_length),
        "beta": beta,
        "gamma": gamma,
        "rings": rings,
        "store": store,
        "threads": threads,
    } | ({} if undirected is None else {"undirected": [name for name in undirected if name]})
    with cluster(scheduler) as client:
        if folder is not None:
            pegneo.build(_read(folder, column, encoding, dates, labels), workspace, client=client, **options).close()
        else:
            with connected(uri, workspace) as graph:
                graph.build(source=source, labels=labels, entities=entities, client=client, **options)
    with pegneo.open(workspace) as index:
        built = index.status()
    entity_count, path_count = counted(built.entities, "entity", "entities"), counted(sum(built.paths.values()), "path")
    say(f"Built {entity_count} from {counted(built.references, 'reference')}, and indexed {path_count}.")
    if built.estimated_components:
        say(f"Identity components estimated by sampling: {built.estimated_components:,}. `pegneo status` has more.")


def status(workspace: Workspace = None, uri: Uri = None) -> None:
    """Show sizes, settings, identity components, and how far the workspace has caught up."""
    with opened(uri, workspace) as session:
        print(session.status())


def watch(
    stop: Annotated[bool, Option("--stop", help="Remove the trigger and its log.")] = False,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Have Neo4j keep a change log, so that a query after a commit reads only what changed."""
    with connected(uri, workspace) as graph:
        is_new = graph.watch(stop)
    if stop:
        say("Removed the trigger and its change log." if is_new else "Neo4j keeps no change log.")
    else:
        say("Neo4j now keeps a change log." if is_new else "Neo4j already keeps a change log.")


def clean(workspace: Workspace = None, uri: Uri = None) -> None:
    """Remove what pegneo derived: the entities in Neo4j, the index, and your server's change log."""
    with connected(uri, workspace) as graph:
        removed = graph.clean()
    say("Removed the entities and the index." if removed else f"Nothing to remove for the workspace {graph.workspace}")


def generate(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="Gets the tables, and queries.txt with one pattern per line.")
    ],
    references: Annotated[int, Option(metavar="N")] = 100_000,
    labels: Annotated[int, Option(metavar="N")] = 10,
    uncertainty: Annotated[float, Option(help="The share of references, and of edges, that are uncertain.")] = 0.2,
    seed: int = 0,
) -> None:
    """Write one of the paper's synthetic graphs, and queries for it."""
    from pegneo.synthetic import generate_graph, headline_queries
    from pegneo.tables import write

    with progress("Generating"):
        description = generate_graph(references, labels, uncertainty, seed)
        queries = headline_queries(description, seed)
        write(description, folder)
    (folder / "queries.txt").write_text(
        "".join(f"{query.text} // {query.name}\n" for query in queries), encoding="utf-8"
    )
    say(f"Wrote {description.summary()} and {len(queries)} queries to {folder}.")
