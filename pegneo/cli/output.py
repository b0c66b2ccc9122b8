"""What a command prints for one question."""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pegneo.api.search import Search
from pegneo.display import formats, text
from pegneo.errors import InputError, suggestion
from pegneo.model.description import Description
from pegneo.results.numbers import Count
from pegneo.results.result import Result
from pegneo.runtime.context import CallContext
from pegneo.runtime.reporting import say

if TYPE_CHECKING:
    from pegneo.probability.trace import QueryPlan


class AnswerSource:
    """Answers, which are all there at once, as a `Search` gives matches."""

    def __init__(self, result: Result, plan: "QueryPlan | None" = None, call: CallContext | None = None) -> None:
        self._result, self.plan, self.call = result, plan, call or CallContext()

    def whole(self) -> Result:
        return self._result

    def stream(self) -> list[Result]:
        return [self._result]

    def nothing(self) -> Result:
        return self._result.take(slice(0))

    def count(self) -> Count:
        result = self._result
        error = float(result.standard_errors.sum())  # Answers share their worlds, so at worst they err together.
        return Count(len(result), float(result.probabilities.sum()), int(result.approximate.sum()), error)


Source = Search | AnswerSource


@dataclass(frozen=True)
class Renderer:
    """`line` is a question's place in a file of many, or 0."""

    format: str
    count: bool
    why: bool
    html: Path | None
    plan: bool
    first_line: int
    caption: str | None

    def __post_init__(self) -> None:
        if self.count and (self.why or self.html):
            raise InputError("--count lists no rows, so it doesn't go with --why or --html.")
        if self.first_line and (self.html or (self.format == "csv" and not self.count)):
            raise InputError("The lines of --file have different columns: use --format table or jsonl, or --count.")

    def check_caption(self, description: Description) -> None:
        if self.caption is not None and self.caption not in (known := description.properties):
            raise InputError(f"--caption: no record has a property {self.caption!r}. {suggestion(self.caption, known)}")

    def render(self, search: Source, line: int) -> Iterator[str]:
        """Folding, reasons and a page have the query's limits too."""
        return search.call.renewed().iterate(self._rendered(search, line))

    def _rendered(self, search: Source, line: int) -> Iterator[str]:
        mode = search.plan.mode if isinstance(search, AnswerSource) and search.plan else None
        if mode == "EXPLAIN":
            yield f"{search.plan!r}\n"
            return
        if self.count:
            yield self._counted(search, line)
        elif self.format != "table":
            yield from self._streamed(search, line)
        elif self.html:
            self._draw(search, self.html)
        else:
            yield from self._table(search.whole().sorted(), line)
        if self.plan or mode:
            sys.stdout.flush()
            say(repr(search.plan))

    def _counted(self, search: Source, line: int) -> str:
        count = search.count()
        fields = {"line": line} if line else {}
        values = {**fields, "count": int(count), "expected": count.expected, "approximate": count.approximate}
        values["standard_error"] = count.standard_error
        if self.format == "jsonl":
            return json.dumps(values) + "\n"
        if self.format == "csv":
            header = ",".join(values) + "\n" if line == self.first_line else ""
            return header + ",".join(map(str, values.values())) + "\n"
        place = f"line {line}: " if line else ""
        estimated = f"; {count.approximate:,} of them estimated" if count.approximate else ""
        expected = format(count.expected, ",.6g" if count.expected < 1e5 else ",.0f")
        if count.standard_error:
            expected = f"~{expected} ±{count.standard_error:.2g}"
        return f"{place}{search.nothing().count_text(count)}, {expected} expected{estimated}\n"

    def _table(self, result: Result, line: int) -> Iterator[str]:
        if line:
            yield f"line {line}:\n"
        shown, more = result.folded()
        if len(shown):
            yield from text.table(shown, self.why, more, self.caption)
        sys.stdout.flush()
        legend = "; ~ marks an estimate, with its standard error" if shown.approximate.any() else ""
        folding = f"; {text.folding_text(more)}" if more.any() else ""
        say(result.count_text(len(result)) + folding + legend)

    def _streamed(self, search: Source, line: int) -> Iterator[str]:
        batches = [self._draw(search, self.html)] if self.html else search.stream()
        nothing = search.nothing()
        estimates = nothing.may_be_approximate
        if self.format == "csv":
            yield formats.csv_header(nothing, estimates, self.why)
        for batch in batches:
            if self.format == "csv":
                yield from formats.csv(batch, estimates, self.why, sys.stdout.isatty())
            else:
                yield from formats.jsonl(batch, self.why, line)

    def _draw(self, search: Source, path: Path) -> Result:
        from pegneo.display.page import write_page  # It loads Graphviz.

        result = search.whole().sorted()
        write_page(result, path, self.caption)
        say(f"{result.count_text(len(result))}. Wrote {path}")
        return result
