"""Check input tables and number their names. Files, data frames and Neo4j all come through here."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import InputError
from pegneo.model.arrays import Flags, Floats, Ids, Longs, best_rows, positions, run_heads, take
from pegneo.model.description import (
    DEFAULT_TYPE,
    NO_LABEL,
    DecisionRows,
    Description,
    EdgeRows,
    LabelRows,
    LinkRows,
    SetRows,
)
from pegneo.model.properties import codes_of, object_at
from pegneo.model.rows import COLUMNS, PROPERTY_MARK, Faults, InputTable
from pegneo.model.spelling import Conventions, Spelling, spelling_of
from pegneo.runtime.memory import release_memory
from pegneo.runtime.reporting import warn
from pegneo.runtime.wording import counted

#: Label probabilities that sum to over 1, but to no more than this, are taken to be rounded and are rescaled.
MAX_LABEL_SUM = 1.02
#: A path's four labels and its shape share one 64-bit key.
MAX_LABELS = 32_767
#: Neo4j can't index a key of more than about 8 kB.
MAX_NAME_BYTES = 4_000
#: The ways to spell a decision, in upper or lower case.
SAME = ["true", "t", "yes", "y", "1", "1.0", "same", "match", "positive", "duplicate", "accept", "accepted"]
DIFFERENT = ["false", "f", "no", "n", "0", "0.0", "different", "distinct", "negative", "reject", "rejected"]
DIFFERENT += [f"{no}{gap}match" for no in ("no", "non", "not") for gap in ("", " ", "-", "_")]


def describe(
    references: InputTable,
    edges: InputTable | None = None,
    sets: InputTable | None = None,
    links: InputTable | None = None,
    decisions: InputTable | None = None,
    *,
    faults: Faults | None = None,
    several_labels: bool = False,
    is_part: bool = False,
) -> Description:
    """Check the tables against each other. `faults` holds the reader's faults, which are reported with the rest.

    A part of a graph may be empty, and its decisions may rest on evidence that it lacks.
    """
    faults = faults or Faults()
    edges, sets, links = edges or _empty("edges"), sets or _empty("sets"), links or _empty("links")
    decisions = decisions or _empty("decisions")
    if len(sets.table) and len(links.table):
        faults.add(f"{sets.origin} and {links.origin}: give identity evidence as sets or as links, not both")

    row_ids = _name(references, "id", faults, required=True)
    ids = _sorted_names(row_ids)
    owner = _number(row_ids, ids)
    label = _name(references, "label", faults)
    end_labels = _name(edges, "source_label", faults), _name(edges, "target_label", faults)
    label_names = _sorted_names(label, *end_labels)
    if len(label_names) > MAX_LABELS:
        faults.add(f"{references.origin}: {len(label_names):,} different labels; the limit is {MAX_LABELS:,}")

    label_rows = LabelRows(owner, _number(label, label_names), _p(references, faults, _blank(label)), _line(references))
    end_numbers = [_number(names, label_names) for names in end_labels]
    if several_labels:
        problem = "an edge can't depend on labels where an entity has several; drop source_label and target_label"
        faults.flag(edges, end_numbers[0] != NO_LABEL, lambda _: problem)
    release_memory()
    edge_rows, edge_table, type_names = _edges(edges, ids, end_numbers, faults)
    release_memory()
    set_rows, set_names = _sets(sets, ids, faults)
    link_rows = _links(links, ids, faults)
    decision_rows = _decisions(decisions, ids, faults)
    table = _properties(references, ids, owner, faults)
    release_memory()
    label_rows = _labels(references, label_rows, several_labels, faults)
    faults.check()
    tables = {"references": references, "edges": edges, "sets": sets, "links": links, "decisions": decisions}
    origins = {name: rows.origin + ("" if rows.lines is None else f", {rows.unit}") for name, rows in tables.items()}
    if not len(ids) and not is_part:
        raise InputError(f"{references.origin}: there are no references")
    description = Description(
        references=table,
        label_names=label_names.to_pylist(),
        type_names=type_names,
        set_names=set_names,
        labels=label_rows,
        edges=edge_rows,
        sets=set_rows,
        links=link_rows,
        decisions=decision_rows,
        origins=origins,
        edge_table=edge_table,
        spellings={
            "references": spellings_of(table.drop_columns("id"), references.conventions, references.spellings),
            "edges": spellings_of(edge_table, edges.conventions, edges.spellings),
        },
        several_labels=several_labels,
    )
    if not is_part and ((link_rows.p == 0).any() or len(decision_rows.same)):
        # This import is late because reading needs the compiler for nothing else.
        from pegneo.model.identity.decisions import check_decisions

        check_decisions(description)
    return description


def _empty(name: str) -> InputTable:
    return InputTable(pa.table({column: pa.array([], pa.string()) for column in COLUMNS[name][0]}), name)


def _blank(values: pa.Array) -> Flags:
    return np.asarray(values.is_null())


def _name(rows: InputTable, column: str, faults: Faults, required: bool = False) -> pa.Array:
    """Return a column of names, with null where a name is blank."""
    if column not in rows.table.column_names:
        return pa.nulls(len(rows.table), pa.large_string())
    names = rows.table[column].cast(pa.large_string()).combine_chunks()
    size = np.asarray(pc.binary_length(names).fill_null(0))
    faults.flag(rows, size > MAX_NAME_BYTES, lambda _: f"{column} is longer than {MAX_NAME_BYTES:,} bytes")
    if required:
        faults.flag(rows, size == 0, lambda _: f"{column} is blank")
    return names if size.all() else pc.if_else(size > 0, names, None)


def _sorted_names(*columns: pa.Array) -> pa.Array:
    return pc.unique(pa.chunked_array(columns)).drop_null().sort()


def _number(values: pa.Array, names: pa.Array) -> Ids:
    if values.null_count == len(values):
        return np.full(len(values), -1, np.int32)  # Arrow would hash all the names first.
    return np.asarray(pc.index_in(values, value_set=names).fill_null(-1), np.int32)


def _line(rows: InputTable) -> Longs:
    return np.zeros(len(rows.table), np.int64) if rows.lines is None else np.asarray(rows.lines, np.int64)


def _p(rows: InputTable, faults: Faults, may_be_blank: Flags | bool = False) -> Floats:
    if "p" not in rows.table.column_names:
        return np.ones(len(rows.table))
    column = rows.table["p"].cast(pa.float64()).combine_chunks()
    faults.flag(rows, _blank(column) & np.logical_not(may_be_blank), lambda _: "p is blank")
    p: Floats = np.asarray(column.fill_null(0.0)) + 0.0  # The sum turns -0.0 into 0.0.
    wrong = ~((p >= 0) & (p <= 1))
    faults.flag(rows, wrong, lambda row: f"p is {p[row]}, which is outside 0..1")
    return np.where(wrong, 0.0, p)


def _references(rows: InputTable, column: str, ids: pa.Array, faults: Faults) -> Ids:
    names = _name(rows, column, faults, required=True)
    numbers = _number(names, ids)
    unknown = (numbers < 0) & ~_blank(names)
    faults.flag(rows, unknown, lambda row: f"{column} {names[row].as_py()!r} is not the id of any reference")
    return numbers


def _labels(rows: InputTable, labels: LabelRows, several: bool, faults: Faults) -> LabelRows:
    usable = np.flatnonzero((labels.reference >= 0) & (labels.label != NO_LABEL))
    best = usable[best_rows(labels.p[usable], labels.reference[usable], labels.label[usable])]
    labels = take(labels, best)
    if several:
        return labels
    total = np.bincount(labels.reference, labels.p)[labels.reference]
    sums = np.zeros(len(rows.table))
    first = np.flatnonzero(run_heads(labels.reference))
    sums[best[first]] = total[first]
    hint = "" if "p" in rows.table.column_names else "; with several labels, each needs a p"
    hint += ". If a thing may have several at once, read with `--labels several` (labels='several' in Python)"
    too_high = sums > MAX_LABEL_SUM + 1e-12
    faults.flag(
        rows,
        too_high,
        lambda row: f"the label probabilities of {rows.table['id'][row].as_py()!r} sum to {sums[row]:.6g}{hint}",
    )
    # Rescaled values may sum to a hair over 1. They are left alone, so that reading them again changes nothing.
    rounded = np.flatnonzero(sums > 1 + 1e-12)
    if len(rounded) and not too_high.any():
        warn(
            f"Rescaled the label probabilities of {len(rounded):,} reference(s) that sum to a little over 1 "
            f"(first: {rows.place(int(rounded[0]))})."
        )
    return labels._replace(p=labels.p / np.where(total > 1 + 1e-12, total, 1))


def _edges(
    rows: InputTable, ids: pa.Array, end_labels: list[Ids], faults: Faults
) -> tuple[EdgeRows, pa.Table, list[str]]:
    """Read the edges. Rows that differ only in p count as one, but rows that differ in a property stay apart."""
    source, target = _references(rows, "source", ids, faults), _references(rows, "target", ids, faults)
    kinds, type_names = _types(rows, faults)
    release_memory()
    source_label, target_label = end_labels
    half = (source_label == NO_LABEL) != (target_label == NO_LABEL)
    faults.flag(rows, half, lambda _: "give both source_label and target_label, or neither")
    p = _p(rows, faults)
    edges = EdgeRows(source, target, kinds, source_label, target_label, p, _line(rows))
    properties = _property_columns(rows, "edges")
    best = best_rows(edges.p, *edges.key(), *map(codes_of, properties.values()))
    table = pa.table({name: values.take(best) for name, values in properties.items()})
    return take(edges, best), table, type_names


def _types(rows: InputTable, faults: Faults) -> tuple[Ids, list[str]]:
    if "type" not in rows.table.column_names and len(rows.table):
        return np.zeros(len(rows.table), np.int32), [DEFAULT_TYPE]
    types = _name(rows, "type", faults).fill_null(DEFAULT_TYPE)
    names = _sorted_names(types)
    return _number(types, names), names.to_pylist()


def _sets(rows: InputTable, ids: pa.Array, faults: Faults) -> tuple[SetRows, pa.Array]:
    cells = _name(rows, "set", faults, required=True)
    names = _sorted_names(cells)
    sets = SetRows(_number(cells, names), _references(rows, "reference", ids, faults), _p(rows, faults), _line(rows))
    _, first, inverse = np.unique(sets.set, return_index=True, return_inverse=True)
    expected = sets.p[first][inverse]
    faults.flag(
        rows,
        (sets.p != expected) & (sets.set >= 0),
        lambda row: f"set {cells[row].as_py()!r} has p {sets.p[row]} here and {expected[row]} on its first row",
    )
    return take(sets, best_rows(sets.p, sets.set, sets.reference)), names


def _links(rows: InputTable, ids: pa.Array, faults: Faults) -> LinkRows:
    left, right = _references(rows, "left", ids, faults), _references(rows, "right", ids, faults)
    links = LinkRows(np.minimum(left, right), np.maximum(left, right), _p(rows, faults), _line(rows))
    non_loops = np.flatnonzero(left != right)
    unique = take(links, non_loops[best_rows(links.p[non_loops], links.left[non_loops], links.right[non_loops])])
    if (links.p == 0).any():
        pairs, best = (part.left.astype(np.int64) << 32 | part.right for part in (links, take(unique, unique.p > 0)))
        if len(overruled := np.flatnonzero((links.p == 0) & (positions(best, pairs) >= 0))):
            warn(
                f"{rows.place(int(overruled[0]))}: p = 0 has no effect, since the pair is also listed with a higher p "
                f"({counted(len(overruled), 'such row')}). To keep the two apart, remove the pair's other rows."
            )
    return unique


def _decisions(rows: InputTable, ids: pa.Array, faults: Faults) -> DecisionRows:
    left, right = _references(rows, "left", ids, faults), _references(rows, "right", ids, faults)
    words = _name(rows, "same", faults, required=True)
    same, different = (
        np.asarray(pc.is_in(pc.utf8_lower(words), pa.array(terms, words.type))) for terms in (SAME, DIFFERENT)
    )
    unread = ~(same | different | _blank(words))
    faults.flag(rows, unread, lambda row: f"same is {words[row].as_py()!r}, which is neither true nor false")
    faults.flag(rows, (left == right) & (left >= 0) & different, lambda _: "a reference can't differ from itself")
    decisions = DecisionRows(np.minimum(left, right), np.maximum(left, right), same, _line(rows))
    usable = (decisions.left >= 0) & (left != right) & (same | different)
    pairs = decisions.left.astype(np.int64) << 32 | decisions.right
    both = usable & different & np.isin(pairs, pairs[usable & same])
    faults.flag(
        rows,
        both,
        lambda row: (
            f"{ids[left[row]].as_py()!r} and {ids[right[row]].as_py()!r} differ here, and are the same on another row"
        ),
    )
    return take(decisions, np.flatnonzero(usable)[np.unique(pairs[usable], return_index=True)[1]])


def _property_columns(rows: InputTable, table: str) -> dict[str, pa.Array]:
    """Return the property columns by name, with null for blank cells. A column that is all blank is left out."""
    columns = {}
    for name in set(rows.table.column_names).difference(*COLUMNS[table]):
        values = rows.table[name].combine_chunks()
        if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
            values = pc.if_else(pc.equal(values, ""), None, values.cast(pa.large_string()))
        elif pa.types.is_floating(values.type):
            values = pc.if_else(pc.is_nan(values), None, values)
        if values.null_count < len(values):
            columns[name.removeprefix(PROPERTY_MARK)] = values
    return dict(sorted(columns.items()))


def _properties(rows: InputTable, ids: pa.Array, owner: Ids, faults: Faults) -> pa.Table:
    """Build a table with one row per reference. A property may be on any of its rows, but not with two values."""
    columns = {"id": ids}
    for name, values in _property_columns(rows, "references").items():
        filled = np.flatnonzero(~_blank(values) & (owner >= 0))
        if not len(filled):
            continue
        first = np.full(len(ids), -1)
        first[owner[filled[::-1]]] = filled[::-1]
        columns[name] = values.take(pa.array(first, mask=first < 0))
        expected = columns[name].take(pa.array(owner, mask=owner < 0))

        def cause(row: int, name: str = name, values: pa.Array = values, expected: pa.Array = expected) -> str:
            here, earlier = object_at(values, row), object_at(expected, row)
            return f"{name} is {here!r} here and {earlier!r} on an earlier row of this id"

        if pa.types.is_nested(values.type):
            codes, differs = codes_of(values), np.zeros(len(values), np.bool_)
            differs[filled] = codes[filled] != codes[first[owner[filled]]]
        else:
            differs = np.asarray(pc.not_equal(values, expected).fill_null(False))
        faults.flag(rows, differs, cause)
    return pa.table(columns)


def spellings_of(table: pa.Table, conventions: Conventions, known: Mapping[str, Spelling]) -> dict[str, str]:
    return {
        name: spelling_of(column.combine_chunks(), conventions, known.get(name)).value
        for name, column in zip(table.column_names, table.columns, strict=True)
        if pa.types.is_large_string(column.type)
    }
