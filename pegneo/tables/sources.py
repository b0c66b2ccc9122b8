"""Know a record by its source and its id. Where ids repeat across sources, they become `source/id`."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.model.arrays import Flags
from pegneo.model.kinds import TEXT
from pegneo.model.rows import Faults, InputTable
from pegneo.model.spelling import Spelling
from pegneo.runtime.reporting import notice, warn
from pegneo.runtime.wording import counted
from pegneo.tables.cells import names_of
from pegneo.tables.grid import listed, quote
from pegneo.tables.spec import DATASET, ID_COLUMNS, TableSpec, position_of

_SOURCE_OF = "\0source of "
_REMEDY = f"Give each reference its source, in a column {DATASET!r} or {TableSpec('references').option(DATASET)}."


def source_column(id_column: str | None) -> str:
    """Name the temporary column that holds the sources of the id column `id_column`, or with None of a whole row."""
    return _SOURCE_OF + (id_column or "the row")


def _sources(rows: InputTable, id_column: str | None) -> pa.ChunkedArray | None:
    return rows.table[name] if (name := source_column(id_column)) in rows.table.column_names else None


def _qualified(ids: pa.ChunkedArray, sources: pa.ChunkedArray | None) -> pa.ChunkedArray:
    if sources is None:
        return ids
    return pc.coalesce(pc.binary_join_element_wise(sources, names_of(ids), pa.scalar("/", TEXT)), ids)


def _flags(values: pa.ChunkedArray) -> Flags:
    return np.asarray(values.fill_null(False))


def _look_up(names: pa.ChunkedArray, keys: pa.ChunkedArray, values: pa.ChunkedArray) -> pa.ChunkedArray:
    return values.take(pc.index_in(names, value_set=keys.combine_chunks(), skip_nulls=True))


def known_ids(references: InputTable) -> pa.ChunkedArray:
    """Return every name by which another table may refer to a reference: `id` and `source/id`."""
    ids, sources = references.table["id"], _sources(references, "id")
    return ids if sources is None else pa.chunked_array(ids.chunks + _qualified(ids, sources).chunks, TEXT)


def with_named_ids(tables: dict[str, InputTable]) -> tuple[InputTable, frozenset[str]]:
    """Give each id that only the other tables name a row among the references. Also return those ids."""
    references = tables["references"]
    columns = [names_of(rows.table[name]) for table, rows in tables.items() for name in ID_COLUMNS[table]]
    named = pa.chunked_array([chunk for column in columns for chunk in column.chunks], TEXT).drop_null().unique()
    ids = references.table["id"]
    missing = named.filter(pc.invert(pc.is_in(named, names_of(ids).combine_chunks())))
    table = pa.concat_tables([references.table, pa.table({"id": missing.cast(ids.type)})], promote_options="default")
    lines = None if references.lines is None else np.append(references.lines, np.zeros(len(missing), np.int64))
    return replace(references, table=table, lines=lines), frozenset(missing.to_pylist())


def references_of(tables: dict[str, InputTable]) -> InputTable:
    """Make the references of a graph that has no table of them, from the ids in its edges, sets and links."""
    naming = [table for table in tables if table != "decisions"] or list(tables)
    mentions = [(tables[table], column) for table in naming for column in ID_COLUMNS[table]]
    parts = [
        pa.table(
            {
                "id": names_of(rows.table[column]),
                "source": pa.nulls(len(rows.table), TEXT) if sources is None else sources,
            }
        )
        for rows, column in mentions
        for sources in [_sources(rows, column)]
    ]
    named = (
        pa.concat_tables(parts)
        .group_by(["id", "source"], use_threads=False)
        .aggregate([])
        .filter(pc.field("id").is_valid())
    )
    origin = " and ".join(dict.fromkeys(rows.origin for rows, _ in mentions))
    sourced = named.drop_null()
    if not len(sourced):
        return InputTable(named.select(["id"]), origin)
    taken = pa.chunked_array(sourced["id"].chunks + _qualified(sourced["id"], sourced["source"]).chunks, TEXT)
    named = named.filter(pc.or_(named["source"].is_valid(), pc.invert(pc.is_in(named["id"], taken.combine_chunks()))))
    table = pa.table({"id": named["id"], DATASET: named["source"], source_column("id"): named["source"]})
    return InputTable(table, origin, spellings={DATASET: Spelling.TEXT})


class _Directory:
    """A directory looks up references' ids by one of their columns, and by their sources."""

    def __init__(self, keys: pa.ChunkedArray, sources: pa.ChunkedArray | None, ids: pa.ChunkedArray) -> None:
        self.keys, self.sources, self.ids = keys, sources, ids
        self.qualified = _qualified(keys, sources)

    @cached_property
    def repeated(self) -> pa.Array:
        """Return the keys that several references share."""
        return self.keys.filter(pc.not_equal(_look_up(self.keys, self.keys, self.ids), self.ids)).combine_chunks()

    @cached_property
    def source_names(self) -> pa.Array:
        return pa.array([], TEXT) if self.sources is None else self.sources.unique().drop_null()

    def ids_of(self, rows: InputTable, column: str, faults: Faults) -> pa.ChunkedArray:
        names, column_sources = rows.table[column], _sources(rows, column)
        sources = _sources(rows, None) if column_sources is None else column_sources
        # With no source given, this finds a `source/id` as it is, and a reference that has no source.
        exact = _look_up(_qualified(names, sources), self.qualified, self.ids)
        exact = pc.coalesce(exact, _look_up(names, self.qualified, self.ids))
        loose = _look_up(names, self.keys, self.ids)
        guessed = _flags(pc.and_(exact.is_null(), loose.is_valid()))
        ambiguous = guessed & _flags(pc.is_in(names, self.repeated))
        faults.flag(
            rows, ambiguous, lambda row: self._ambiguity(column, names[row].as_py(), sources and sources[row].as_py())
        )
        # Source names that the references never use, such as Splink's placeholders, prove no mismatch.
        if sources is not None and self.sources is not None and _share_names(rows, self.source_names):
            stated = _look_up(names, self.keys, self.sources)
            astray = guessed & ~ambiguous & _flags(pc.not_equal(sources, stated))

            def cause(row: int) -> str:
                return _two_sources(names[row].as_py(), stated[row].as_py(), sources[row].as_py())

            if column_sources is not None:
                faults.flag(rows, astray, lambda row: f"{cause(row)}, but only the first has it among the references")
            elif len(stray := np.flatnonzero(astray)):
                warn(
                    f"{rows.place(int(stray[0]))}: {cause(int(stray[0]))}. Only the first has it among the references, "
                    f"so that one was taken ({counted(len(stray), 'such row')})."
                )
        return pc.coalesce(exact, loose, names)

    def _ambiguity(self, column: str, name: str, source: str | None) -> str:
        holders = self.ids.filter(pc.equal(self.keys, name)).unique().to_pylist()
        problem = f"{column} {quote(name)} could be any of {listed(holders)}"
        if self.sources is None:
            return f"{problem}. {_REMEDY}"
        if not source:
            return f"{problem}. Write it that way, or give its source in a column {DATASET!r}."
        return (
            f"{problem}, and its source {quote(source)} is none of theirs. Use the same names for the sources in all "
            "tables; in Splink, with dataset_display_name or a source column."
        )


