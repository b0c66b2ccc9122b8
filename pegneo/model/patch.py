"""A patch replaces all that a description says about some references.

The rows *about* a reference are its own, the edges from it, its memberships of sets, and the links and decisions at
either end. A patched description is in canonical form: it has the very columns that reading the whole graph would give.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.arrays import Array, Flags, Ids, Longs, distinct, rows_naming, rows_with, take
from pegneo.model.description import NO_LABEL, DecisionRows, Description, EdgeRows, LabelRows, LinkRows, SetRows
from pegneo.model.kinds import TEXT
from pegneo.model.properties import Properties
from pegneo.model.splice import Splice, search
from pegneo.model.validate import MAX_LABELS
from pegneo.runtime.compiled import cores, in_threads

Rows = TypeVar("Rows", LabelRows, EdgeRows, SetRows, LinkRows, DecisionRows)
_ROWS_FOR_THREADS = 200_000
#: The tables of identity evidence come first.
_TABLES = ("decisions", "links", "sets", "labels", "edges")


class Patch(NamedTuple):
    #: The ids of the references whose rows are replaced, in order. One that `part` lacks is gone.
    ids: pa.Array
    #: The rows about them. Its other references are only there because those rows name them. Its `spellings` are
    #: those of the whole graph.
    part: Description


class MisfitError(Exception):
    """A patch doesn't fit the description that it is laid over."""


def id_array(ids: Iterable[str]) -> pa.Array:
    return pa.array(sorted(ids), TEXT)


def numbers_of(description: Description, ids: pa.Array) -> Longs:
    """Return the numbers of those of the ids that the description has."""
    places, is_there = search(description.ids, ids)
    return places[is_there]


def part_about(description: Description, references: Longs) -> Description:
    """Return the rows about some references, which are in order. All names stay, so only references are renumbered."""
    is_chosen = np.zeros(len(description.references), np.bool_)
    is_chosen[references] = True
    labels = take(description.labels, rows_with(description.labels.reference, references))
    edges = take(description.edges, edge_rows := rows_with(description.edges.source, references))
    sets = take(description.sets, is_chosen[description.sets.reference])
    links = take(description.links, _touches(description.links, is_chosen))
    decisions = take(description.decisions, _touches(description.decisions, is_chosen))
    named = distinct(np.concatenate([references, edges.target, *links[:2], *decisions[:2]]))
    set_numbers, edge_table = distinct(sets.set), description.edge_table

    def renumbered(rows: Rows, *fields: str) -> Rows:
        return rows._replace(**{name: named.searchsorted(getattr(rows, name)).astype(np.int32) for name in fields})

    return replace(
        description,
        references=description.references.take(named),
        set_names=description.set_names.take(set_numbers),
        labels=renumbered(labels, "reference"),
        edges=renumbered(edges, "source", "target"),
        sets=renumbered(sets, "reference")._replace(set=set_numbers.searchsorted(sets.set).astype(np.int32)),
        links=renumbered(links, "left", "right"),
        decisions=renumbered(decisions, "left", "right"),
        edge_table=edge_table.take(edge_rows) if edge_table is not None and edge_table.num_columns else edge_table,
    )


