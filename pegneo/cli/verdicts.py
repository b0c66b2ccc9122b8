"""Append the verdicts from `review` to a decisions.csv."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import stack
from pegneo.model.description import DecisionRows, Description
from pegneo.model.identity.decisions import check_decisions

_HEADER = ["left", "right", "same"]


class VerdictFile:
    """The constructor checks that the file can be appended to, before the reviewer is asked anything."""

    def __init__(self, path: Path, description: Description, one_per: str | None) -> None:
        with path.open("a+", newline="", encoding="utf-8", errors="replace") as file:
            file.seek(0)
            lines = file.read().removeprefix("\ufeff").splitlines(keepends=True)
            rows = list(csv.reader(lines))
            if rows and rows[0] != _HEADER:
                raise InputError(f"{path}: verdicts are added only to a file whose header is {','.join(_HEADER)}.")
            file.write(",".join(_HEADER) + "\n" if not lines else "" if lines[-1].endswith("\n") else "\n")
        self._path, self._one_per = path, one_per
        self._pairs = {frozenset(row[:2]) for row in rows[1:]}
        self._description = replace(description, origins={**description.origins, "decisions": f"{path.name}, line"})
        # The index may be older than the latest verdicts.
        for line, row in enumerate(rows[1:], 2):
            if row[2:] in (["true"], ["false"]) and None not in map(description.find, row[:2]):
                self._description = self._with_verdict(row[0], row[1], row[2] == "true", line)
        self._lines = max(1, len(rows))

    def has(self, left: str, right: str) -> bool:
        return frozenset((left, right)) in self._pairs

    def add(self, left: str, right: str, same: bool) -> None:
        """Append a verdict, or raise if the next build would refuse it."""
        description = self._with_verdict(left, right, same, self._lines + 1)
        check_decisions(description, self._one_per)
        with self._path.open("a", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow([left, right, str(same).lower()])
        self._description, self._lines = description, self._lines + 1

    def _with_verdict(self, left: str, right: str, same: bool, line: int) -> Description:
        ends = np.sort(np.array([self._description.find(left), self._description.find(right)], np.int32))
        row = DecisionRows(ends[:1], ends[1:], np.array([same]), np.array([line]))
        return replace(self._description, decisions=stack(self._description.decisions, row))