def _share_names(rows: InputTable, names: pa.Array) -> bool:
    columns = [name for name in rows.table.column_names if name.startswith(_SOURCE_OF)]
    return any(pc.any(pc.is_in(rows.table[column], names)).as_py() for column in columns)


def _two_sources(name: str, first: str, second: str) -> str:
    return f"id {quote(name)} is used by two sources, {quote(first)} and {quote(second)}"


def settle_ids(tables: dict[str, InputTable], keys: dict[str, str], faults: Faults) -> dict[str, InputTable]:
    """Return the tables with their final ids. `keys` names the references' column that each table's ids refer to."""
    references = tables["references"]
    ids, sources = references.table["id"], _sources(references, "id")
    by_id = _Directory(ids, sources, _final_ids(references, faults))
    settled = {"references": _with_ids(references, {"id": by_id.ids})}
    for table, rows in tables.items():
        if table == "references":
            continue
        directory = by_id
        columns = ID_COLUMNS[table]
        if table in keys:
            directory = _by_other_column(references, by_id, rows, columns, keys[table], faults)
        if not len(directory.repeated):
            _check_one_source(references, rows, columns, faults)
        is_plain = directory is by_id and sources is None
        settled[table] = _with_ids(
            rows, {} if is_plain else {col: directory.ids_of(rows, col, faults) for col in columns}
        )
    return settled


