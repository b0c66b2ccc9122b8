"""Define the command that answers patterns."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import pegneo
from pegneo.cli.lines import print_answers, questions_of
from pegneo.cli.options import Caption, Parameters, Scheduler, Threads, Timeout, Uri, Workspace, cluster, opened
from pegneo.cli.parameters import parameters_of


def match(
    pattern: Annotated[str | None, Argument(metavar="PATTERN", help="Such as '(a:Person)-[:KNOWS]->(b)'.")] = None,
    alpha: Annotated[float | None, Option(metavar="A", help="The least probability of a match.")] = None,
    top: Annotated[int | None, Option(metavar="K", help="Only the K most probable. Alpha is then optional.")] = None,
    limit: Annotated[int | None, Option(metavar="N", help="Stop after N matches.")] = None,
    count: Annotated[
        bool, Option("--count", help="Only the number of matches, and the sum of their probabilities.")
    ] = False,
    distinct: Annotated[
        bool, Option("--distinct", help="One row per occurrence, not per symmetry of the pattern.")
    ] = False,
    param: Parameters = None,
    format: Annotated[Literal["table", "csv", "jsonl"], Option(help="A table is sorted; the others stream.")] = "table",
    why: Annotated[bool, Option("--why", help="Show the factors behind each match, and their input rows.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a page that draws the matches.")] = None,
    caption: Caption = None,
    plan: Annotated[
        bool, Option("--plan", help="Show the paths chosen, and the candidates and time after each step.")
    ] = False,
    paths: Annotated[
        Literal["auto", "none", "seed", "cover"], Option(help="How much of the pattern comes from the path index.")
    ] = "auto",
    verify: Annotated[
        Literal["auto", "always", "never"], Option(help="When to check the matches against Neo4j.")
    ] = "auto",
    timeout: Timeout = None,
    file: Annotated[Path | None, Option("--file", metavar="FILE", help="Answer many patterns, one per line.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Find every match of a pattern whose probability reaches alpha."""
    from pegneo.cli.output import Renderer

    patterns = questions_of(pattern, file, "pattern", "patterns")
    output = Renderer(format, count, why, html, plan, min(patterns), caption)
    with opened(uri, workspace, verify) as session, cluster(scheduler) as client:
        description = session.snapshot().graph.description
        output.check_caption(description)
        options: Any = {
            "top": top,
            "limit": limit,
            "distinct": distinct,
            "timeout": timeout,
            "verify": verify,
            "threads": threads,
            "parameters": parameters_of(param, patterns.values(), description),
            "strategy": pegneo.Strategy(paths=paths),
            "client": client,
        }
        print_answers(
            patterns,
            file,
            lambda text: session.check(text, alpha, options),
            lambda text, line: output.render(session.search(text, alpha, options), line),
            sum(client.nthreads().values()) if client else 1,
        )