def patched(old: Description, patch: Patch) -> Description:
    """Lay a patch over a description. Whatever columns it leaves as they were are shared with the old one."""
    part, replaced = patch.part, numbers_of(old, patch.ids)
    is_replaced = np.zeros(len(old.references), np.bool_)
    is_replaced[replaced] = True
    references, own = _References(old, patch, replaced), numbers_of(part, patch.ids)
    moved, new = references.moved, references.of_part

    label_rows, edge_rows = rows_with(old.labels.reference, replaced), rows_with(old.edges.source, replaced)
    old_labels = [(old.labels.label, label_rows), *((column, edge_rows) for column in old.edges[3:5])]
    labels = _Names(old.label_names, old_labels, part.label_names, [part.labels.label, *part.edges[3:5]])
    types = _Names(old.type_names, [(old.edges.type, edge_rows)], part.type_names, [part.edges.type])
    if len(labels.names) > MAX_LABELS:
        raise InputError(f"{part.origins['references']}: {len(labels.names):,} labels; the limit is {MAX_LABELS:,}")

    def by_owner(owners: Ids, dropped: Longs, new_owners: Ids) -> Splice:
        return Splice(len(owners), dropped, owners.searchsorted(references.before[new_owners].astype(owners.dtype)))

    def by_pair(rows: Rows, new_rows: Rows) -> Rows:
        new_rows = _looked_up(new_rows, left=new, right=new)
        return _merged(rows, _touches(rows, is_replaced), new_rows, left=moved, right=moved)

    label_splice = by_owner(old.labels.reference, label_rows, part.labels.reference)
    edge_splice = by_owner(old.edges.source, edge_rows, part.edges.source)
    references.check_none_names_the_gone(old.edges.target, edge_rows)
    new_edges = _looked_up(
        part.edges, source=new, target=new, type=types.of_part, source_label=labels.of_part, target_label=labels.of_part
    )
    end_labels = dict.fromkeys(("source_label", "target_label"), labels.moved)
    set_names, sets = _sets(old, part, is_replaced, references)
    edge_table = None
    if old.edge_table is not None:
        edge_table = _table(edge_splice, old.edge_properties, part.edge_properties, np.arange(len(part.edges.p)))
    table = _table(references.splice, old.properties, part.properties, own, first="id")
    return replace(
        part,
        references=table,
        label_names=labels.names,
        type_names=types.names,
        set_names=set_names,
        labels=_spliced(
            label_splice,
            old.labels,
            _looked_up(part.labels, reference=new, label=labels.of_part),
            reference=moved,
            label=labels.moved,
        ),
        edges=_spliced(edge_splice, old.edges, new_edges, source=moved, target=moved, type=types.moved, **end_labels),
        sets=sets,
        links=by_pair(old.links, part.links),
        decisions=by_pair(old.decisions, part.decisions),
        edge_table=edge_table,
        spellings={
            name: {column: spelling for column, spelling in part.spellings[name].items() if column in columns}
            for name, columns in (
                ("references", table.column_names),
                ("edges", getattr(edge_table, "column_names", ())),
            )
        },
    )


class _References:
    """How a patch renumbers the references."""

    def __init__(self, old: Description, patch: Patch, replaced: Longs) -> None:
        #: For each of the part's references, the old one that it is, or comes in front of.
        self.before, existed = search(old.ids, patch.part.ids)
        is_own = search(patch.ids, patch.part.ids)[1]
        if not (existed | is_own).all():
            raise MisfitError
        self.splice = Splice(len(old.references), replaced, self.before[is_own])
        self._old_count = len(old.references)
        self._gone = np.setdiff1d(replaced, self.before[existed], assume_unique=True)
        #: The new number of each old reference, or None if all keep theirs.
        self.moved = self.splice.moved() if len(self._gone) or not existed.all() else None
        self.of_part = self.before.astype(np.int32)
        if self.moved is not None:
            self.of_part[is_own], self.of_part[~is_own] = self.splice.places, self.moved[self.before[~is_own]]
            self.moved[self.before[existed]] = self.of_part[existed]

    def check_none_names_the_gone(self, targets: Ids, dropped: Longs) -> None:
        if not np.isin(rows_naming(targets, self._gone, self._old_count), dropped).all():
            raise MisfitError


class _Names:
    """The labels or the types after a patch. One that no row uses any longer goes."""

    def __init__(self, old: list[str], uses: list[tuple[Ids, Longs]], new: list[str], new_uses: list[Ids]) -> None:
        """`uses` has each old column with the rows that it loses."""

        def named(names: list[str], columns: list[Ids]) -> set[str]:
            return {names[number] for number in distinct(np.concatenate(columns)).tolist() if number != NO_LABEL}

        def is_still_used(number: int) -> bool:
            return any((column == number).sum() > (column[dropped] == number).sum() for column, dropped in uses)

        added = named(new, new_uses)
        at_risk = named(old, [column[dropped] for column, dropped in uses]) - added
        self.names = sorted({name for at, name in enumerate(old) if name not in at_risk or is_still_used(at)} | added)
        numbers = {name: number for number, name in enumerate(self.names)}

        def lookup(names: list[str]) -> Ids:
            return np.array([*(numbers.get(name, NO_LABEL) for name in names), NO_LABEL], np.int32)

        self.moved, self.of_part = None if self.names[: len(old)] == old else lookup(old), lookup(new)


def _sets(old: Description, part: Description, is_replaced: Flags, references: _References) -> tuple[pa.Array, SetRows]:
    is_dropped = is_replaced[old.sets.reference]
    before, existed = search(old.set_names, part.set_names)
    is_used = np.bincount(old.sets.set[~is_dropped], minlength=len(old.set_names)) > 0
    is_used[before[existed]] = True
    splice = Splice(len(old.set_names), np.flatnonzero(~is_used), before[~existed])
    moved, of_part = splice.moved(), np.empty(len(before), np.int32)
    of_part[existed], of_part[~existed] = moved[before[existed]], splice.places
    new_rows = _looked_up(part.sets, set=of_part, reference=references.of_part)
    keeps_names = is_used.all() and existed.all()
    sets = _merged(old.sets, is_dropped, new_rows, set=None if keeps_names else moved, reference=references.moved)
    if (np.diff(sets.p)[np.diff(sets.set) == 0] != 0).any():
        raise MisfitError
    return splice.cells(old.set_names, part.set_names.filter(~existed)), sets


