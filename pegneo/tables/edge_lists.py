"""Read edges that have no header: `source, target[, p]` or `source, type, target[, p]`."""

import re
from collections import Counter

import numpy as np

from pegneo.errors import InputError
from pegneo.runtime.reporting import warn
from pegneo.runtime.wording import counted
from pegneo.tables.cells import as_numbers, names_of, share_in, share_like
from pegneo.tables.grid import Grid, listed, quote
from pegneo.tables.headers import claims
from pegneo.tables.spec import TableSpec

_NUMBER = r"^[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?\s*%?$"
#: With fewer rows than this, it means nothing that the first row shares no cell with the others.
_FEW_ROWS = 4


def numbered_names(count: int) -> list[str]:
    return [f"column{number}" for number in range(1, count + 1)]


def has_no_header(rows: list[list[str]], spec: TableSpec) -> bool:
    """Return whether the first of these rows is an edge, and not a header with unknown names."""
    first, *body = rows
    if named := [name for name in spec.named.values() if name]:
        return all(re.fullmatch(r"column\d+(/\d+)?", name) for name in named) and "column1" not in first
    if spec.ids is not None:
        return share_in(list(first), spec.ids) > 0
    counts = Counter(cell for cells in rows for cell in set(cells))
    if any(counts[cell] > 1 or re.match(_NUMBER, cell) for cell in first):
        return True
    numbered = [all(re.search(r"\d", cell) for cell in column) for column in zip(*body, strict=False)]
    stands_out = any(digits and not re.search(r"\d", cell) for digits, cell in zip(numbered, first, strict=False))
    stands_out |= any(all(re.match(_NUMBER, cell) for cell in column) for column in zip(*body, strict=False))
    stands_alone = len(body) >= _FEW_ROWS and all(any(counts[cell] > 1 for cell in cells) for cells in body)
    return not (claims(first, spec) or stands_out or (stands_alone and len(first) > 2))


def with_positions(grid: Grid, spec: TableSpec, comments: int) -> Grid:
    """Return the grid with a role for each of its numbered columns."""
    skipped = f" Passed over {counted(comments, 'line')} that began with # or %." if comments else ""
    if {"source", "target"} <= spec.named.keys() or not len(grid):
        if skipped:
            warn(f"{grid.origin}:{skipped}")
        return grid
    first_row = [
        str(names_of(column[:1])[0].as_py() or "")
        for column, name in zip(grid.columns, grid.header, strict=True)
        if name
    ]
    ends = f"{spec.option('source', 'column1')} and {spec.option('target', 'column2')}"
    remedy = f"Name both ends: by number, as in {ends}, or by their titles if that row is a header."
    if not (names := _names(grid, spec)):
        raise InputError(
            f"{grid.header_place}: there is no header, and rows such as {listed(first_row)} aren't plainly "
            f"`source, target[, p]` or `source, type, target[, p]`, with p in 0..1. {remedy}"
        )
    edge = ", ".join(f"{name}={quote(cell)}" for name, cell in zip(names, first_row, strict=True))
    warn(f"{grid.header_place}: there is no header, so this was read as the edge {edge}.{skipped} Not so? {remedy}")
    return grid.with_roles({name: index for index, name in enumerate(names)})


def with_last_as_p(grid: Grid, spec: TableSpec) -> Grid:
    """Take the last column of an edge list as p, whatever the comment that serves as its header calls it."""
    claimed, last = claims(grid.header, spec), len(grid.header) - 1
    is_free = "p" not in {*claimed, *spec.named} and [last] not in claimed.values()
    if last != 2 + ("type" in claimed) or not is_free or not _is_p(grid, last):
        return grid
    warn(f"{grid.header_place}: read {quote(grid.header[last])} as p. If it isn't, give {spec.option('p', '')}.")
    return grid.with_roles({"p": last})


def _names(grid: Grid, spec: TableSpec) -> list[str] | None:
    width = sum(map(bool, grid.header))
    if width == 2:
        return ["source", "target"]
    if width > 4:
        return None
    # The references settle which columns hold ids. Without them, the first column stands in.
    ids = names_of(grid.columns[0]) if spec.ids is None else spec.ids
    second, third = (share_in(grid.sample(index), ids) for index in (1, 2))
    if width == 4:
        is_triple = second <= third or (spec.ids is None and third > 0)
        return (
            ["source", "type", "target", "p"] if is_triple and _is_p(grid, 3) and not _has_fractions(grid, 2) else None
        )
    if spec.ids is not None and third > second:
        return ["source", "type", "target"]
    if share_like(grid.sample(2), _NUMBER) >= 0.5:
        return ["source", "target", "p"] if _is_p(grid, 2) else None
    is_triple = (third > 0 or not second) and not share_like(grid.sample(2), r"^\{")
    return ["source", "type", "target"] if is_triple else None


def _is_p(grid: Grid, index: int) -> bool:
    """Return whether a column holds probabilities. A few bad cells may occur, and are reported later by line."""
    values, wrong = as_numbers(grid.sample(index))
    numbers = np.asarray(values.filter(~wrong).drop_null())
    inside = (numbers >= 0) & (numbers <= 1)
    return bool(len(numbers) and len(numbers) >= wrong.sum() and (inside.all() or (numbers[inside] % 1).any()))


def _has_fractions(grid: Grid, index: int) -> bool:
    return share_like(grid.sample(index), r"^0[.,]\d+$") > 0.5
