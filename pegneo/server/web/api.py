"""The routes for programs."""

from collections.abc import Iterator
from typing import Any

from starlette.responses import Response, StreamingResponse

from pegneo.api.answers import result_of
from pegneo.display.formats import json_text, jsonl
from pegneo.results.result import Result
from pegneo.server.gate import Job
from pegneo.server.procedures import PROCEDURES, why
from pegneo.server.web.requests import Handler

#: A result is turned into text so many rows at a time, as the client reads it.
ROWS_AT_ONCE = 10_000


def _query(
    job: Job,
    query: Any,
    alpha: Any = None,
    assume: Any = None,
    error: Any = None,
    seed: Any = None,
    timeout: Any = None,
    verify: Any = "auto",
    threads: Any = None,
) -> Response:
    answers = job.query(
        query, alpha, assume=assume, error=error, seed=seed, timeout=timeout, verify=verify, threads=threads
    )
    head = {"columns": answers.columns, "warnings": job.warnings()}
    head |= {"plan": repr(answers.plan).splitlines()} if answers.plan.mode else {}
    parts = _with_answers(json_text(head), result_of(answers))
    if len(answers) > ROWS_AT_ONCE:
        return StreamingResponse(parts, media_type="application/json")
    return Response(b"".join(parts), media_type="application/json")


def _with_answers(head: str, result: Result) -> Iterator[bytes]:
    yield f'{head[:-1]}, "answers": ['.encode(errors="replace")
    for start in range(0, len(result), ROWS_AT_ONCE):
        lines = "".join(jsonl(result.take(slice(start, start + ROWS_AT_ONCE)), why=False))
        yield (",\n" * bool(start) + lines[:-1].replace("\n", ",\n")).encode(errors="replace")
    yield b"]}"


def _why(
    job: Job, query: Any, row: Any = 0, alpha: Any = None, assume: Any = None, error: Any = None, seed: Any = None
) -> dict[str, Any]:
    return {"reasons": why(job, query, row, alpha=alpha, assume=assume, error=error, seed=seed)}


def _called(job: Job, name: str, *arguments: Any) -> list[dict[str, Any]]:
    return list(PROCEDURES[f"pegneo.{name}"](job, *arguments))


ROUTES: dict[str, Handler] = {
    "query": _query,
    "why": _why,
    "review": lambda job, query=None, top=20: {"pairs": _called(job, "review", query, top)},
    "decide": lambda job, left, right, same: _called(job, "decide", left, right, same)[0],
    "same": lambda job, left, right: _called(job, "same", left, right)[0],
    "entities": lambda job, id: {"entities": _called(job, "entities", id)},
    "status": lambda job: _called(job, "status")[0],
}