def _table(splice: Splice, old: Properties, new: Properties, rows: Longs, first: str | None = None) -> pa.Table:
    """Splice the properties. A column that has no value left goes."""
    columns, old_count = {}, splice.count - len(splice.places) + len(splice.dropped)
    for name in sorted({*old, *new}, key=lambda name: (name != first, name)):
        dtype = (old if name in old else new)[name].cells.type
        cells = new[name].cells.take(rows) if name in new else pa.nulls(len(rows), dtype)
        if cells.type != dtype:
            raise MisfitError
        column = splice.cells(old[name].cells if name in old else pa.nulls(old_count, dtype), cells)
        if column.null_count < len(column) or name == first:
            columns[name] = column
    return pa.table(columns)


def _touches(rows: Rows, is_chosen: Flags) -> Flags:
    return np.asarray(is_chosen[rows[0]] | is_chosen[rows[1]])


def _looked_up(rows: Rows, **numbers: Ids | None) -> Rows:
    return rows._replace(**{name: table[getattr(rows, name)] for name, table in numbers.items() if table is not None})


def _spliced(splice: Splice, old: Rows, new: Rows, **moved: Ids | None) -> Rows:
    def column(name: str) -> Array:
        return splice.array(getattr(old, name), getattr(new, name), moved.get(name))

    columns = in_threads(column, old._fields, cores() if splice.count > _ROWS_FOR_THREADS else 1)
    return old._replace(**dict(zip(old._fields, columns, strict=True)))


def _merged(old: Rows, is_dropped: Flags, new: Rows, **moved: Ids | None) -> Rows:
    """Replace some rows of a table that is sorted by its first two columns."""
    if all(table is None for table in moved.values()) and have_same_rows(take(old, is_dropped), new):
        return old
    staying = _looked_up(take(old, ~is_dropped), **moved)
    return _spliced(
        Splice(len(staying.line), np.zeros(0, np.int64), _pairs(staying).searchsorted(_pairs(new))), staying, new
    )


def _pairs(rows: Rows) -> Array:
    return rows[0].astype(np.int64) << 32 | rows[1]


def have_same_rows(left: Rows, right: Rows) -> bool:
    """Compare all columns but `line`."""
    columns = ((getattr(left, name), getattr(right, name)) for name in left._fields if name != "line")
    return all(before is after or np.array_equal(before, after) for before, after in columns)


def with_decision(description: Description, ends: list[int], same: bool | None, line: int = 0) -> Description:
    """Replace any decision about a pair of references. With None, only take it back."""
    pair = np.sort(np.array(ends, np.int32))
    new = DecisionRows(pair[:1], pair[1:], np.array([bool(same)]), np.array([line], np.int64))
    is_earlier = _pairs(description.decisions) == _pairs(new)
    return replace(
        description, decisions=_merged(description.decisions, is_earlier, take(new, slice(same is not None)))
    )


def decided_otherwise(left: Description, right: Description) -> set[str]:
    """Return the ids of the references about which two descriptions with the same references decide differently."""
    before, after = (_pairs(side.decisions) << 1 | side.decisions.same for side in (left, right))
    pairs = np.setxor1d(before, after) >> 1
    return set(left.ids.take(np.concatenate([pairs >> 32, pairs & 0xFFFFFFFF])).to_pylist())


def have_same_identity(left: Description, right: Description, one_per: str | None) -> bool:
    """Say whether two descriptions have the same references, and the same evidence on which are one thing."""
    columns = [(left.properties.get(name), right.properties.get(name)) for name in {"id", one_per or "id"}]
    return all(have_same_rows(getattr(left, name), getattr(right, name)) for name in _TABLES[:3]) and all(
        before and after and before.spelling == after.spelling and before.cells.equals(after.cells)
        for before, after in columns
    )


def have_same_facts(left: Description, right: Description) -> bool:
    def heading(side: Description) -> tuple[object, ...]:
        return side.label_names, side.type_names, side.spellings, side.several_labels, side.edge_table is None

    return left is right or (
        heading(left) == heading(right)
        and all(have_same_rows(getattr(left, name), getattr(right, name)) for name in _TABLES)
        and left.references.equals(right.references)
        and left.set_names.equals(right.set_names)
        and (left.edge_table is None or left.edge_table.equals(right.edge_table))
    )
