"""The command that answers Cypher queries."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from pegneo.cli.lines import print_answers, questions_of
from pegneo.cli.options import Caption, Parameters, Scheduler, Threads, Timeout, Uri, Workspace, cluster, opened
from pegneo.cli.parameters import assumption_of, parameters_of


def query(
    text: Annotated[
        str | None, Argument(metavar="QUERY", help="Such as 'MATCH (p:Person)-[:OWNS*]->(f) RETURN p.name, f.name'.")
    ] = None,
    alpha: Annotated[
        float | None, Option(metavar="A", help="The least probability of an answer. Default: 0.01.")
    ] = None,
    error: Annotated[
        float | None, Option(metavar="E", help="The standard error that an estimate should reach. Default: 0.01.")
    ] = None,
    assume: Annotated[
        list[str] | None, Option(metavar="ID=ID", help="Take two records to be one entity; or with <>, to be two.")
    ] = None,
    seed: Annotated[int | None, Option(help="For sampling. Default: the build's.")] = None,
    count: Annotated[
        bool, Option("--count", help="Only the number of answers, and the sum of their probabilities.")
    ] = False,
    param: Parameters = None,
    format: Annotated[Literal["table", "csv", "jsonl"], Option(help="A table folds likely duplicates.")] = "table",
    why: Annotated[bool, Option("--why", help="Show how each answer holds, and the doubts that it leans on.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a page that draws the answers.")] = None,
    caption: Caption = None,
    plan: Annotated[bool, Option("--plan", help="Show the operators, and how many worlds were sampled.")] = False,
    verify: Annotated[
        Literal["auto", "always", "never"], Option(help="With never, answer from the workspace and ask no server.")
    ] = "auto",
    timeout: Timeout = None,
    file: Annotated[Path | None, Option("--file", metavar="FILE", help="Answer many queries, one per line.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Give each row that a Cypher query may return, with its probability over all possible worlds."""
    from pegneo.cli.output import AnswerSource, Renderer

    queries = questions_of(text, file, "query", "queries")
    output = Renderer(format, count, why, html, plan, min(queries), caption)
    with opened(uri, workspace, verify) as session, cluster(scheduler) as client:
        description = session.current(verify).description
        output.check_caption(description)
        options: Any = {
            "error": error,
            "assume": [assumption_of(pair, description.find) for pair in assume or []],
            "seed": seed,
            "timeout": timeout,
            "verify": verify,
            "threads": threads,
            "parameters": parameters_of(param, queries.values(), description),
            "client": client,
        }
        print_answers(
            queries,
            file,
            lambda text: session.check_query(text, alpha, options),
            lambda text, line: output.render(AnswerSource(*session.query(text, alpha, options)), line),
        )
