"""This command lists the pairs worth a look, and takes verdicts on them."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from pegneo.cli.options import Parameters, Threads, Timeout, Uri, Workspace, connected, opened
from pegneo.cli.parameters import parameters_of
from pegneo.errors import InputError
from pegneo.runtime.reporting import say
from pegneo.runtime.wording import counted

if TYPE_CHECKING:
    from pegneo.model.description import Description
    from pegneo.results.pairs import Pair


def review(
    text: Annotated[
        str | None, Argument(metavar="[QUERY]", help="Settle this query's answers. Default: identity as a whole.")
    ] = None,
    top: Annotated[int, Option(metavar="N", help="How many pairs.")] = 20,
    ask: Annotated[
        bool | None,
        Option(help="Show each pair and take a verdict. Default: in a terminal, if there is somewhere to keep it."),
    ] = None,
    decisions: Annotated[
        Path | None, Option(metavar="FILE", help="Add the verdicts to this decisions.csv, and not to Neo4j.")
    ] = None,
    format: Annotated[Literal["table", "csv", "jsonl"], Option(help="Of the list.")] = "table",
    param: Parameters = None,
    timeout: Timeout = None,
    threads: Threads = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """List the pairs of records most worth a look, or go through them."""
    from pegneo.cli.output import AnswerSource, Renderer
    from pegneo.results.pairs import Pairs

    with opened(uri, workspace) as session:
        snapshot = session.snapshot()
        can_keep = decisions is not None or snapshot.manifest["source"] is not None
        in_terminal = format == "table" and sys.stdin.isatty() and sys.stdout.isatty()
        hint = "This index was built from files. To record verdicts, give --decisions FOLDER/decisions.csv."
        if ask and not can_keep:
            raise InputError(hint)
        parameters = parameters_of(param, [text or ""], session.current().description)
        options: Any = {"parameters": parameters, "timeout": timeout, "threads": threads}
        pairs = session.review(text, top, options)
        description = session.current("never").description
    if not pairs or not (can_keep and in_terminal if ask is None else ask):
        output = Renderer(format, count=False, why=False, html=None, plan=False, first_line=0, caption=None)
        sys.stdout.writelines(output.render(AnswerSource(Pairs(description, pairs)), 0))
        if pairs and in_terminal and not can_keep:
            say(hint)
        elif pairs and decisions is not None and ask is None:
            say(f"Nothing was added to {decisions}. Verdicts are taken in a terminal, or with --ask.")
    elif decisions is not None:
        from pegneo.api.verdicts import VerdictFile

        file = VerdictFile(decisions, snapshot)
        if _ask_verdicts(description, [pair for pair in pairs if not file.has(pair.left, pair.right)], file.decide):
            shown = "They show in the next query. " * (snapshot.manifest["source"] is None)
            say(f"{shown}A build takes them if {decisions} is its input's decisions.csv.")
    else:
        with connected(uri, workspace) as graph:
            _ask_verdicts(description, pairs, graph.decide)


def _ask_verdicts(description: "Description", pairs: "list[Pair]", save: Callable[[str, str, bool], object]) -> int:
    """Ask for a verdict on each pair, and return how many were saved. Each is saved at once, so stopping loses none."""
    from rich.console import Console

    from pegneo.display.comparison import side_by_side

    console, saved = Console(highlight=False), 0
    for number, pair in enumerate(pairs, 1):
        console.print(f"\nPair {number} of {len(pairs)}", side_by_side(description, pair))
        if (verdict := _verdict()) == "quit":
            break
        if verdict != "next":
            try:
                save(pair.left, pair.right, verdict == "same")
                saved += 1
            except InputError as error:
                say(f"Not kept: {error}")
    say(f"Kept {counted(saved, 'decision')}.")
    return saved


def _verdict() -> str:
    while True:
        try:
            typed = input("[s]ame, [d]ifferent, [n]ext or [q]uit? ").strip().lower() or "next"
        except EOFError:
            return "quit"
        for word in ("same", "different", "next", "quit"):
            if word.startswith(typed):
                return word
