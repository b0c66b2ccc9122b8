"""Append the verdicts from `review` to a decisions.csv, and lay them over an index that was built from files."""

import csv
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pegneo.errors import InputError
from pegneo.model.description import Description
from pegneo.model.identity.decisions import check_decisions
from pegneo.model.patch import id_array, numbers_of, with_decision
from pegneo.storage.snapshot import Snapshot

_HEADER = ["left", "right", "same"]


class _Verdict(NamedTuple):
    left: str
    right: str
    same: bool
    line: int


class VerdictFile:
    """The constructor checks that the file can be appended to, before the reviewer is asked anything."""

    def __init__(self, path: Path, snapshot: Snapshot, description: Description) -> None:
        with path.open("a+", newline="", encoding="utf-8", errors="replace") as file:
            file.seek(0)
            lines = file.read().removeprefix("\ufeff").splitlines(keepends=True)
            rows = list(csv.reader(lines))
            if rows and rows[0] != _HEADER:
                raise InputError(f"{path}: verdicts are added only to a file whose header is {','.join(_HEADER)}.")
            file.write(",".join(_HEADER) + "\n" if not lines else "" if lines[-1].endswith("\n") else "\n")
        self._path, self._snapshot, self._description = path, snapshot, description
        self._pairs, self._lines = {frozenset(row[:2]) for row in rows[1:]}, max(1, len(rows))
        #: The file's verdicts that the workspace may lack.
        self._pending = [
            _Verdict(row[0], row[1], row[2] == "true", line)
            for line, row in enumerate(rows[1:], 2)
            if row[2:] in (["true"], ["false"])
        ]

    def has(self, left: str, right: str) -> bool:
        return frozenset((left, right)) in self._pairs

    def add(self, left: str, right: str, same: bool) -> None:
        """Append a verdict, or raise if the next build would refuse it."""
        verdicts = [*self._pending, _Verdict(left, right, same, self._lines + 1)]

        def decided(description: Description) -> tuple[Description, set[str]]:
            description = replace(description, origins={**description.origins, "decisions": f"{self._path.name}, line"})
            for verdict in verdicts:
                if len(ends := numbers_of(description, id_array({verdict.left, verdict.right})).tolist()) == 2:
                    description = with_decision(description, ends, verdict.same, verdict.line)
            check_decisions(description, self._snapshot.graph.meaning["one_per"])
            return description, {end for verdict in verdicts for end in (verdict.left, verdict.right)}

        # Where Neo4j is the record, the graph is what Neo4j says, and the file is only kept for later.
        if self._snapshot.manifest["source"] is None:
            self._snapshot.changes.amend(decided, time.time_ns())
        else:
            self._description = decided(self._description)[0]
        with self._path.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow([left, right, str(same).lower()])
        self._pending, self._lines = [], self._lines + 1
