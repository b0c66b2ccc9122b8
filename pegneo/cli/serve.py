"""This command keeps a workspace open, on a Bolt port and an HTTP port."""

import signal
import threading
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pegneo.cli.options import Uri, Workspace
from pegneo.runtime.reporting import say

if TYPE_CHECKING:
    from pegneo.api.service import Service
    from pegneo.server.run import Options

Port = Annotated[int, Option(metavar="N", help="For HTTP and the workbench. 0 takes a free one.")]
BoltPort = Annotated[int, Option(metavar="N", help="For Neo4j's drivers and tools. 0 takes a free one.")]
Browser = Annotated[bool, Option(help="Open the workbench in a browser.")]


def serve(
    port: Port = 7475,
    bolt_port: BoltPort = 7688,
    host: Annotated[str, Option(metavar="ADDRESS", help="Any but loopback needs TLS, or --insecure.")] = "127.0.0.1",
    browser: Browser = True,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="A certificate in PEM, for both ports.")] = None,
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="Its private key.")] = None,
    insecure: Annotated[bool, Option("--insecure", help="Serve other hosts without TLS.")] = False,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A further name by which browsers reach this server.")
    ] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", help="The longest that a query may take.")] = 60,
    decisions: Annotated[
        Path | None,
        Option(metavar="FILE", help="Keeps verdicts on an index from files. Default: decisions.csv in the workspace."),
    ] = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Answer Neo4j's own clients over Bolt, and people in the workbench, until stopped."""
    from pegneo.api.service import Service
    from pegneo.server.run import Options

    with Service(uri, workspace, decisions) as service:
        serve_until_stopped(
            service, Options(host, port, bolt_port, tls_cert, tls_key, insecure, allow_host or [], timeout), browser
        )


def serve_until_stopped(service: "Service", options: "Options", opens_browser: bool) -> None:
    from pegneo.server.run import serving

    stopping = threading.Event()
    with serving(service, options) as server:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stopping.set())
        password = server.access.password_file or "PEGNEO_PASSWORD"
        say(
            f"Workbench  {server.link()}  (this link signs in once)\n"
            f"HTTP       {server.web_address}/api/query\n"
            f"Bolt       {server.bolt_address}\n"
            f"The password is in {password}. Ctrl-C stops the server."
        )
        if opens_browser:
            threading.Thread(target=webbrowser.open, args=(server.link(),), daemon=True).start()
        stopping.wait()
    say("Stopped.")
