"""Keep a reviewer's decisions, and carry them from one loaded graph to the next. Scores are never touched."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.kept import Decision, Kept
from pegneo.database.nearby import Nearby
from pegneo.database.read import SourceReader
from pegneo.database.records import SourceFormat
from pegneo.database.source import Source
from pegneo.database.values import as_text
from pegneo.database.writer import Writer, exclusive
from pegneo.errors import DatabaseError, InputError
from pegneo.model.description import DecisionRows, Description
from pegneo.model.identity.decisions import check_decisions
from pegneo.model.rows import Faults, InputTable
from pegneo.model.validate import describe
from pegneo.runtime.reporting import notice, warn
from pegneo.runtime.wording import counted

_PAIRS_SHOWN = 8
#: Each drops any decision about the pair `row[0]`, `row[1]`, and keeps `row[2]` unless that is null.
_ON_REFERENCES = """
MATCH (one:PegReference {id: row[0]}), (other:PegReference {id: row[1]})
CALL (one, other) { MATCH (one)-[earlier:PEG_DECIDED]-(other) DELETE earlier }
WITH * WHERE row[2] IS NOT NULL CREATE (one)-[:PEG_DECIDED {same: row[2]}]->(other)
"""
# With the label PegState, they stay out of every source that leaves out pegneo's nodes.
_ON_NODES = """
CALL (row) {
  MATCH (earlier:PegDecision) WHERE [earlier.left, earlier.right] IN [[row[0], row[1]], [row[1], row[0]]] DELETE earlier
}
WITH * WHERE row[2] IS NOT NULL CREATE (:PegState:PegDecision {left: row[0], right: row[1], same: row[2]})
"""


def decide(connection: Connection, source: Source, new: Decision, one_per: str | None) -> bool:
    """Keep the decision, or with `same` None forget the pair's. Returns whether that changed anything."""
    if new.left == new.right:
        raise InputError(f"A decision is about two references, but both ids are {new.left!r}.")
    with exclusive(connection) as writer:
        reader = _narrow_reader(connection, source)
        nearby, ends = Nearby(reader), set(new.pair)
        queried = nearby.within("decisions", nearby.rows("decisions", ends), ends, "left", "right")
        kept = [own for own in reader.kept.all if own.pair == new.pair]
        earlier = [Decision(*row) for row in queried] if source.is_own else kept
        # A decision can be forgotten even when its records have gone.
        for unknown in [] if earlier and new.same is None else sorted(ends - nearby.existing(ends)):
            hint = " For a graph of your own, build with --source first." * (source.is_own and not reader.has_graph)
            raise InputError(f"No reference in {connection.address} has the id {unknown!r}.{hint}")
        if new.same is None and queried and not earlier:
            raise InputError("That decision comes from your decisions.cypher, so pegneo can't forget it.")
        if {own.same for own in earlier} == {new.same} - {None}:
            return False
        try:
            _check_around(reader, nearby, new, one_per)
        except InputError as error:
            if new.same is not None:
                raise InputError(f"{error}\nThe decision was not kept.") from None
            # Refusing might leave no way out of a graph with several contradictions.
            warn(f"Without that decision the graph can't be built. {error}")
        keep(writer, source, [new])
    return True


def keep(writer: Writer, source: Source, decisions: list[Decision]) -> None:
    """In one transaction."""
    writer.run(f"UNWIND $rows AS row {_ON_REFERENCES if source.is_own else _ON_NODES}", rows=list(map(list, decisions)))


def _narrow_reader(connection: Connection, source: Source) -> SourceReader:
    reading = SourceFormat("several")
    try:
        return SourceReader(connection, source.narrowed(), reading)
    except UnreachableError:
        raise
    except DatabaseError:
        # Not every query can be a subquery.
        return SourceReader(connection, source, reading)


