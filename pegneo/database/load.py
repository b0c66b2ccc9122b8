"""Write a description to Neo4j, so that an interruption at any point loses nothing.

The new graph goes in under labels of its own. Only when it is all there is the old one dropped, and the new one given
its labels. Each phase is recorded, and can be run again. The decisions that outlive the old graph go in as part of the
new one.
"""

import dataclasses

from pegneo.database.connection import Connection
from pegneo.database.decision_map import Decision
from pegneo.database.decisions import carry, keep
from pegneo.database.read import read_if_valid
from pegneo.database.records import SourceFormat
from pegneo.database.source import Source
from pegneo.database.state import COMPLETE, DROPPING, LOADING, PROMOTING, read_state, record_of
from pegneo.database.stored_rows import StoredRows
from pegneo.database.writer import BATCH, Writer, exclusive
from pegneo.errors import DatabaseError
from pegneo.model.arrays import take
from pegneo.model.description import Description
from pegneo.runtime.reporting import notice
from pegneo.runtime.wording import counted

_LABELS = {"PegNewReference": "PegReference", "PegNewSet": "PegSet"}
_ENDS = "MATCH (one:PegNewReference {id: row[0]}), (other:PegNewReference {id: row[1]})"


def load(connection: Connection, description: Description, replace: bool) -> None:
    rows = StoredRows(description)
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
                "--replace (replace=True in Python), and to add to it, with --add."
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
        _write(writer, description, rows, carried.staying + carried.loaded)
        carried.report()
        # The old graph's record stands until the commit from which that graph is no longer read.
        record = record_of(description, state.swaps + 1)
        writer.set_state(phase=DROPPING, loaded=description.fingerprint, entities=None, swaps=state.swaps + 1, **record)
        _swap(writer, DROPPING)


def _without_decisions(description: Description) -> str:
    return dataclasses.replace(description, decisions=take(description.decisions, slice(0))).fingerprint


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


def _write(writer: Writer, description: Description, rows: StoredRows, decisions: list[Decision]) -> None:
    create = "CREATE (n:PegNewReference) SET n = row"
    writer.write_rows("Loading references", create, len(description.references), rows.references, rows.reference_bytes)
    create = (
        f"{_ENDS} CREATE (one)-[edge:$(row[3])]->(other) "
        "SET edge.p = row[2], edge.source_label = row[4], edge.target_label = row[5]"
    ) + ", edge += row[6]" * rows.has_edge_properties
    writer.write_rows("Loading edges", create, len(description.edges.p), rows.edges, rows.edge_bytes)
    create = (
        "MATCH (member:PegNewReference {id: row[1]}) MERGE (candidate:PegNewSet {id: row[0]}) "
        "SET candidate.p = row[2] CREATE (member)-[:PEG_IN_SET]->(candidate)"
    )
    writer.write_rows("Loading sets", create, len(description.sets.p), rows.members, rows.pair_bytes)
    create = f"{_ENDS} CREATE (one)-[:SAME_AS {{p: row[2]}}]->(other)"
    writer.write_rows("Loading links", create, len(description.links.p), rows.links, rows.pair_bytes)
    create = f"{_ENDS} CREATE (one)-[:PEG_DECIDED {{same: row[2]}}]->(other)"
    writer.write_rows(
        "Loading decisions", create, len(decisions), lambda part: list(map(list, decisions[part])), rows.pair_bytes
    )
