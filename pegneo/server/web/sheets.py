"""The results that the workbench is looking at. They stay on the server, and the page gets a few rows at a time."""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pegneo.display import formats
from pegneo.display.page.content import figure_of, text_of
from pegneo.display.text import folding_text, rounded, table_cells
from pegneo.errors import InputError
from pegneo.model.arrays import Longs, sort_order
from pegneo.model.settings import check_count
from pegneo.probability.result import QueryResult
from pegneo.results.elements import Node
from pegneo.server.errors import GoneError
from pegneo.server.web.api import ROWS_AT_ONCE

PAGE = 100
_MOST_KEPT = 16
#: Larger results aren't folded. Only so many of the first rows are compared with the result before.
_MOST_FOLDED, _MOST_COMPARED = 20_000, 5_000
_MOST_BARS, _GONE_SHOWN = 80, 5
Key = tuple[str, ...]


class Sheet:
    def __init__(self, result: QueryResult, folds: bool, earlier: "Sheet | None") -> None:
        """`earlier` is the same query's result before the last assumption or verdict, to show what has moved."""
        self.whole = result
        is_folded = folds and len(result) <= _MOST_FOLDED
        self.shown, self._folded = result.folded() if is_folded else (result, np.zeros(len(result), np.int64))
        self._before = None if earlier is None else earlier.first_rows
        self._knew_all = earlier is not None and len(earlier.whole) <= _MOST_COMPARED
        self._gone = [] if earlier is None or len(result) > _MOST_COMPARED else earlier.missing_from(self)

    def summary(self) -> dict[str, Any]:
        return {
            "columns": list(map(text_of, self.whole.returned)),
            "count": self.whole.count_text(len(self.whole)),
            "length": len(self.shown),
            "folding": folding_text(self._folded) if self._folded.any() else "",
            "chart": self._chart(),
            "gone": [row for _, row in self._gone[:_GONE_SHOWN]],
            "goneCount": len(self._gone),
        }

    def page(self, start: Any, sort: Any) -> list[dict[str, Any]]:
        start = check_count("start", start, least=0)
        numbers = _order(self.shown, sort)[start : start + PAGE]
        rows = []
        for number, (key, row) in zip(numbers.tolist(), _rows(self.shown.take(numbers)), strict=True):
            before = None if self._before is None else self._before.get(key)
            is_new = before is None and self._knew_all
            rows.append(
                row | {"number": number, "folded": int(self._folded[number]), "before": before, "isNew": is_new}
            )
        return rows

    def csv(self, sort: Any) -> Iterator[bytes]:
        """A download has every row, folded or not."""
        order, estimates = _order(self.whole, sort), self.whole.may_be_approximate
        yield formats.csv_header(self.whole, estimates, why=False).encode(errors="replace")
        for start in range(0, len(order), ROWS_AT_ONCE):
            part = self.whole.take(order[start : start + ROWS_AT_ONCE])
            yield "".join(formats.csv(part, estimates, why=False, terminal=False)).encode(errors="replace")

    @cached_property
    def first_rows(self) -> dict[Key, dict[str, Any]]:
        return dict(_rows(self.whole.head(_MOST_COMPARED)))

    def missing_from(self, later: "Sheet") -> list[tuple[Key, dict[str, Any]]]:
        return [(key, row) for key, row in _rows(self.shown.head(_MOST_COMPARED)) if key not in later.first_rows]

    def _chart(self) -> list[dict[str, Any]] | None:
        """One column of numbers whose values exclude each other is a distribution. Many values share a bar."""
        result = self.whole
        if len(result.returned) != 1 or len(result) < 2 or result.summarised or result.probabilities.sum() > 1.05:
            return None
        (column,) = result.returned.values()
        if (
            set(map(type, column.values())) - {int, float}
            or not np.isfinite(values := np.array(column.values(), float)).all()
        ):
            return None
        values, p = values[column.which], result.probabilities
        low, high = values.min(), values.max()
        is_whole = not (values % 1).any()
        width = np.ceil((high - low + 1) / _MOST_BARS) if is_whole else (high - low) / (_MOST_BARS / 4 - 1)
        if not 0 < width < np.inf:
            return None
        sums = np.bincount(((values - low) // width).astype(np.int64), p)

        def label(at: int) -> str:
            first, last = low + at * width, low + (at + 1) * width - is_whole
            return f"{first:.15g}" if first == last else f"{first:.6g} to {last:.6g}"

        return [
            {"label": label(at), "p": share, "figure": figure_of(share)["figure"]}
            for at, share in enumerate(sums.tolist())
        ]


def _order(result: QueryResult, sort: Any) -> Longs:
    """`sort` is null, or a column's number, with -1 for the probability, and whether the order is descending."""
    match sort:
        case None:
            return np.arange(len(result))
        case [int(column), bool(descends)] if -1 <= column < len(result.returned):
            columns = list(result.returned.values())
            ranks = np.unique(result.probabilities, return_inverse=True)[1] if column < 0 else columns[column].ranks()
            return sort_order(-ranks if descends else ranks)
    raise InputError("sort must be a column's number and whether it descends.")


def _rows(result: QueryResult) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Yield each row for the page, with what identifies it from one run to the next: all its values but the means."""
    texts, columns = table_cells(result), list(result.returned.values())
    figures = map(figure_of, result.probabilities.tolist(), result.standard_errors.tolist())
    for row, figure in enumerate(figures):
        cells = [texts[column.title][0][texts[column.title][1][row]] for column in columns]
        values = [column.values()[column.which[row]] for column in columns]
        key = tuple(
            repr(rounded(value))
            for column, value in zip(columns, values, strict=True)
            if column.title not in result.summarised
        )
        records = [value.id if isinstance(value, Node) else None for value in values]
        yield key, figure | {"cells": list(map(text_of, cells)), "records": records, "key": text_of(repr(key))}


class Sheets:
    """The oldest sheet goes when there are too many. Its page then runs its query again."""

    def __init__(self) -> None:
        self._kept, self._lock = OrderedDict[str, Sheet](), threading.Lock()

    def keep(self, sheet: Sheet, in_place_of: Any) -> str:
        with self._lock:
            self._kept.pop(str(in_place_of), None)
            self._kept[name := secrets.token_hex(12)] = sheet
            if len(self._kept) > _MOST_KEPT:
                self._kept.popitem(last=False)
        return name

    def find(self, name: Any) -> Sheet | None:
        return self._kept.get(str(name))

    def __getitem__(self, name: Any) -> Sheet:
        if (sheet := self.find(name)) is None:
            raise GoneError("These answers are no longer kept. Run the query again.")
        return sheet
