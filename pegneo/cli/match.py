"""The command that answers patterns."""

import json
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

import pegneo
from pegneo.cli.options import Scheduler, Threads, Uri, Workspace, cluster, opened
from pegneo.errors import InputError, PatternError
from pegneo.places import read_text
from pegneo.reporting import say

if TYPE_CHECKING:
    from pegneo.api.search import Search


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
    if (pattern is None) == (file is None):
        raise InputError("Give either a pattern or --file.")
    if count and (why or html):
        raise InputError("--count lists no matches, so it doesn't go with --why or --html.")
    if file and (html or (format == "csv" and not count)):
        raise InputError("The patterns of --file have different columns: use --format table or jsonl, or --count.")
    patterns = {0: pattern} if file is None else _read_patterns(file)
    output = _Output(format, count, why, html, plan, min(patterns, default=0))
    with opened(uri, workspace, verify) as index, cluster(scheduler) as client:
        options: Any = {
            "top": top,
            "limit": limit,
            "distinct": distinct,
            "timeout": timeout,
            "verify": verify,
            "threads": threads,
        }
        options |= {
            "parameters": dict(map(_parameter, param or [])),
            "strategy": pegneo.Strategy(paths=paths),
            "client": client,
        }

        def answer(line: int) -> Iterator[str]:
            try:
                return output.render(index._search(patterns[line], alpha, options), line)
            except PatternError as error:
                raise (PatternError(f"{file}, line {line}: {error}") if line else error) from None

        _print(
            _overlapped(map(answer, patterns), sum(client.nthreads().values()))
            if client and file
            else map(answer, patterns)
        )


def _print(answers: Iterable[Iterable[str]]) -> None:
    for texts in answers:
        sys.stdout.writelines(texts)


def _overlapped(answers: Iterable[Iterator[str]], width: int) -> Iterator[Iterable[str]]:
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
    return {number: line for number, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("//")}


def _parameter(given: str) -> tuple[str, Any]:
    name, equals, value = given.partition("=")
    if not equals:
        raise InputError(f"--param needs NAME=VALUE, not {given!r}")
    try:
        return name.removeprefix("$"), json.loads(value, parse_constant=str)
    except (ValueError, RecursionError):
        return name.removeprefix("$"), value


@dataclass(frozen=True)
class _Output:
    format: str
    count: bool
    why: bool
    html: Path | None
    plan: bool
    first_line: int

    def render(self, search: "Search", line: int) -> Iterator[str]:
        """A query's output. `line` is its place in a file of many, or 0."""
        yield from self._counted(search, line) if self.count else self._listed(search, line)
        if self.plan:
            sys.stdout.flush()
            say(repr(search.plan))

    def _counted(self, search: "Search", line: int) -> Iterator[str]:
        from pegneo.api.text import count_text

        count = search.count()
        fields = ({"line": line} if line else {}) | {"count": int(count), "expected": count.expected}
        fields |= {"approximate": count.approximate} if count.approximate else {}
        if self.format == "jsonl":
            yield json.dumps(fields) + "\n"
        elif self.format == "csv":
            fields["approximate"] = count.approximate
            yield (",".join(fields) + "\n") * (line == self.first_line)
            yield ",".join(map(str, fields.values())) + "\n"
        else:
            estimated = f"; {count.approximate:,} of them estimated" * bool(count.approximate)
            yield f"line {line}: " * bool(line) + f"{count_text(count)}, {count.expected:,.6g} expected{estimated}\n"

    def _listed(self, search: "Search", line: int) -> Iterator[str]:
        from pegneo.api import text

        whole = search.matches().sorted() if self.format == "table" or self.html else None
        if whole is not None and self.html:
            whole.to_html(self.html)
            say(f"{text.count_text(len(whole))}. Wrote {self.html}")
        if whole is not None and self.format == "table":
            if not self.html:
                yield f"line {line}:\n" * bool(line)
                yield from text.table(whole, self.why) if len(whole) else ()
                sys.stdout.flush()
                say(
                    text.count_text(len(whole))
                    + "; ~ marks an estimate, with its standard error" * bool(whole.approximate.any())
                )
            return
        nothing, terminal = search.nothing(), sys.stdout.isatty()
        estimates = bool(nothing._graph.estimated.any())
        if self.format == "csv":
            yield from text.csv(nothing, True, estimates, self.why, terminal)
        for batch in search.stream() if whole is None else [whole]:
            yield from (
                text.csv(batch, False, estimates, self.why, terminal)
                if self.format == "csv"
                else text.jsonl(batch, self.why, line)
            )
