"""Turn the values that a source's queries return into input tables."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError, suggestion
from pegneo.model.rows import COLUMNS, Faults, Rows

_ID_COLUMNS = ("id", "source", "target", "reference", "left", "right")


def check_columns(table: str, origin: str, names: Sequence[str]) -> None:
    required, optional = COLUMNS[table]
    for name in required:
        if name not in names:
            raise InputError(f"{origin} has no column {name!r}; it has {', '.join(map(repr, names))}. Name it with AS.")
    for name in names:
        if table != "references" and name not in required + optional:
            raise InputError(f"{origin} has an unknown column {name!r}. {suggestion(name, required + optional)}")


def stored_forms(reference: str) -> list[str | float]:
    """An id is text here, but may be a number in the database."""
    with suppress(ValueError):
        if str(whole := int(reference)) == reference and -(2**63) <= whole < 2**63:
            return [reference, whole]
    with suppress(ValueError):
        if str(number := float(reference)) == reference:
            return [reference, number]
    return [reference]


def to_rows(
    table: str,
    origin: str,
    names: Sequence[str],
    records: Sequence[Sequence[Any]],
    faults: Faults,
    text_properties: Collection[str] = (),
) -> Rows:
    """A property is a number or a boolean if all its values are, unless it is among `text_properties`."""
    columns: dict[str, Sequence[Any]] = dict(zip(names, zip(*records, strict=True), strict=False))
    columns = {name: columns.get(name, ()) for name in names}
    for name in set(_ID_COLUMNS).intersection(COLUMNS[table][0]):
        _check_ids(origin, name, columns[name])
    if table == "references":
        columns = _one_row_per_label(columns, origin)
    named = {*COLUMNS[table][0], *COLUMNS[table][1], *text_properties}
    arrays = {
        name: _text(values) if name in named else _property(values) for name, values in columns.items() if name != "p"
    }
    if "p" in columns:
        arrays["p"] = _probabilities(Rows(pa.table(arrays), origin), columns["p"], faults)
    return Rows(pa.table(arrays), origin)


def _check_ids(origin: str, name: str, values: Sequence[Any]) -> None:
    if others := set(map(type, values)) - {str, int, float, type(None)}:
        value = next(value for value in values if type(value) in others)
        raise InputError(f"{origin}: {name} is {value!r:.80}, but an id must be text or a number. Use toString().")


def _one_row_per_label(columns: dict[str, Sequence[Any]], origin: str) -> dict[str, Sequence[Any]]:
    """`label` and `p` may be lists, and `properties` a map of further columns."""
    maps = columns.get("properties", ())
    if any(isinstance(values, dict) for values in maps):
        del columns["properties"]
        for name in set().union(*(values or () for values in maps)) - {"id", "label", "p", *columns}:
            columns[name] = [(values or {}).get(name) for values in maps]
    labels, chances, owners = list[Any](), list[Any](), list[int]()
    count, complete = len(columns["id"]), set[str]()
    for row, (label, p) in enumerate(
        zip(columns.pop("label", [None] * count), columns.pop("p", [1.0] * count), strict=True)
    ):
        if isinstance(label, list) and columns["id"][row] is not None:
            # A list holds all of a reference's labels, so a second one is of another node.
            if (name := str(columns["id"][row])) in complete:
                raise InputError(
                    f"{origin}: several nodes have the id {name!r}. Give each its own, such as its elementId()."
                )
            complete.add(name)
        label = label if isinstance(label, list) else [label]
        p = p if isinstance(p, list) else [p] * len(label)
        if len(p) != len(label):
            raise InputError(f"{origin}, at id={columns['id'][row]!r}: {len(label)} labels but {len(p)} values of p")
        labels += label or [None]
        chances += p if label and label != [None] else [None]
        owners += [row] * max(1, len(label))
    return {name: [values[row] for row in owners] for name, values in columns.items()} | {"label": labels, "p": chances}


def _text(values: Sequence[Any]) -> pa.Array:
    if not set(map(type, values)) <= {str, type(None)}:
        values = [
            value if value is None else str(value).lower() if isinstance(value, bool) else str(value)
            for value in values
        ]
    return pa.array(values, pa.large_string())


def _property(values: Sequence[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {int, float} and all(abs(value) <= 2**53 for value in values if isinstance(value, int)):
        return pa.array(values, pa.float64())
    return pa.array(values) if kinds in ({int}, {float}, {bool}) else _text(values)


def _probabilities(rows: Rows, values: Sequence[Any], faults: Faults) -> pa.Array:
    if set(map(type, values)) <= {float, type(None)}:
        return pa.array(values, pa.float64())
    numbers, wrong = [], np.zeros(len(values), np.bool_)
    for row, value in enumerate(values):
        try:
            numbers.append(value if value is None else float(value))
        except (TypeError, ValueError):
            numbers.append(0.0)
            wrong[row] = True
    faults.flag(rows, wrong, lambda row: f"p is {values[row]!r}, which is not a number")
    return pa.array(numbers, pa.float64())
