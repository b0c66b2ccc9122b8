"""Keep verdicts in a decisions.csv, and lay them over an index that was built from files."""

import csv
import io
import time
from dataclasses import replace
from pathlib import Path

from pegneo.errors import InputError
from pegneo.model.description import Description
from pegneo.model.identity.decisions import check_decisions
from pegneo.model.patch import have_same_rows, id_array, numbers_of, with_decision
from pegneo.storage.snapshot import Snapshot

_HEADER = ["left", "right", "same"]
_VERDICTS = {"true": True, "false": False}


def verdicts_in(description: Description) -> dict[frozenset[str], bool]:
    decisions, ids = description.decisions, description.ids
    pairs = zip(ids.take(decisions.left).to_pylist(), ids.take(decisions.right).to_pylist(), strict=True)
    return dict(zip(map(frozenset, pairs), decisions.same.tolist(), strict=True))


class VerdictFile:
    """The constructor checks that the file can be written, before the reviewer is asked anything."""

    def __init__(self, path: Path, snapshot: Snapshot) -> None:
        self._path, self._snapshot = path, snapshot
        self._pairs = {frozenset(row[:2]) for row in self._rows()}

    def has(self, left: str, right: str) -> bool:
        return frozenset((left, right)) in self._pairs

    def decide(self, left: str, right: str, same: bool | None) -> bool:
        """Keep a verdict that a build would accept, or with None take it back. Say whether that changes the graph."""
        if left == right:
            raise InputError(f"A decision is about two references, but both ids are {left!r}.")
        rows, changes, has_changed = list[list[str]](), self._snapshot.changes, False

        def decided(before: Description) -> tuple[Description, set[str]]:
            nonlocal has_changed
            if len(ends := numbers_of(before, id_array({left, right})).tolist()) < 2:
                raise InputError(f"No reference has the id {left if before.find(left) is None else right!r}.")
            rows[:] = [row for row in self._rows() if {*row[:2]} != {left, right}]
            rows.extend([] if same is None else [[left, right, str(same).lower()]])
            after, touched = self._with_verdicts(with_decision(before, ends, None), rows)
            check_decisions(after, self._snapshot.graph.meaning["one_per"])
            has_changed = not have_same_rows(before.decisions, after.decisions)
            return after, touched | {left, right}

        # Where Neo4j is the record, the graph is what Neo4j says, and the file is only kept for later.
        if self._snapshot.manifest["source"] is None:
            changes.amend(decided, time.time_ns(), lambda: self._write(rows))
        else:
            decided(changes.latest().store.description)
            self._write(rows)
        return has_changed

    def _with_verdicts(self, description: Description, rows: list[list[str]]) -> tuple[Description, set[str]]:
        """Apply those of the file's verdicts that the graph lacks, and also return their ids."""
        description = replace(description, origins={**description.origins, "decisions": f"{self._path.name}, line"})
        known, touched = verdicts_in(description), set[str]()
        for line, row in enumerate(rows, 2):
            same, pair = _VERDICTS.get("".join(row[2:])), frozenset(row[:2])
            if (
                same not in (None, known.get(pair))
                and len(ends := numbers_of(description, id_array(pair)).tolist()) == 2
            ):
                description, touched = with_decision(description, ends, same, line), touched | pair
        return description, touched

    def _rows(self) -> list[list[str]]:
        with self._path.open("a+", newline="", encoding="utf-8", errors="surrogateescape") as file:
            file.seek(0)
            header, *rows = list(csv.reader(io.StringIO(file.read().removeprefix("\ufeff"), newline=""))) or [[]]
            if not file.tell():
                file.write(",".join(header := _HEADER) + "\n")
        if header != _HEADER:
            raise InputError(f"{self._path}: verdicts are added only to a file whose header is {','.join(_HEADER)}.")
        return rows

    def _write(self, rows: list[list[str]]) -> None:
        path = self._path.resolve()
        draft = path.with_name(f".{path.name}.part")
        with draft.open("w", newline="", encoding="utf-8", errors="surrogateescape") as file:
            csv.writer(file, lineterminator="\n").writerows([_HEADER, *rows])
        draft.chmod(path.stat().st_mode)
        draft.replace(path)
