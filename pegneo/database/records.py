"""Turn the values that a source's queries return into input tables."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.database.forms import ColumnForms
from pegneo.database.values import as_format_1_property, as_format_2_property, as_property, as_text
from pegneo.errors import InputError, suggestion
from pegneo.model.description import Description
from pegneo.model.kinds import TEXT
from pegneo.model.rows import COLUMNS, PROPERTY_MARK, Faults, InputTable, Labels, property_column
from pegneo.model.spelling import Spelling

_ID_COLUMNS = ("id", "source", "target", "reference", "left", "right")
_NAMES_OF_P = ("p", "prob", "proba", "probability", "conf", "confidence", "match_probability", "likelihood")
Records = Sequence[Sequence[Any]]


class SourceFormat(NamedTuple):
    """A format says how to read what a source returns."""

    labels: Labels = None
    #: The whole graph as an index has it, when only a part is read. The part's properties get its types.
    whole: Description | None = None
    #: Whether to read as for an index of format 1, where edges have no properties, and dates and lists are text.
    as_format_1: bool = False
    #: Whether to read as for an index of format 2, where durations and points are text.
    as_format_2: bool = False
    #: Whether the part may bring properties that the whole lacks.
    is_patch: bool = False


def check_columns(table: str, origin: str, names: Sequence[str]) -> None:
    required, optional = COLUMNS[table]
    for name in required:
        if name not in names:
            raise InputError(f"{origin} has no column {name!r}; it has {', '.join(map(repr, names))}. Name it with AS.")
    absent = [name for name in optional if name not in names]
    for name in names:
        if table == "references" or name in required + optional:
            continue
        near = [
            match for match in get_close_matches(name.lower(), absent, cutoff=0.75) if abs(len(match) - len(name)) <= 1
        ]
        if table != "edges" or near:
            raise InputError(f"{origin} has an unknown column {name!r}. {suggestion(name, required + optional)}")


def check_none_is_p(edges: InputTable, names: Sequence[str]) -> None:
    """Raise if the edges have no column `p`, so that every p would be 1, but another column may be meant as p."""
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
    """Return the values that an id may be stored as. It is text here, but may be a number in the database."""
    with suppress(ValueError):
        if str(integer := int(reference)) == reference and -(2**63) <= integer < 2**63:
            return [reference, integer]
    with suppress(ValueError):
        if str(number := float(reference)) == reference:
            return [reference, number]
    return [reference]


class TableBuilder:
    """This builds one table from pages. Properties are typed last, since any page may bring another kind of value."""

    def __init__(
        self,
        table: str,
        origin: str,
        names: Sequence[str],
        is_builtin: bool,
        source_format: SourceFormat,
        faults: Faults,
    ) -> None:
        self._table, self._origin, self._names = table, origin, names
        self._is_builtin, self._format, self._faults = is_builtin, source_format, faults
        self._reserved = {*COLUMNS[table][0], *COLUMNS[table][1]}
        self._parts: list[pa.Table] = []
        self._properties: dict[str, list[Any]] = {}
        self._count = 0
        #: The id of the first reference that has several labels and no probabilities for them.
        self.several_witness: str | None = None
        #: By property, once `rows` has been called.
        self.forms: dict[str, ColumnForms] = {}
        #: For each row of references, the record that it came from.
        self._owners: list[int] = []
        #: What was left out or changed, by the name of the property.
        self.losses: set[tuple[str, str]] = set()

    def add(self, records: Records) -> None:
        columns: dict[str, Sequence[Any]] = dict(zip(self._names, zip(*records, strict=True), strict=False))
        columns = {name: columns.get(name, ()) for name in self._names}
        for name in set(_ID_COLUMNS).intersection(COLUMNS[self._table][0]):
            _check_ids(self._origin, name, columns[name])
        fixed = {name: columns.pop(name) for name in self._names if name in self._reserved}
        if self._table == "references" or not self._format.as_format_1:
            for name, values in self._unpacked(columns, fixed).items():
                cells = self._properties.setdefault(name, [])
                cells += [None] * (self._count - len(cells))
                cells += values
        if self._table == "references":
            fixed = self._one_row_per_label(fixed)
        arrays = {name: as_text(values) for name, values in fixed.items() if name != "p"}
        if "p" in fixed:
            arrays["p"] = _probabilities(InputTable(pa.table(arrays), self._origin), fixed["p"], self._faults)
        self._parts.append(pa.table(arrays))
        self._count += len(records)

    def rows(self, recorded: Mapping[str, Spelling]) -> InputTable:
        """Return the table. Text in pegneo's schema has its `recorded` or inferred spelling; other text stays text."""
        table, spellings, whole = pa.concat_tables(self._parts), {}, self._format.whole
        indexed = {} if whole is None else whole.properties if self._table == "references" else whole.edge_properties
        convert = as_format_2_property if self._format.as_format_2 else as_property
        convert = as_format_1_property if self._format.as_format_1 else convert
        for column_name, values in self._properties.items():
            name = column_name.removeprefix(PROPERTY_MARK)
            values = values + [None] * (self._count - len(values))
            column = convert(values, indexed[name].cells.type if name in indexed else None)
            cells = column.values.take(pa.array(self._owners, pa.int64())) if self._owners else column.values
            table = table.append_column(column_name, cells)
            self.losses |= {(name, loss) for loss in column.losses}
            known_spelling = recorded.get(name) if self._is_builtin or column.is_mixed else Spelling.TEXT
            if cells.type == TEXT and (spelling := column.spelling or known_spelling):
                spellings[name] = spelling
            witnesses = {form: self._id_at(table, record) for form, record in column.first_of_form.items()}
            self.forms[name] = ColumnForms(witnesses, spellings.get(name), column.spelling is not None)
        return InputTable(table, self._origin, spellings=spellings, several_labels=self.several_witness is not None)

    def _id_at(self, table: pa.Table, record: int) -> str:
        """Return the id of the reference that a record is about."""
        return str(table["id"][bisect_left(self._owners, record)] if self._owners else table["source"][record])

    def _unpacked(self, columns: dict[str, Sequence[Any]], fixed: dict[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
        """Return the columns, with `properties` expanded into further columns if it holds maps."""
        maps = columns.get("properties", ())
        if not (kinds := set(map(type, maps))) <= {dict, type(None)} and dict not in kinds:
            return columns
        if kinds - {dict, type(None)}:
            raise InputError(f"{self._origin}: properties is a map in some rows, so it must be one or null in all.")
        columns.pop("properties", None)
        for name in set().union(*filter(None, maps)) - columns.keys():
            values = [row_map.get(name) if row_map else None for row_map in maps]
            # An index from before such properties were kept is verified without them.
            whole = None if self._format.is_patch else self._format.whole
            beside_ends = name in ("source", "target") and (whole is None or name in whole.edge_properties)
            if name not in self._reserved or (self._is_builtin and beside_ends):
                columns[property_column(name, self._table)] = values
            elif values != list(fixed.get(name, ())) and any(
                value is not None and value != used and str(value) != str(used)
                for value, used in zip(values, fixed.get(name) or [None] * len(values), strict=True)
            ):
                problem = "was left out, as a column has that name. To keep it, return it under another in a source"
                self.losses.add((name, problem))
        return columns

    def _one_row_per_label(self, columns: dict[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
        """Give each label a row of its own, since `label` and `p` may be lists."""
        raw_ids, blank = columns["id"], [None] * len(columns["id"])
        raw_labels, raw_ps = columns.get("label", blank), columns.get("p", blank)
        usual = self._is_builtin and set(map(type, raw_ids)) == {str} and len(set(raw_ids)) == len(raw_ids)
        if usual and (flat := _single_items(raw_labels)) and (flat_p := _single_items(raw_ps)):
            self._owners += range(self._count, self._count + len(raw_ids))
            return {"id": raw_ids, "label": flat, "p": flat_p}
        ids, labels, ps, complete = list[Any](), list[Any](), list[Any](), set[str]()
        for row, (label, p) in enumerate(zip(raw_labels, raw_ps, strict=True)):
            if isinstance(label, list) and raw_ids[row] is not None:
                # A list holds all of a reference's labels, so a second list for the same id is from another node.
                if (name := str(raw_ids[row])) in complete:
                    raise InputError(
                        f"{self._origin}: several nodes have the id {name!r}. Give each its own, such as its "
                        "elementId()."
                    )
                complete.add(name)
            label = label if isinstance(label, list) else [label]
            if p is None and (self._is_builtin or "p" not in columns):
                count = max(1, len({str(name) for name in label if name}))
                if count > 1 and self.several_witness is None:
                    self.several_witness = str(raw_ids[row])
                p = 1 / count if self._format.labels == "one" else 1.0
            p = p if isinstance(p, list) else [p] * len(label)
            if len(p) != len(label):
                raise InputError(
                    f"{self._origin}, at id={raw_ids[row]!r}: {len(label)} labels but {len(p)} values of p"
                )
            labels += label or [None]
            ps += p if label and label != [None] else [None]
            ids += [raw_ids[row]] * max(1, len(label))
            self._owners += [self._count + row] * max(1, len(label))
        return {"id": ids, "label": labels, "p": ps}


def _single_items(lists: Sequence[Any]) -> list[Any] | None:
    """Return the lists' items if each list has exactly one, as is usual, and otherwise None."""
    if set(map(type, lists)) == {list} and set(map(len, lists)) == {1}:
        return list(chain.from_iterable(lists))
    return None


def _check_ids(origin: str, name: str, values: Sequence[Any]) -> None:
    if bad_types := set(map(type, values)) - {str, int, float, type(None)}:
        value = next(value for value in values if type(value) in bad_types)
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
