"""Register the commands, and turn their errors into exit codes."""

import functools
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

import pegneo
from pegneo.cli import data, decide, demo, identity, match, query, review, serve, server, shell
from pegneo.errors import PegneoError, PegneoWarning
from pegneo.runtime.reporting import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
server_app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="The workspace's own Neo4j.")


def _with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(**arguments)
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (PegneoError, OSError) as error:
            say(f"Error: {error}")
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            say("Interrupted.")
            raise typer.Exit(130) from None

    return run


_command: Callable[..., None]
for _command in (
    demo.demo,
    data.load,
    data.build,
    query.query,
    shell.shell,
    serve.serve,
    match.match,
    data.status,
    data.watch,
    identity.entities,
    identity.same,
    review.review,
    decide.decide,
    data.clean,
    data.generate,
):
    app.command(context_settings={"allow_extra_args": _command is data.build})(_with_exit_codes(_command))
for _command in (server.start, server.stop, server.status):
    server_app.command()(_with_exit_codes(_command))
app.add_typer(server_app, name="server")


def _show_version(requested: bool) -> None:
    if requested:
        print(f"pegneo {pegneo.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Ask questions of a graph whose labels, edges and identities are uncertain."""


def _signal_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Resend a signal whose exception Python dropped inside a callback from C, as happens while kernels compile."""
    number = {KeyboardInterrupt: signal.SIGINT, SystemExit: signal.SIGTERM}.get(unraisable.exc_type)
    if number is None:
        sys.__unraisablehook__(unraisable)
    else:
        threading.Timer(0.01, os.kill, (os.getpid(), number)).start()


def main() -> None:
    # This makes a terminated command clean up as an interrupted one does.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    sys.unraisablehook = _signal_again
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    warnings.showwarning = lambda message, *details, **more: say(f"Warning: {message}")
    warnings.filterwarnings("default", category=PegneoWarning)
    app(prog_name="pegneo")