def _check_around(reader: SourceReader, nearby: Nearby, new: Decision, one_per: str | None) -> None:
    """A contradiction runs along decisions, sets and certain links, so no other link is followed."""
    ends = set(new.pair)
    reader.kept = Kept(own for own in reader.kept.all if own.pair != new.pair)
    # One set, any set, shows that this graph's evidence is sets, even where the pair is in none.
    tables = nearby.identity(ends | reader.member_of_a_set(), only_certain_links=True)
    if reader.source.is_own:
        replaced = nearby.within("decisions", tables["decisions"], ends, "left", "right")
        tables["decisions"] = [row for row in tables["decisions"] if row not in replaced]
    tables["decisions"] += reader.as_records([] if new.same is None else [new])
    given = nearby.as_input(tables, faults := Faults())
    references = given["references"]
    ruled = [name for name in references.table.column_names if name == one_per]
    given["references"] = replace(references, table=references.table.select(["id", *ruled]))
    around = describe(**given, faults=faults, several_labels=False)
    if one_per in around.properties:
        check_decisions(around, one_per)


class Carried(NamedTuple):
    """What becomes of the decisions in Neo4j when a description is loaded. Its own have the last word."""

    #: Those in Neo4j: with both records in the description and no word in it, without them, and decided otherwise.
    staying: list[Decision]
    orphaned: list[Decision]
    overruled: list[Decision]
    #: The description's: all, and those that Neo4j lacks.
    given: list[Decision]
    new: list[Decision]

    def tell(self) -> None:
        if self.staying:
            notice(f"Kept {counted(len(self.staying), 'earlier decision')}.")
        for decisions, fate in (
            (self.orphaned, "Dropped {}, as a record of the pair is no longer there"),
            (self.overruled, "The loaded decisions overrule {}"),
        ):
            if decisions:
                shown = [f"{one!r} {'=' if same else '≠'} {other!r}" for one, other, same in decisions[:_PAIRS_SHOWN]]
                more = ", ..." * (len(decisions) > _PAIRS_SHOWN)
                warn(f"{fate.format(counted(len(decisions), 'earlier decision'))}: {', '.join(shown)}{more}")


def carry(connection: Connection, description: Description) -> Carried:
    """Refuses a description that the decisions that would stay contradict."""
    query = f"CALL () {{\n{Source.own().queries['decisions']}\n}} RETURN toString(left), toString(right), same"
    held, ids = sorted(map(Decision._make, connection.read(query)), key=repr), description.references["id"]
    given = _listed(ids, description.decisions)
    verdicts, known = {own.pair: own.same for own in given}, set(ids.to_pylist() if held else ())
    agreed = {own.pair for own in held if verdicts.get(own.pair) == own.same}
    overruled = [own for own in held if verdicts.get(own.pair, own.same) != own.same]
    agreed -= {own.pair for own in overruled}
    carried = Carried(
        staying=[own for own in held if own.pair <= known and own.pair not in verdicts],
        orphaned=[own for own in held if not own.pair <= known],
        overruled=overruled,
        given=given,
        new=[own for own in given if own.pair not in agreed],
    )
    if carried.staying:
        try:
            _check_whole(description, carried.staying + given)
        except InputError as error:
            raise InputError(
                f"{error}\nThe decisions in Neo4j would outlive this load, so nothing was loaded. "
                "`pegneo decide ID ID --forget` takes one back."
            ) from None
    return carried


def _listed(ids: pa.ChunkedArray, rows: DecisionRows) -> list[Decision]:
    return list(map(Decision, ids.take(rows.left).to_pylist(), ids.take(rows.right).to_pylist(), rows.same.tolist()))


def _check_whole(description: Description, decisions: list[Decision]) -> None:
    ids, sets, links = description.references["id"], description.sets, description.links
    tables = {
        "references": {"id": ids},
        "sets": {"set": description.set_names.take(sets.set), "reference": ids.take(sets.reference), "p": sets.p},
        "links": {"left": ids.take(links.left), "right": ids.take(links.right), "p": links.p},
        "decisions": dict(zip(Decision._fields, map(as_text, zip(*decisions, strict=True)), strict=True)),
    }
    given = {table: InputTable(pa.table(columns), f"the {table}") for table, columns in tables.items()}
    describe(**given, faults=Faults(), several_labels=False)
