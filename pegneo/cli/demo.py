"""A small story, told through a real Neo4j."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Option

import pegneo
from pegneo.reporting import say

_DATA = Path(__file__).parent.parent / "example"
_QUESTION = "(official:Official)-[:AWARDED]->(firm:Company)<-[:OWNS]-(owner:Person), (owner)-[:FAMILY]-(official)"


def demo(
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Only copy its tables, and the Cypher scripts, there.")
    ] = None,
) -> None:
    """Load, build and query a small example through Neo4j, and clean up."""
    if export is None:
        _tell()
        return
    from pegneo.database.scripts import cypher_folder

    for source in (_DATA, cypher_folder()):
        if (export / source.name).exists():
            say(f"{export / source.name} is there already, and stays as it is.")
        else:
            say(f"Wrote {shutil.copytree(source, export / source.name)}")


def _tell() -> None:
    from pegneo.database.local import LocalServer

    with tempfile.TemporaryDirectory(prefix="pegneo-demo-") as workspace:
        # A server of its own, whatever NEO4J_URI says: the demo must not touch anyone's database.
        server = LocalServer(Path(workspace))
        try:
            address, _ = server.start()
            with pegneo.connect(
                address.uri, (address.username, address.password), database="neo4j", workspace=workspace
            ) as graph:
                graph.load(_DATA)
                graph.build(edge_merge="disjunct", undirected=["FAMILY"])
                matches = graph.match(_QUESTION, alpha=0.1, verify="always").sorted()
                same = graph.same("registry/4", "news/2")
        finally:
            server.stop()
    print(
        "\nA reporter in the made-up town of Eastmere has merged the council's contracts, the company registry and the "
        "local news.\nDid an official award a contract to a firm that a relative owns?\n"
        f"\n    {_QUESTION}\n"
    )
    print(matches, end="\n\n")
    print(
        "No one source shows the first match. The news says that Tom Okafor is the councillor's brother, the registry "
        f"that\nThomas Okafor owns the firm, and they are the same man with probability {same:.2f}. pegneo keeps that "
        "doubt, and shows its reasons:\n"
    )
    for reason in matches[0].why():
        print(f"    {reason.probability:.2f}  {reason.kind:<8}  {reason.text}")
    print("\nWith your own files: pegneo load FOLDER, pegneo build, pegneo match PATTERN --alpha 0.1")
