"""This command walks through a small example on a real Neo4j."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import pegneo
from pegneo.cli.serve import BoltPort, Browser, Port, serve_until_stopped
from pegneo.runtime.reporting import say

_DATA = Path(__file__).parent.parent / "example"
_OPTIONS: dict[str, Any] = {"edge_merge": "disjunct", "undirected": ["FAMILY"]}
_QUERY = """MATCH (official:Official)-[:AWARDED]->(firm), (official)-[:FAMILY|OWNS*]-(firm)
    RETURN official.name, firm.name"""
_PATTERN = "(official:Official)-[:AWARDED]->(firm:Company)<-[:OWNS]-(owner:Person), (owner)-[:FAMILY]-(official)"


def demo(
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Only copy its tables, and the Cypher scripts, there.")
    ] = None,
    serve: Annotated[bool, Option("--serve", help="Open the workbench on it instead. This needs no Java.")] = False,
    port: Port = 7475,
    bolt_port: BoltPort = 7688,
    browser: Browser = True,
) -> None:
    """Load, build and query a small example through Neo4j, and clean up."""
    if serve and export is None:
        _serve_demo(port, bolt_port, browser)
        return
    if export is None:
        _run_demo()
        return
    from pegneo.database.scripts import cypher_folder

    for source in (_DATA, cypher_folder()):
        if (export / source.name).exists():
            say(f"{export / source.name} is there already, and stays as it is.")
        else:
            say(f"Wrote {shutil.copytree(source, export / source.name)}")


def _serve_demo(port: int, bolt_port: int, opens_browser: bool) -> None:
    from pegneo.api.service import Service
    from pegneo.server.run import Options

    with tempfile.TemporaryDirectory(prefix="pegneo-demo-") as workspace:
        pegneo.build(_DATA, workspace, **_OPTIONS).close()
        with Service(None, Path(workspace)) as service:
            options = Options(
                port=port, bolt_port=bolt_port, first_query=_QUERY.replace("    ", "").replace("), (", "),\n      (")
            )
            serve_until_stopped(service, options, opens_browser)


def _run_demo() -> None:
    from pegneo.database.local import LocalServer

    with tempfile.TemporaryDirectory(prefix="pegneo-demo-") as workspace:
        # The demo starts its own server, whatever NEO4J_URI says: it must not touch anyone's database.
        server = LocalServer(Path(workspace))
        server.keep_change_log(False)
        try:
            address, _ = server.start()
            with pegneo.connect(
                address.uri, (address.username, address.password), database="neo4j", workspace=workspace
            ) as graph:
                graph.load(_DATA)
                graph.build(**_OPTIONS)
                text = story(graph, verify="always")
        finally:
            server.stop()
    print(text)


def story(index: "pegneo.Index", verify: str) -> str:
    answers = index.query(_QUERY, alpha=0.1, verify=verify)
    way, *reasons = answers[0].why()
    doubts = "\n".join(
        f"    {reason.probability:5.2f}  {reason.if_true:5.2f}  {reason.if_false:6.2f}  {reason.text}"
        for reason in reasons
        if isinstance(reason, pegneo.Leaning)
    )
    steps = way.text.replace(", ", "\n    ")
    return f"""
A reporter in the made-up town of Eastmere has merged the council's contracts, the company registry and the local news.
Did an official award a contract to a firm that they are tied to, by any chain of family and ownership?

    {_QUERY}

{answers}

Each name that a source uses gets a row, and no one source shows any of them. The news says that Tom Okafor (news/2)
is the councillor's brother, and the registry that Thomas Okafor (registry/4) owns the firm. The first answer's chain:

    {steps}

pegneo keeps each doubt, and says what the answer would be once it is settled:

    doubt  if so  if not
{doubts}

For a pattern of a fixed shape, `match` shows which records make up each entity:

    {_PATTERN}

{index.match(_PATTERN, alpha=0.1, verify=verify).sorted()}

With your own files: pegneo load FOLDER, pegneo build, pegneo query QUERY"""
