"""The routes behind the workbench's page. They are its own, and no program should rely on them."""

from collections.abc import Iterator
from typing import Any

from starlette.responses import Response, StreamingResponse

from pegneo.api.answers import result_of
from pegneo.display.page.content import content_of, text_of
from pegneo.display.page.layout import View
from pegneo.display.text import probability_text
from pegneo.errors import InputError
from pegneo.model.description import Description
from pegneo.model.settings import check_count
from pegneo.results.reason import Leaning
from pegneo.runtime.wording import counted
from pegneo.server.examples import examples_of
from pegneo.server.gate import Job
from pegneo.server.web import records
from pegneo.server.web.requests import Handler
from pegneo.server.web.sheets import PAGE, Sheet, Sheets
from pegneo.syntax.tokens import as_name

_MOST_NAMES = 300


class Workbench:
    def __init__(self, first_query: str | None) -> None:
        self._first_query, self._sheets = first_query, Sheets()
        self.routes: dict[str, Handler] = {
            "overview": self._overview,
            "run": self._run,
            "rows": lambda job, sheet, start, sort: {"rows": self._sheets[sheet].page(start, sort)},
            "csv": self._csv,
            "answer": self._answer,
            "find": lambda job, text: {"records": records.found(job.session.current().description, str(text))},
            "record": lambda job, id: records.whole(job.session.current(), id),
            "pair": lambda job, left, right: records.side_by_side(job.session.current(), left, right),
            "review": _review,
        }

    def _overview(self, job: Job) -> dict[str, Any]:
        store = job.session.current()
        graph, examples = store.description, [example._asdict() for example in examples_of(store)]
        names = {
            "Labels": [f":{as_name(name)}" for name in graph.label_names[:_MOST_NAMES]],
            "Types": [f":{as_name(name)}" for name in graph.type_names[:_MOST_NAMES]],
            "Properties": [
                f".{as_name(name)}" for name in sorted({*graph.properties, *graph.edge_properties})[:_MOST_NAMES]
            ],
        }
        sizes = {"record": len(graph.references), "edge": len(graph.edges.p), "link": len(graph.links.p)}
        sizes |= {"set": len(graph.set_names), "decision": len(graph.decisions.same)}
        return {
            "sizes": " · ".join(counted(size, noun) for noun, size in sizes.items() if size),
            "names": names,
            "examples": [{"title": "Start here", "query": self._first_query}] * bool(self._first_query) + examples,
            "starts": self._first_query is not None,
            "keptIn": str(job.service.decisions) if job.service.is_from_files else "Neo4j",
        }

    def _run(
        self, job: Job, query: Any, alpha: Any, assume: Any, folds: Any, replaces: Any, compares: Any
    ) -> dict[str, Any]:
        answers = job.query(query, alpha, assume=assume)
        sheet = Sheet(result_of(answers), bool(folds), self._sheets.find(replaces) if compares else None)
        shown = sheet.summary() | {"rows": sheet.page(0, None), "pageSize": PAGE, "seconds": answers.plan.seconds}
        return shown | {
            "sheet": self._sheets.keep(sheet, replaces),
            "plan": repr(answers.plan) if answers.plan.mode else "",
        }

    def _csv(self, job: Job, sheet: Any, sort: Any) -> Response:
        return StreamingResponse(self._sheets[sheet].csv(sort), media_type="text/csv")

    def _answer(self, job: Job, sheet: Any, row: Any, width: Any) -> dict[str, Any]:
        """Give one answer as the page of `to_html` has it, and its doubts in the records' names."""
        shown, row = self._sheets[sheet].shown, check_count("row", row, least=0)
        if row >= len(shown):
            raise InputError(f"There is no answer {row}.")
        answer = shown.take(slice(row, row + 1))
        drawing, view = answer.drawing(0), View(check_count("width", width, least=1), 560)
        content, intervals = content_of(answer, view=view, drawings=[drawing]), []
        for title in answer.summarised:
            if (bounds := answer.interval(0, title)) is not None and bounds[0] < bounds[1]:
                intervals.append(f"{text_of(title)} is from {bounds[0]:.6g} to {bounds[1]:.6g} in nine worlds of ten.")
        doubts = [
            _doubt(answer.description, reason) if isinstance(reason, Leaning) else None for reason in drawing.reasons
        ]
        return content | {"doubts": doubts, "ids": list(drawing.nodes), "intervals": intervals}


def _doubt(description: Description, leaning: Leaning) -> dict[str, Any]:
    def named(reference: str) -> str:
        number = description.find(reference)
        return text_of(reference) if number is None else records.brief(description, number)["name"]

    as_text = probability_text if leaning.column is None else "{:.4g}".format
    figures = [
        f"{'~' * bool(leaning.standard_error)}{as_text(figure)}" for figure in (leaning.if_true, leaning.if_false)
    ]
    doubt = {"subject": text_of(leaning.column or "The answer"), "figures": figures, "question": text_of(leaning.text)}
    if leaning.kind == "edge":
        source, kind, target = (leaning.rows[0][name] for name in ("source", "type", "target"))
        doubt["question"] = f"Does the {text_of(kind)} tie from {named(source)} to {named(target)} hold?"
    if leaning.kind == "label":
        record = leaning.rows[0]["id"]
        doubt["question"] = f"Is {named(record)} labelled {text_of(leaning.text[len(record) + 2 : -1])}?"
    for left, right in _readings(description, leaning.text) if leaning.kind == "identity" else ():
        # Two records of one name are told apart by their ids.
        names = [named(left), named(right)] if named(left) != named(right) else [text_of(left), text_of(right)]
        doubt |= {"question": f"Is {named(left)} the same as {named(right)}?", "pair": [left, right], "names": names}
    return doubt


def _readings(description: Description, text: str) -> Iterator[tuple[str, str]]:
    """An id may have the sign in it, so try each place."""
    parts = text.split(" = ")
    pairs = ((" = ".join(parts[:at]), " = ".join(parts[at:])) for at in range(1, len(parts)))
    return (pair for pair in pairs if None not in map(description.find, pair))


def _review(job: Job, query: Any, passed: Any) -> dict[str, Any]:
    """Give the next pair that hasn't been passed over: for the query's answers, and then for the whole graph."""
    if not isinstance(passed, list):
        raise InputError("passed must list pairs.")
    session, options = job.session.pinned(), {"parameters": job.parameters}
    for text in dict.fromkeys([query and str(query), None]):
        pairs = session.review(text, len(passed) + 1, {**options, **job.limits()})  # type: ignore[typeddict-item]
        for pair in (pair for pair in pairs if [pair.left, pair.right] not in passed):
            p = float(pair.probability), pair.probability.standard_error
            return {
                "pair": records.side_by_side(session.current(), pair.left, pair.right, p),
                "isForQuery": text is not None,
            }
    return {"pair": None}
