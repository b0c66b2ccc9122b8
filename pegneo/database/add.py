"""Add to the graph in Neo4j. Each row replaces any that has its key, so running it again changes nothing."""

import json
from collections.abc import Callable, Container, Sequence
from itertools import groupby
from typing import Any

import pyarrow as pa

from pegneo.database.connection import Connection
from pegneo.database.decision_map import Decision
from pegneo.database.decisions import keep, listed
from pegneo.database.nearby import Nearby
from pegneo.database.paging import in_pages
from pegneo.database.reader import SourceReader
from pegneo.database.records import SourceFormat, stored_forms
from pegneo.database.source import Source
from pegneo.database.state import State, read_state
from pegneo.database.stored_rows import StoredRows
from pegneo.database.writer import Writer, exclusive
from pegneo.errors import InputError
from pegneo.model.description import Description
from pegneo.model.patch import id_array
from pegneo.model.properties import Property
from pegneo.model.rows import Faults, InputTable
from pegneo.model.spelling import Conventions, Spelling, read_as, spelling_of
from pegneo.model.validate import describe
from pegneo.runtime.reporting import warn

_ENDS = "MATCH (one:PegReference {id: row[0]}), (other:PegReference {id: row[1]})"
_REFERENCES = "MERGE (n:PegReference {id: row.id}) SET n = row"
_EDGES = f"""{_ENDS}
WITH one, other, row[2] AS p, row[3] AS type, row[4] AS key
WITH *, [(one)-[edge]->(other) WHERE type(edge) = type AND edge {{.*, p: 0}} = key {{.*, p: 0}} | edge] AS earlier
FOREACH (edge IN earlier | SET edge.p = p)
WITH * WHERE earlier = [] CREATE (one)-[edge:$(type)]->(other) SET edge = key, edge.p = p
"""
_SETS = """
MERGE (candidate:PegSet {id: row[0]}) SET candidate.p = row[1]
WITH candidate, row CALL (candidate) { MATCH (:PegReference)-[earlier:PEG_IN_SET]->(candidate) DELETE earlier }
UNWIND row[2] AS id MATCH (member:PegReference {id: id}) CREATE (member)-[:PEG_IN_SET]->(candidate)
"""
_LINKS = f"""{_ENDS}
WITH one, other, row[2] AS p, [(one)-[link:SAME_AS]-(other) | link] AS earlier
FOREACH (link IN earlier | SET link.p = p)
WITH * WHERE earlier = [] CREATE (one)-[:SAME_AS {{p: p}}]->(other)
"""
_HAS_RECORDS = """
RETURN EXISTS { (n:PegReference) WHERE n.label <> [] OR any(name IN keys(n) WHERE NOT name IN ['id', 'label', 'p']) }
"""
_EVIDENCE = "RETURN EXISTS { ()-[:PEG_IN_SET]->() }, EXISTS { (:PegReference)-[:SAME_AS]->() }"


def add(connection: Connection, description: Description) -> None:
    """Write the description's rows. Whatever can be refused is refused before the first write."""
    rows = StoredRows(description)
    with exclusive(connection) as writer:
        (state := read_state(connection)).check_whole()
        stored_ids = _stored_ids(connection, ids := description.ids.to_pylist())
        only_named = frozenset(ids) if description.only_named is None else description.only_named
        _check_named(connection, description, sorted(only_named - stored_ids.keys()))
        _check_kinds(connection, description, state)
        _check_evidence(connection, description, rows)
        record = {"spellings": _spellings(description, state), "recorded_at": state.swaps}
        if not state.references:
            record["several_labels"] = description.several_labels
        writer.set_state(**record)
        _write(writer, description, rows, stored_ids, only_named & stored_ids.keys())


def _stored_ids(connection: Connection, ids: list[str]) -> dict[str, Any]:
    """Return those of the ids that Neo4j has, each with the value that it is stored as, which may be a number."""
    query = "MATCH (n:PegReference) WHERE n.id IN $ids RETURN collect(n.id)"
    pages = in_pages(
        lambda page: connection.read(query, ids=page)[0][0], [x for text in ids for x in stored_forms(text)]
    )
    return {str(value): value for page in pages for value in page}


def _check_named(connection: Connection, description: Description, unknown: list[str]) -> None:
    """An id that is only named must be in Neo4j, unless the graph is a bare list of edges, whose ids are all it has."""
    if unknown and (description.only_named is not None or connection.read(_HAS_RECORDS)[0][0]):
        number, more = description.find(unknown[0]), f" ({len(unknown):,} such ids)" * (len(unknown) > 1)
        tables: dict[str, Any] = {
            "edges": description.edges,
            "links": description.links,
            "decisions": description.decisions,
        }
        places = [(name, rows.line[(rows[0] == number) | (rows[1] == number)]) for name, rows in tables.items()]
        places.append(("sets", description.sets.line[description.sets.reference == number]))
        place = next((f"{description.place(name, int(lines[0]))}: " for name, lines in places if len(lines)), "")
        raise InputError(f"{place}{unknown[0]!r} is the id of no reference, here or in Neo4j{more}. Nothing was added.")