def _final_ids(references: InputTable, faults: Faults) -> pa.ChunkedArray:
    ids, sources = references.table["id"], _sources(references, "id")
    if sources is None:
        return ids
    sourced = pa.table({"id": names_of(ids), "source": sources}).drop_null()
    reused = _flags(pc.not_equal(_look_up(ids, sourced["id"], sourced["source"]), sources))
    if not reused.any():
        return ids
    qualified, row = _qualified(ids, sources), int(reused.argmax())
    notice(f"{references.origin}: ids repeat across sources, so each is now like {quote(qualified[row].as_py())}.")
    clash = _flags(pc.not_equal(_look_up(qualified, qualified, ids), ids))
    faults.flag(references, clash, lambda row: f"two references would have the id {quote(qualified[row].as_py())}")
    return qualified


def _by_other_column(
    references: InputTable, by_id: _Directory, rows: InputTable, columns: tuple[str, ...], name: str, faults: Faults
) -> _Directory:
    """Look ids under `NAME`, or `NAME_l` and `NAME_r`, up in the references' property NAME, unless only `id` fits."""
    names = references.table.column_names
    if (i := position_of(names, name)) is None or names[i] == "id":
        return by_id
    keys = names_of(references.table[i])
    directory = _Directory(keys, by_id.sources, by_id.ids)
    ends = pa.chunked_array([chunk for column in columns for chunk in rows.table[column].chunks], TEXT)
    in_keys, in_ids = (pc.sum(pc.is_in(ends, ids.combine_chunks()), min_count=0).as_py() for ids in (keys, by_id.keys))
    if keys.equals(by_id.keys) or (in_ids > 0 and not in_keys):
        return by_id
    warn(f"{rows.origin}: its ids were looked up in the column {quote(names[i])} of the references, not in their id.")
    for column in columns:
        cells = rows.table[column]
        known = pc.or_(*(pc.is_in(cells, ids.combine_chunks()) for ids in (keys, directory.qualified)))

        def cause(row: int, column: str = column, cells: pa.ChunkedArray = cells) -> str:
            return f"{column} {quote(cells[row].as_py())} is not the {names[i]} of any reference"

        faults.flag(rows, ~_flags(known), cause)
    if by_id.sources is not None:
        twice = _flags(pc.not_equal(_look_up(directory.qualified, directory.qualified, by_id.ids), by_id.ids))
    else:
        twice = _flags(pc.is_in(keys, directory.repeated))
    faults.flag(references, twice, lambda row: f"several references have the {names[i]} {quote(keys[row].as_py())}")
    return directory


def _check_one_source(references: InputTable, rows: InputTable, columns: tuple[str, ...], faults: Faults) -> None:
    """Flag an id that is used by two sources, where the references have each id only once."""
    parts = [(rows.table[column], origins) for column in columns if (origins := _sources(rows, column)) is not None]
    if not parts:
        return
    known = pa.concat_tables(pa.table({"id": ids, "source": sources}) for ids, sources in parts).drop_null()
    for ids, sources in parts:
        first = _look_up(ids, known["id"], known["source"])

        def cause(row: int, cells: tuple[pa.ChunkedArray, ...] = (ids, first, sources)) -> str:
            return f"{_two_sources(*(values[row].as_py() for values in cells))}. {_REMEDY}"

        faults.flag(rows, _flags(pc.not_equal(sources, first)), cause)
    if _sources(references, "id") is None and len(known["source"].unique()) > 1:
        all_ids = references.table["id"]
        faults.flag(
            references,
            _repeated(references.table),
            lambda row: (
                f"id {quote(all_ids[row].as_py())} is listed twice, and {rows.origin} has several sources. {_REMEDY}"
            ),
        )


def _repeated(references: pa.Table) -> Flags:
    """Flag the rows that repeat an id and its label, as when the tables of two sources are stacked."""
    names = [name for name in ("id", "label") if name in references.column_names]
    numbered = references.select(names).append_column("row", pa.array(np.arange(len(references))))
    repeated = np.ones(len(references), np.bool_)
    repeated[np.asarray(numbered.group_by(names).aggregate([("row", "min")])["row_min"])] = False
    return repeated


def _with_ids(rows: InputTable, ids: dict[str, pa.ChunkedArray]) -> InputTable:
    columns = {name: rows.table[name] for name in rows.table.column_names if not name.startswith(_SOURCE_OF)}
    return replace(rows, table=pa.table(columns | ids))
