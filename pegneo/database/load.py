"""Write a description to Neo4j, so that an interruption at any point loses nothing.

The new graph goes in under labels of its own. Only when it is all there is the old one dropped, and the new one given
its labels. Each phase is recorded, and can be run again. The decisions that outlive the old graph go in as part of the
new one.
"""

import dataclasses
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.database.connection import Connection
from pegneo.database.decision_map import Decision
from pegneo.database.decisions import carry, keep
from pegneo.database.read import read_if_valid
from pegneo.database.records import SourceFormat
from pegneo.database.source import Source
from pegneo.database.state import COMPLETE, DROPPING, LOADING, PROMOTING, read_state, record_of
from pegneo.database.values import as_maps
from pegneo.database.writer import BATCH, Writer, exclusive
from pegneo.errors import DatabaseError, InputError
from pegneo.model.arrays import Array, offsets_of, take
from pegneo.model.description import Description
from pegneo.model.properties import is_list
from pegneo.runtime.reporting import notice
from pegneo.runtime.wording import counted

_LABELS = {"PegNewReference": "PegReference", "PegNewSet": "PegSet"}
_ENDS = "MATCH (one:PegNewReference {id: row[0]}), (other:PegNewReference {id: row[1]})"


def load(connection: Connection, description: Description, replace: bool) -> None:
    _check_names(description)
    _check_lists(description)
    with exclusive(connection) as writer:
        state = read_state(connection)
        if state.phase in (DROPPING, PROMOTING):
            if state.phase == DROPPING:
                _check_replaceable(writer)
            notice("Finishing a load that was interrupted.")
            _swap(writer, state.phase)
            state = read_state(connection)
        stored = None
        if state.references == len(description.references):
            stored = read_if_valid(
                connection, Source.builtin(), SourceFormat("several" if description.several_labels else None)
            )
        if stored is not None and _without_decisions(stored) != _without_decisions(description):
            stored = None
        if state.references and stored is None and not replace:
            raise DatabaseError(
                f"Neo4j already holds another graph, of {state.references:,} references. To replace it, load with "
                "--replace (replace=True in Python)."
            )
        carried = carry(connection, description)
        if stored is not None and carried.new and not replace:
            raise DatabaseError(
                f"Neo4j already holds this graph, but not {len(carried.new):,} of its decisions. To take them, load "
                "with --replace (replace=True in Python)."
            )
        if stored is not None and len(carried.new) <= BATCH:
            if state.phase == LOADING:
                _discard_new(writer)
                writer.set_state(phase=COMPLETE)
            carried.report()
            if carried.new:
                keep(writer, Source.builtin(), carried.new)
                notice(f"Neo4j already holds this graph. Added {counted(len(carried.new), 'decision')}.")
            if (stored.spellings, state.several_labels) != (description.spellings, description.several_labels):
                writer.set_state(**record_of(description, state.swaps))
                notice("Neo4j already holds this graph. Recorded how to read its text and its labels.")
            elif not carried.new:
                notice("Neo4j already holds exactly this graph.")
            return
        _check_replaceable(writer)
        writer.set_state(phase=LOADING)
        _discard_new(writer)
        _write(writer, description, carried.staying + carried.loaded)
        carried.report()
        # The old graph's record stands until the commit from which that graph is no longer read.
        record = record_of(description, state.swaps + 1)
        writer.set_state(phase=DROPPING, loaded=description.fingerprint, entities=None, swaps=state.swaps + 1, **record)
        _swap(writer, DROPPING)


def _without_decisions(description: Description) -> str:
    return dataclasses.replace(description, decisions=take(description.decisions, slice(0))).fingerprint


def _check_names(description: Description) -> None:
    for name, meaning in (("SAME_AS", "link"), ("PEG_DECIDED", "decision")):
        if name in description.type_names:
            raise InputError(
                f"{name} can't be an edge type in Neo4j, where it means a {meaning}. Move those rows to {meaning}s.csv."
            )
    for name in [*description.type_names, *description.properties, *description.edge_properties]:
        if not name.strip() or "\0" in name or len(name) > 4000:
            raise InputError(f"Neo4j can't store an edge type or a property named {name[:80]!r}.")


