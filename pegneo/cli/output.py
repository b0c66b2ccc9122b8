"""What `pegneo match` prints for one query."""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pegneo.api import formats, text
from pegneo.api.matches import Matches
from pegneo.api.search import Search
from pegneo.reporting import say


@dataclass(frozen=True)
class Output:
    """`line` is a pattern's place in a file of many, or 0."""

    format: str
    count: bool
    why: bool
    html: Path | None
    plan: bool
    first_line: int

    def render(self, search: Search, line: int) -> Iterator[str]:
        if self.count:
            yield self._counted(search, line)
        elif self.format != "table":
            yield from self._streamed(search, line)
        elif self.html:
            self._draw(search, self.html)
        else:
            yield from self._table(search.matches().sorted(), line)
        if self.plan:
            sys.stdout.flush()
            say(repr(search.plan))

    def _counted(self, search: Search, line: int) -> str:
        count = search.count()
        fields = {"line": line} if line else {}
        values = {**fields, "count": int(count), "expected": count.expected, "approximate": count.approximate}
        if self.format == "jsonl":
            return json.dumps(values) + "\n"
        if self.format == "csv":
            header = ",".join(values) + "\n" if line == self.first_line else ""
            return header + ",".join(map(str, values.values())) + "\n"
        place = f"line {line}: " if line else ""
        estimated = f"; {count.approximate:,} of them estimated" if count.approximate else ""
        expected = format(count.expected, ",.6g" if count.expected < 1e5 else ",.0f")
        return f"{place}{text.count_text(count)}, {expected} expected{estimated}\n"

    def _table(self, matches: Matches, line: int) -> Iterator[str]:
        if line:
            yield f"line {line}:\n"
        if len(matches):
            yield from text.table(matches, self.why)
        sys.stdout.flush()
        legend = "; ~ marks an estimate, with its standard error" if matches.approximate.any() else ""
        say(text.count_text(len(matches)) + legend)

    def _streamed(self, search: Search, line: int) -> Iterator[str]:
        batches = [self._draw(search, self.html)] if self.html else search.stream()
        nothing = search.nothing()
        estimates = bool(nothing._graph.estimated.any())
        if self.format == "csv":
            yield formats.csv_header(nothing, estimates, self.why)
        for batch in batches:
            if self.format == "csv":
                yield from formats.csv(batch, estimates, self.why, sys.stdout.isatty())
            else:
                yield from formats.jsonl(batch, self.why, line)

    @staticmethod
    def _draw(search: Search, path: Path) -> Matches:
        matches = search.matches().sorted()
        matches.to_html(path)
        say(f"{text.count_text(len(matches))}. Wrote {path}")
        return matches
