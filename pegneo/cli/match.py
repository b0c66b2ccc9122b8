"""The command that answers patterns."""

import json
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import pegneo
from pegneo.cli.options import Scheduler, Threads, Uri, Workspace, cluster, opened
from pegneo.errors import InputError, PegneoError
from pegneo.places import read_text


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
    param: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="The value of $NAME: JSON, or else text.")
    ] = None,
    format: Annotated[Literal["table", "csv", "jsonl"], Option(help="A table is sorted; the others stream.")] = "table",
    why: Annotated[bool, Option("--why", help="Show the factors behind each match, and their input rows.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Write a page that draws the matches.")] = None,
    plan: Annotated[
        bool, Option("--plan", help="Show the paths chosen, and the candidates and time after each step.")
    ] = False,
    paths: Annotated[
        Literal["auto", "none", "seed", "cover"], Option(help="How much of the pattern comes from the path index.")
    ] = "auto",
    verify: Annotated[
        Literal["auto", "always", "never"], Option(help="When to check the matches against Neo4j.")
    ] = "auto",
    timeout: Annotated[float | None, Option(metavar="SECONDS")] = None,
    file: Annotated[Path | None, Option("--file", metavar="FILE", help="Answer many patterns, one per line.")] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    workspace: Workspace = None,
    uri: Uri = None,
) -> None:
    """Find every match of a pattern whose probability reaches alpha."""
    from pegneo.cli.output import Output

    if (pattern is None) == (file is None):
        raise InputError("Give either a pattern or --file.")
    if count and (why or html):
        raise InputError("--count lists no matches, so it doesn't go with --why or --html.")
    if file and (html or (format == "csv" and not count)):
        raise InputError("The patterns of --file have different columns: use --format table or jsonl, or --count.")
    patterns = {0: pattern} if file is None else _read_patterns(file)
    output = Output(format, count, why, html, plan, min(patterns))
    with opened(uri, workspace, verify) as session, cluster(scheduler) as client:
        options: Any = {
            "top": top,
            "limit": limit,
            "distinct": distinct,
            "timeout": timeout,
            "verify": verify,
            "threads": threads,
            "parameters": dict(map(_parameter, param or [])),
            "strategy": pegneo.Strategy(paths=paths),
            "client": client,
        }

        # A mistake on the last line shouldn't show only after all the others have run.
        for line in patterns if file else ():
            with _naming_the_line(file, line):
                session.check(patterns[line], alpha, options)

        def answer(line: int) -> Iterator[str]:
            with _naming_the_line(file, line):
                yield from output.render(session.search(patterns[line], alpha, options), line)

        answers: Iterable[Iterable[str]] = map(answer, patterns)
        if client and file:
            answers = _overlapped(answers, sum(client.nthreads().values()))
        for texts in answers:
            sys.stdout.writelines(texts)


@contextmanager
def _naming_the_line(file: Path | None, line: int) -> Iterator[None]:
    try:
        yield
    except PegneoError as error:
        if file is None or isinstance(error, InputError):  # That is about an option, which all lines share.
            raise
        raise type(error)(f"{file}, line {line}: {error}") from None


def _overlapped(answers: Iterable[Iterable[str]], width: int) -> Iterator[Iterable[str]]:
    """The answers in order, with several under way at once, so that a cluster has enough to do."""
    with ThreadPoolExecutor(max(1, width)) as pool:
        waiting = []
        for texts in answers:
            waiting.append(pool.submit("".join, texts))
            if len(waiting) >= width:
                yield [waiting.pop(0).result()]
        yield from ([future.result()] for future in waiting)


def _read_patterns(file: Path) -> dict[int, str]:
    lines = read_text(file).split("\n")
    patterns = {at: line for at, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("//")}
    if not patterns:
        raise InputError(f"{file} has no patterns.")
    return patterns


def _parameter(given: str) -> tuple[str, Any]:
    name, equals, value = given.partition("=")
    if not equals:
        raise InputError(f"--param needs NAME=VALUE, not {given!r}")
    try:
        return name.removeprefix("$"), json.loads(value, parse_constant=str)
    except (ValueError, RecursionError):
        return name.removeprefix("$"), value