def _check_lists(description: Description) -> None:
    for table, properties in (("references", description.properties), ("edges", description.edge_properties)):
        for name, column in properties.items():
            if is_list(column.cells) and column.cells.flatten().null_count:
                raise InputError(
                    f"Neo4j can't store a list with a null in it, as the property {name!r} of the {table} has. "
                    "Remove the nulls, or build from the files."
                )


def _check_replaceable(writer: Writer) -> None:
    for label in ("PegEntity", *_LABELS.values()):
        writer.check_unattached(label)


def _discard_new(writer: Writer) -> None:
    for label in _LABELS:
        writer.delete(label)


def _swap(writer: Writer, phase: str) -> None:
    if phase == DROPPING:
        for label in ("PegEntity", *_LABELS.values()):
            writer.delete(label)
        writer.set_state(phase=PROMOTING)
    for new, label in _LABELS.items():
        while writer.run(f"MATCH (n:{new}) WITH n LIMIT {BATCH} REMOVE n:{new} SET n:{label} RETURN count(*)")[0][0]:
            pass
    writer.set_state(phase=COMPLETE)


def _write(writer: Writer, description: Description, decisions: list[Decision]) -> None:
    table, labels = description.references, description.labels
    ids, id_bytes = table["id"].combine_chunks(), table["id"].nbytes / len(table)
    label_names = np.array([*description.label_names, None], object)
    type_names, label_start = np.array(description.type_names, object), offsets_of(labels.reference, len(table))
    edge_table = pa.table({name: column.cells for name, column in description.edge_properties.items()})

    def references(rows: slice) -> list[Any]:
        start = label_start[rows.start : rows.stop + 1]
        part = take(labels, slice(start[0], start[-1]))
        starts = pa.array(start - start[0], pa.int32())
        lists = [
            pa.ListArray.from_arrays(starts, values)
            for values in (pa.array(label_names[part.label], pa.string()), part.p)
        ]
        return as_maps(table[rows].append_column("label", lists[0]).append_column("p", lists[1]))

    def edges(rows: slice) -> list[Any]:
        batch = take(description.edges, rows)
        names = type_names[batch.type], label_names[batch.source_label], label_names[batch.target_label]
        maps = [np.array(as_maps(edge_table[rows]), object)] if edge_table.num_columns else []
        return _zip(ids.take(batch.source), ids.take(batch.target), batch.p, *names, *maps)

    def members(rows: slice) -> list[Any]:
        batch = take(description.sets, rows)
        return _zip(description.set_names.take(batch.set), ids.take(batch.reference), batch.p)

    def links(rows: slice) -> list[Any]:
        batch = take(description.links, rows)
        return _zip(ids.take(batch.left), ids.take(batch.right), batch.p)

    writer.write_rows(
        "Loading references",
        "CREATE (n:PegNewReference) SET n = row",
        len(table),
        references,
        table.nbytes / len(table),
    )
    create = (
        f"{_ENDS} CREATE (one)-[edge:$(row[3])]->(other) "
        "SET edge.p = row[2], edge.source_label = row[4], edge.target_label = row[5]"
    ) + ", edge += row[6]" * bool(edge_table.num_columns)
    edge_bytes = 2 * id_bytes + edge_table.nbytes / max(1, len(edge_table))
    writer.write_rows("Loading edges", create, len(description.edges.p), edges, edge_bytes)
    create = (
        "MATCH (member:PegNewReference {id: row[1]}) MERGE (candidate:PegNewSet {id: row[0]}) "
        "SET candidate.p = row[2] CREATE (member)-[:PEG_IN_SET]->(candidate)"
    )
    writer.write_rows("Loading sets", create, len(description.sets.p), members, 2 * id_bytes)
    create = f"{_ENDS} CREATE (one)-[:SAME_AS {{p: row[2]}}]->(other)"
    writer.write_rows("Loading links", create, len(description.links.p), links, 2 * id_bytes)
    create = f"{_ENDS} CREATE (one)-[:PEG_DECIDED {{same: row[2]}}]->(other)"
    writer.write_rows(
        "Loading decisions", create, len(decisions), lambda rows: list(map(list, decisions[rows])), 2 * id_bytes
    )


def _zip(*columns: pa.Array | Array) -> list[Any]:
    return list(zip(*(column.tolist() for column in columns), strict=True))
