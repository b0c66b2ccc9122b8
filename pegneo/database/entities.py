"""Write the entity graph to Neo4j, where it can be explored in Cypher. Queries never depend on it.

Each node and edge there carries a digest of what it holds, written in the same transaction. So a build can tell what
differs, whoever wrote the rest and wherever they were interrupted.
"""

from typing import Any, NamedTuple

import numpy as np
import xxhash

from pegneo.database.connection import Connection
from pegneo.database.digests import Digests, Edges, digests_of, edges_of
from pegneo.database.paging import as_range, ids_of, in_pages
from pegneo.database.scripts import statements
from pegneo.database.state import read_state
from pegneo.database.writer import Writer, exclusive
from pegneo.model.arrays import Longs, positions, take
from pegneo.model.graph import EntityGraph

_COUNTS = """
RETURN COUNT { (:PegEntity) }, COUNT { (:PegEntity)-[:PEG_MEMBER]->() }, COUNT { (:PegEntity)-[:PEG_EDGE]->() }
"""
_BY_IDS = "MATCH (entity:PegEntity) USING INDEX SEEK entity:PegEntity(id) WHERE entity.id IN $ids"
_NODES = f"""{as_range(_BY_IDS)}
WITH entity, CASE WHEN $check_ids THEN entity.references END AS ids
RETURN collect(entity.id), collect(coalesce(toIntegerOrNull(entity.digest), -1)), collect(
  CASE WHEN $check_ids AND EXISTS {{ (entity)-[:PEG_MEMBER]->(member) WHERE NOT toString(member.id) IN ids }} THEN -1
       ELSE COUNT {{ (entity)-[:PEG_MEMBER]->() }} END)
"""
_EDGES = f"""{as_range(_BY_IDS)}
MATCH (entity)-[edge:PEG_EDGE]->() RETURN collect(entity.id), collect(coalesce(toIntegerOrNull(edge.digest), -1))
"""
_JOIN_MEMBERS = """
WITH entity, row UNWIND row.references AS id MATCH (member:PegReference {id: id})
CREATE (entity)-[:PEG_MEMBER]->(member)
"""
#: A member costs a transaction about as much memory as this many bytes of parameters.
_MEMBER_BYTES = 400


class _Stored(NamedTuple):
    """This is the entity graph that Neo4j holds now. Entities are in the order of their ids."""

    ids: Longs
    digests: Longs
    #: Each entity's number of members, or -1 if a member is a reference whose id has since changed.
    members: Longs
    edge_sources: Longs
    edge_digests: Longs


def write_entities(writer: Writer, graph: EntityGraph, with_members: bool, workspace: str) -> None:
    """Write only what differs from Neo4j. Only references in pegneo's own schema get member relationships."""
    connection, edges = writer.connection, edges_of(graph)
    built = digests_of(graph, edges)
    references = xxhash.xxh3_64_hexdigest(repr((graph.description.references["id"].to_pylist(), with_members)).encode())
    digest = xxhash.xxh3_128()
    for part in built:
        digest.update(part.data)
    counts = tuple(connection.read(_COUNTS)[0])
    expected = len(built.ids), len(graph.identity.members) * with_members, len(built.edges)
    written, fingerprint = read_state(connection).entities or "", f"{references} {digest.hexdigest()}"
    if written == fingerprint and counts == expected:
        return
    ids = ids_of(connection, "PegEntity", counts[0], after=-1)
    stored = _read_stored(connection, ids if set(map(type, ids)) == {int} else [], not written.startswith(references))
    # The counts differ if some entities have been given ids that no build wrote.
    starts_over = len(stored.ids) != counts[0]
    gone = stored.ids[~np.isin(stored.ids, built.ids)]
    writer.check_unattached("PegEntity", None if starts_over else gone.tolist())
    writer.set_state(entities=None, workspace=workspace)
    if starts_over:
        writer.delete("PegEntity")
        stored, gone = _read_stored(connection, [], False), gone[:0]

    # Edges go before their entities, since one hub may have millions.
    staying = _delete_edges(writer, stored, built)
    delete, row_bytes = "MATCH (entity:PegEntity {id: row}) DETACH DELETE entity", _MEMBER_BYTES * counts[1]
    writer.write_rows(
        "Deleting entities", delete, len(gone), lambda rows: gone[rows].tolist(), row_bytes / max(1, counts[0])
    )
    _write_nodes(writer, graph, stored, built, with_members)
    _write_edges(writer, graph, edges, built, np.flatnonzero(~np.isin(built.edges, staying)))
    writer.set_state(entities=fingerprint)


def _read_stored(connection: Connection, ids: list[int], check_ids: bool) -> _Stored:
    def read(page: Any) -> list[Longs]:
        records = (
            connection.read(query, ids=[page[0], page[-1]], check_ids=check_ids)[0] for query in (_NODES, _EDGES)
        )
        return [np.array(column, np.int64) for record in records for column in record]

    pages = [[np.zeros(0, np.int64)] * len(_Stored._fields), *in_pages(read, ids)]
    stored = _Stored(*map(np.concatenate, zip(*pages, strict=True)))
    order = np.argsort(stored.ids)
    return stored._replace(ids=stored.ids[order], digests=stored.digests[order], members=stored.members[order])


