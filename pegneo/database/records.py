"""Turn the values that a source's queries return into input tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.database.values import as_format_1_property, as_property, as_text
from pegneo.errors import InputError, suggestion
from pegneo.model.description import Description
from pegneo.model.kinds import TEXT
from pegneo.model.rows import COLUMNS, PROPERTY_MARK, Faults, InputTable, Labels, property_column
from pegneo.model.spelling import Spelling

_ID_COLUMNS = ("id", "source", "target", "reference", "left", "right")
_NAMES_OF_P = ("p", "prob", "proba", "probability", "conf", "confidence", "match_probability", "likelihood")
Records = Sequence[Sequence[Any]]


class SourceFormat(NamedTuple):
    """How to read what a source returns."""

    labels: Labels = None
    #: The whole graph as an index has it, when only a part is read. The part's properties get its types.
    whole: Description | None = None
    #: As an index of format 1 has it: edges have no properties, and dates and lists are text.
    as_format_1: bool = False


def check_columns(table: str, origin: str, names: Sequence[str]) -> None:
    required, optional = COLUMNS[table]
    for name in required:
        if name not in names:
            raise InputError(f"{origin} has no column {name!r}; it has {', '.join(map(repr, names))}. Name it with AS.")
    absent = [name for name in optional if name not in names]
    for name in names:
        if table == "references" or name in required + optional:
            continue
        near = [own for own in get_close_matches(name.lower(), absent, cutoff=0.75) if abs(len(own) - len(name)) <= 1]
        if table != "edges" or near:
            raise InputError(f"{origin} has an unknown column {name!r}. {suggestion(name, required + optional)}")


def check_none_is_p(edges: InputTable, names: Sequence[str]) -> None:
    """Without a p column every p is 1, so a column that may have been meant as p must not pass unnoticed."""
    for name in [] if "p" in names else [name for name in names if name in edges.table.column_names]:
        if edges.table[name].type in (pa.int64(), pa.float64()):
            numbers = np.asarray(edges.table[name].drop_null())
            fractions = (numbers % 1).any() and ((numbers >= 0) & (numbers <= 1)).mean() > 0.9
            if fractions or get_close_matches(name.rpartition(".")[2].lower(), _NAMES_OF_P, cutoff=0.8):
                raise InputError(
                    f"{edges.origin} has no column 'p', so every p would be 1, but {name!r} may be meant as it. "
                    "Return it AS p, or else add `1 AS p`."
                )


def stored_forms(reference: str) -> list[str | float]:
    """An id is text here, but may be a number in the database."""
    with suppress(ValueError):
        if str(whole := int(reference)) == reference and -(2**63) <= whole < 2**63:
            return [reference, whole]
    with suppress(ValueError):
        if str(number := float(reference)) == reference:
            return [reference, number]
    return [reference]


class Gathered:
    """One table, a page at a time. Properties get their types last, since any page may bring another kind of value."""

    def __init__(
        self, table: str, origin: str, names: Sequence[str], is_own: bool, reading: SourceFormat, faults: Faults
    ) -> None:
        self._table, self._origin, self._names = table, origin, names
        self._is_own, self._reading, self._faults = is_own, reading, faults
        self._reserved = {*COLUMNS[table][0], *COLUMNS[table][1]}
        self._parts: list[pa.Table] = []
        self._properties: dict[str, list[Any]] = {}
        self._count, self._several = 0, False
        #: For each row of references, the record that it came from.
        self._owners: list[int] = []
        #: What was left out or changed, by the name of the property.
        self.losses: set[tuple[str, str]] = set()

    def add(self, records: Records) -> None:
        columns: dict[str, Sequence[Any]] = dict(zip(self._names, zip(*records, strict=True), strict=False))
        columns = {name: columns.get(name, ()) for name in self._names}
        for name in set(_ID_COLUMNS).intersection(COLUMNS[self._table][0]):
            _check_ids(self._origin, name, columns[name])
        named = {name: columns.pop(name) for name in self._names if name in self._reserved}
        if self._table == "references" or not self._reading.as_format_1:
            for name, values in self._unpacked(columns, named).items():
                own = self._properties.setdefault(name, [])
                own += [None] * (self._count - len(own))
                own += values
        if self._table == "references":
            named = self._one_row_per_label(named)
        arrays = {name: as_text(values) for name, values in named.items() if name != "p"}
        if "p" in named:
            arrays["p"] = _probabilities(InputTable(pa.table(arrays), self._origin), named["p"], self._faults)
        self._parts.append(pa.table(arrays))
        self._count += len(records)

    def rows(self, recorded: Mapping[str, Spelling]) -> InputTable:
        """Text in pegneo's own schema has the `recorded` spelling, or else is told. A user's own is only text."""
        table, spellings, whole = pa.concat_tables(self._parts), {}, self._reading.whole
        indexed = {} if whole is None else whole.properties if self._table == "references" else whole.edge_properties
        convert = as_format_1_property if self._reading.as_format_1 else as_property
        for column_name, values in self._properties.items():
            name = column_name.removeprefix(PROPERTY_MARK)
            values = values + [None] * (self._count - len(values))
            column = convert(values, indexed[name].cells.type if name in indexed else None)
            own = column.values.take(pa.array(self._owners, pa.int64())) if self._owners else column.values
            table = table.append_column(column_name, own)
            self.losses |= {(name, loss) for loss in column.losses}
            known = recorded.get(name) if self._is_own or column.is_mixed else Spelling.TEXT
            if own.type == TEXT and (spelling := column.spelling or known):
                spellings[name] = spelling
        return InputTable(table, self._origin, spellings=spellings, several_labels=self._several)

    def _unpacked(self, columns: dict[str, Sequence[Any]], named: dict[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
        """`properties` may be a map of further columns."""
        maps = columns.get("properties", ())
        if not (kinds := set(map(type, maps))) <= {dict, type(None)} and dict not in kinds:
            return columns
        if kinds - {dict, type(None)}:
            raise InputError(f"{self._origin}: properties is a map in some rows, so it must be one or null in all.")
        columns.pop("properties", None)
        for name in set().union(*filter(None, maps)) - columns.keys():
            values = [own.get(name) if own else None for own in maps]
            # An index from before such properties were kept is verified without them.
            whole = self._reading.whole
            beside_ends = name in ("source", "target") and (whole is None or name in whole.edge_properties)
            if name not in self._reserved or (self._is_own and beside_ends):
                columns[property_column(name, self._table)] = values
            elif values != list(named.get(name, ())) and any(
                value is not None and value != used and str(value) != str(used)
                for value, used in zip(values, named.get(name) or [None] * len(values), strict=True)
            ):
                problem = "was left out, as a column has that name. To keep it, return it under another in a source"
                self.losses.add((name, problem))
        return columns

    def _one_row_per_label(self, columns: dict[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
        """`label` and `p` may be lists."""
        given, blank = columns["id"], [None] * len(columns["id"])
        labels_given, p_given = columns.get("label", blank), columns.get("p", blank)
        usual = self._is_own and set(map(type, given)) == {str} and len(set(given)) == len(given)
        if usual and (flat := _single_items(labels_given)) and (flat_p := _single_items(p_given)):
            self._owners += range(self._count, self._count + len(given))
            return {"id": given, "label": flat, "p": flat_p}
        ids, labels, chances, complete = list[Any](), list[Any](), list[Any](), set[str]()
        for row, (label, p) in enumerate(zip(labels_given, p_given, strict=True)):
            if isinstance(label, list) and given[row] is not None:
                # A list holds all of a reference's labels, so a second one is of another node.
                if (name := str(given[row])) in complete:
                    raise InputError(
                        f"{self._origin}: several nodes have the id {name!r}. Give each its own, such as its "
                        "elementId()."
                    )
                complete.add(name)
            label = label if isinstance(label, list) else [label]
            if p is None and (self._is_own or "p" not in columns):
                count = max(1, len({str(name) for name in label if name}))
                self._several |= count > 1
                p = 1 / count if self._reading.labels == "one" else 1.0
            p = p if isinstance(p, list) else [p] * len(label)
            if len(p) != len(label):
                raise InputError(f"{self._origin}, at id={given[row]!r}: {len(label)} labels but {len(p)} values of p")
            labels += label or [None]
            chances += p if label and label != [None] else [None]
            ids += [given[row]] * max(1, len(label))
            self._owners += [self._count + row] * max(1, len(label))
        return {"id": ids, "label": labels, "p": chances}


def _single_items(lists: Sequence[Any]) -> list[Any] | None:
    """If each is a list of one, as is usual."""
    if set(map(type, lists)) == {list} and set(map(len, lists)) == {1}:
        return list(chain.from_iterable(lists))
    return None


def _check_ids(origin: str, name: str, values: Sequence[Any]) -> None:
    if others := set(map(type, values)) - {str, int, float, type(None)}:
        value = next(value for value in values if type(value) in others)
        raise InputError(f"{origin}: {name} is {value!r:.80}, but an id must be text or a number. Use toString().")


def _probabilities(rows: InputTable, values: Sequence[Any], faults: Faults) -> pa.Array:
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