def _check_kinds(connection: Connection, description: Description, state: State) -> None:
    has_sets, has_links = connection.read(_EVIDENCE)[0]
    if (has_sets and len(description.links.p)) or (has_links and len(description.sets.p)):
        held, given = ("sets", "links") if has_sets else ("links", "sets")
        raise InputError(f"The graph in Neo4j has {held}, and can't have {given} as well. Nothing was added.")
    if state.references and description.several_labels and not state.several_labels:
        raise InputError(
            "These references have several labels at once, but in the graph in Neo4j a reference has one. Give each "
            "label a p, or read with `--labels one`, or load the whole graph again. Nothing was added."
        )
    if state.several_labels and description.has_end_labels:
        raise InputError("An edge can't depend on labels in a graph whose entities have several. Nothing was added.")


def _check_evidence(connection: Connection, description: Description, rows: StoredRows) -> None:
    """Raise if what is settled about identity would contradict itself. That can only be near the new evidence."""
    links, decisions = rows.links(slice(None)), listed(description.ids, description.decisions)
    members, set_names = rows.members(slice(None)), set(description.set_names.to_pylist())
    settled = [row for row in links if row[2] in (0, 1)]
    ends = {end for row in [*settled, *decisions] for end in row[:2]} | {row[1] for row in members}
    reader = SourceReader(connection, Source.builtin(), SourceFormat("several"))
    nearby, replaced = Nearby(reader), {frozenset(row[:2]) for row in links}
    around = nearby.identity(ends | reader.member_of_a_set(), only_certain_links=True)
    decided = {decision.pair for decision in decisions}
    tables: dict[str, list[Sequence[Any]]] = {
        "sets": [*(row for row in around["sets"] if str(row[0]) not in set_names), *members],
        "links": [*(row for row in around["links"] if frozenset(map(str, row[:2])) not in replaced), *settled],
        "decisions": [*(row for row in around["decisions"] if frozenset(map(str, row[:2])) not in decided), *decisions],
    }
    ids = id_array(ends | nearby.values("references", around["references"], "id"))
    inputs = nearby.as_input(tables, faults := Faults())
    try:
        if len(ids):
            describe(
                InputTable(pa.table({"id": ids}), "the references"),
                **inputs,
                faults=faults,
                several_labels=False,
                is_part=False,
            )
    except InputError as error:
        raise InputError(f"{error}\nThat would hold of the graph with these rows, so nothing was added.") from None


def _spellings(description: Description, state: State) -> str:
    """Return the record of how to read text, with the new columns. An old column's new cells are read as before."""
    recorded = {}
    for table, properties in (("references", description.properties), ("edges", description.edge_properties)):
        earlier = state.spellings_of(table) if state.references else {}
        for name in earlier.keys() & description.spellings[table].keys():
            _check_spelling(properties[name], earlier[name])
        recorded[table] = description.spellings[table] | earlier
    return json.dumps(recorded)


def _check_spelling(column: Property, earlier: Spelling) -> None:
    if earlier in (column.spelling, Spelling.TEXT, Spelling.DAY_OR_MONTH_FIRST):
        return
    has = f"In Neo4j the property {column.name!r} is read as {earlier.value}"
    if spelling_of(column.cells, Conventions(), earlier) != earlier:
        warn(f"{has}, which some of the new cells are not. The column is now read as what fits all, or as text.")
    elif column.is_spelled and read_as(column.cells, earlier).to_pylist() != column.values.to_pylist():
        raise InputError(
            f"{has}, but the new cells are {column.spelling.value}. Write them as the others. Nothing was added."
        )


def _write(
    writer: Writer, description: Description, rows: StoredRows, stored_ids: dict[str, Any], untouched: Container[str]
) -> None:
    def stored(text: str) -> Any:
        return stored_ids.get(text, text)

    def references(part: slice) -> list[Any]:
        return [row | {"id": stored(row["id"])} for row in rows.references(part) if row["id"] not in untouched]

    def edges(part: slice) -> list[Any]:
        def key(source_label: str, target_label: str, properties: dict[str, Any] | None = None) -> dict[str, Any]:
            cells = {"source_label": source_label, "target_label": target_label, **(properties or {})}
            return {name: value for name, value in cells.items() if value is not None}

        return [(stored(row[0]), stored(row[1]), *row[2:4], key(*row[4:])) for row in rows.edges(part)]

    def links(part: slice) -> list[Any]:
        return [(stored(left), stored(right), p) for left, right, p in rows.links(part)]

    by_set = groupby(rows.members(slice(None)), lambda row: (row[0], row[2]))
    sets = [(name, p, [stored(row[1]) for row in members]) for (name, p), members in by_set]
    steps: list[tuple[str, str, int, Callable[[slice], list[Any]], float]] = [
        ("references", _REFERENCES, len(description.references), references, rows.reference_bytes),
        ("edges", _EDGES, len(description.edges.p), edges, rows.edge_bytes),
        ("sets", _SETS, len(sets), sets.__getitem__, rows.pair_bytes * len(description.sets.p) / max(1, len(sets))),
        ("links", _LINKS, len(description.links.p), links, rows.pair_bytes),
    ]
    for table, statement, count, batch, row_bytes in steps:
        writer.write_rows(f"Adding {table}", statement, count, batch, row_bytes, is_logged=True)
    decisions = listed(description.ids, description.decisions)
    for part in writer.batches("Adding decisions", len(decisions), rows.pair_bytes):
        keep(
            writer,
            Source.builtin(),
            [Decision(stored(left), stored(right), same) for left, right, same in decisions[part]],
        )