def _delete_edges(writer: Writer, stored: _Stored, built: Digests) -> Longs:
    """Delete stale edges, and return the digests of the rest. A duplicated edge is deleted, to be written anew."""
    digests, counts = np.unique(stored.edge_digests, return_counts=True)
    staying: Longs = digests[(counts == 1) & np.isin(digests, built.edges)]
    stale = np.flatnonzero(~np.isin(stored.edge_digests, staying))
    delete = (
        f"{_BY_IDS} MATCH (entity)-[edge:PEG_EDGE]->() WHERE coalesce(toIntegerOrNull(edge.digest), -1) IN $digests "
        "WITH edge LIMIT $most DELETE edge RETURN count(*)"
    )
    for rows in writer.batches("Deleting their edges", len(stale)):
        ids, hashes = (np.unique(column[stale[rows]]).tolist() for column in (stored.edge_sources, stored.edge_digests))
        # Edges of schema 1 have no digests, so the query may match more edges than the batch has.
        limit = rows.stop - rows.start + 1
        while writer.run(delete, ids=ids, digests=hashes, most=limit)[0][0] == limit:
            pass
    return staying


def _write_nodes(writer: Writer, graph: EntityGraph, stored: _Stored, built: Digests, with_members: bool) -> None:
    ids, stored_at = graph.description.references["id"].to_pylist(), positions(stored.ids, built.ids)
    sizes = np.diff(graph.identity.member_start)

    def node(entity: int) -> dict[str, Any]:
        return {
            "id": int(built.ids[entity]),
            "references": [ids[member] for member in graph.members_of(entity).tolist()],
            "p": float(graph.identity.existence[entity]),
            "estimated": bool(graph.is_estimated[entity]),
            "label": list(labels := graph.labels_of(entity)),
            "label_p": list(labels.values()),
            "digest": int(built.entities[entity]),
        }

    def write(query: str, entities: Longs) -> None:
        members = sizes[entities].sum() / max(1, len(entities))
        writer.write_rows(
            "Writing entities",
            query,
            len(entities),
            lambda rows: list(map(node, entities[rows].tolist())),
            _MEMBER_BYTES * members,
        )

    existing = np.flatnonzero(stored_at >= 0)
    joined = stored.members[stored_at[existing]] == sizes[existing] * with_members
    differs = stored.digests[stored_at[existing]] != built.entities[existing]
    update, join = "MATCH (entity:PegEntity {id: row.id}) SET entity = row", _JOIN_MEMBERS * with_members
    unjoin = "WITH entity, row CALL (entity) { MATCH (entity)-[earlier:PEG_MEMBER]->() DELETE earlier }"
    write(update, existing[joined & differs])
    write(f"{update} {unjoin} {join}", existing[~joined])
    write(f"CREATE (entity:PegEntity) SET entity = row {join}", np.flatnonzero(stored_at < 0))


def _write_edges(writer: Writer, graph: EntityGraph, edges: Edges, built: Digests, missing: Longs) -> None:
    label_names = np.array([*graph.label_names, None], object)
    type_names = np.array(graph.description.type_names, object)

    def relationships(rows: slice) -> list[Any]:
        part = take(edges, missing[rows])
        ends, labels = built.ids[[part.source, part.target]], label_names[[part.source_label, part.target_label]]
        columns = (
            *ends,
            type_names[part.type],
            ~graph.undirected[part.type],
            part.p,
            *labels,
            built.edges[missing[rows]],
        )
        return list(zip(*(column.tolist() for column in columns), strict=True))

    create = (
        "MATCH (source:PegEntity {id: row[0]}), (target:PegEntity {id: row[1]}) "
        "CREATE (source)-[edge:PEG_EDGE]->(target) SET edge.type = row[2], edge.directed = row[3], edge.p = row[4], "
        "edge.source_label = row[5], edge.target_label = row[6], edge.digest = row[7]"
    )
    writer.write_rows("Writing their edges", create, len(missing), relationships)


def remove_derived(connection: Connection) -> int:
    """Delete the entities, and return their number. With no graph or decision left, the schema and state go too."""
    has_entities, has_state = connection.read("RETURN EXISTS { (:PegEntity) }, EXISTS { (:PegState) }")[0]
    if not has_entities and (not has_state or read_state(connection).references):
        return 0
    with exclusive(connection) as writer:
        writer.check_unattached("PegEntity")
        writer.set_state(entities=None, workspace=None)
        removed = writer.delete("PegEntity")
        loaded = connection.read("MATCH (n:PegReference|PegSet|PegNewReference|PegNewSet|PegDecision) RETURN 1 LIMIT 1")
        if not loaded:
            writer.run("MATCH (state:PegState {id: 'graph'}) DELETE state")
    for words in [] if loaded else map(str.split, statements("schema.cypher")):
        if words[1] == "CONSTRAINT":
            connection.write(f"DROP CONSTRAINT {words[2]} IF EXISTS")
    return removed
