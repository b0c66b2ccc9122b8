"""Keep a reviewer's decisions, and carry them from one loaded graph to the next. Scores are never touched."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.decision_map import Decision, DecisionMap
from pegneo.database.nearby import Nearby
from pegneo.database.reader import SourceReader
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
#: Both statements drop any decision about the pair `row[0]`, `row[1]`, and store `row[2]` unless that is null.
_ON_REFERENCES = """
MATCH (one:PegReference {id: row[0]}), (other:PegReference {id: row[1]})
CALL (one, other) { MATCH (one)-[earlier:PEG_DECIDED]-(other) DELETE earlier }
WITH * WHERE row[2] IS NOT NULL CREATE (one)-[:PEG_DECIDED {same: row[2]}]->(other)
"""
# The label PegState keeps decision nodes out of every source that leaves out pegneo's nodes.
_ON_NODES = """
CALL (row) {
  MATCH (earlier:PegDecision) WHERE [earlier.left, earlier.right] IN [[row[0], row[1]], [row[1], row[0]]] DELETE earlier
}
WITH * WHERE row[2] IS NOT NULL CREATE (:PegState:PegDecision {left: row[0], right: row[1], same: row[2]})
"""


class Commit(NamedTuple):
    """The bookmarks around a commit. The first is None if others may have committed in between too."""

    before: str | None
    after: str


def decide(connection: Connection, source: Source, new: Decision, one_per: str | None) -> Commit | None:
    """Store the decision, or forget the pair's decision if `same` is None. Return None if that changes nothing."""
    if new.left == new.right:
        raise InputError(f"A decision is about two references, but both ids are {new.left!r}.")
    with exclusive(connection) as writer:
        reader = _narrow_reader(connection, source)
        nearby, ends = Nearby(reader), set(new.pair)
        queried = nearby.within("decisions", nearby.rows("decisions", ends), ends, "left", "right")
        stored = [decision for decision in reader.stored.all if decision.pair == new.pair]
        earlier = [Decision(*row) for row in queried] if source.is_builtin else stored
        # A decision can be forgotten even when its records have gone.
        for unknown in [] if earlier and new.same is None else sorted(ends - nearby.existing(ends)):
            hint = " For a graph of your own, build with --source first." * (source.is_builtin and not reader.has_graph)
            raise InputError(f"No reference in {connection.address} has the id {unknown!r}.{hint}")
        if new.same is None and queried and not earlier:
            raise InputError("That decision comes from your decisions.cypher, so pegneo can't forget it.")
        if {decision.same for decision in earlier} == {new.same} - {None}:
            return None
        try:
            _check_around(reader, nearby, new, one_per)
        except InputError as error:
            if new.same is not None:
                raise InputError(f"{error}\nThe decision was not kept.") from None
            # Refusing might leave no way out of a graph with several contradictions.
            warn(f"Without that decision the graph can't be built. {error}")
        before = connection.bookmark()
        keep(writer, source, [new])
        after = connection.bookmark()
    return Commit(before if writer.made_every_commit(before, after) else None, after)


def keep(writer: Writer, source: Source, decisions: list[Decision]) -> None:
    """Store the decisions in one transaction."""
    statement = _ON_REFERENCES if source.is_builtin else _ON_NODES
    writer.run(f"UNWIND $rows AS row {statement}", is_logged=True, rows=list(map(list, decisions)))


def _narrow_reader(connection: Connection, source: Source) -> SourceReader:
    source_format = SourceFormat("several")
    try:
        return SourceReader(connection, source.narrowed(), source_format)
    except UnreachableError:
        raise
    except DatabaseError:
        # Not every query can be a subquery.
        return SourceReader(connection, source, source_format)


def _check_around(reader: SourceReader, nearby: Nearby, new: Decision, one_per: str | None) -> None:
    """Raise if the new decision causes a contradiction. One can only run along decisions, sets and certain links."""
    ends = set(new.pair)
    reader.stored = DecisionMap(decision for decision in reader.stored.all if decision.pair != new.pair)
    # Including any one set shows that this graph's evidence is sets, even where the pair is in none.
    tables = nearby.identity(ends | reader.member_of_a_set(), only_certain_links=True)
    if reader.source.is_builtin:
        replaced = nearby.within("decisions", tables["decisions"], ends, "left", "right")
        tables["decisions"] = [row for row in tables["decisions"] if row not in replaced]
    tables["decisions"] += reader.as_records([] if new.same is None else [new])
    inputs = nearby.as_input(tables, faults := Faults())
    references = inputs["references"]
    one_per_column = [name for name in references.table.column_names if name == one_per]
    inputs["references"] = replace(references, table=references.table.select(["id", *one_per_column]))
    around = describe(**inputs, faults=faults, several_labels=False, is_part=False)
    if one_per in around.properties:
        check_decisions(around, one_per)


class Carried(NamedTuple):
    """This says what becomes of the decisions in Neo4j on a load. The loaded description's decisions prevail."""

    #: Neo4j's decisions on pairs that the description leaves undecided, lacks a record of, and decides otherwise.
    staying: list[Decision]
    orphaned: list[Decision]
    overruled: list[Decision]
    #: All of the description's decisions, and those of them that Neo4j lacks.
    loaded: list[Decision]
    new: list[Decision]

    def report(self) -> None:
        if self.staying:
            notice(f"Kept {counted(len(self.staying), 'earlier decision')}.")
        for decisions, fate in (
            (self.orphaned, "Dropped {}, as a record of the pair is no longer there"),
            (self.overruled, "The loaded decisions overrule {}"),
        ):
            if decisions:
                pairs = [f"{left!r} {'=' if same else '≠'} {right!r}" for left, right, same in decisions[:_PAIRS_SHOWN]]
                more = ", ..." * (len(decisions) > _PAIRS_SHOWN)
                warn(f"{fate.format(counted(len(decisions), 'earlier decision'))}: {', '.join(pairs)}{more}")


def carry(connection: Connection, description: Description) -> Carried:
    """Sort the decisions by what a load does to them. Raise if those that stay contradict the description."""
    query = f"CALL () {{\n{Source.builtin().queries['decisions']}\n}} RETURN toString(left), toString(right), same"
    stored, ids = sorted(map(Decision._make, connection.read(query)), key=repr), description.references["id"]
    loaded = listed(ids, description.decisions)
    verdicts, known_ids = {decision.pair: decision.same for decision in loaded}, set(ids.to_pylist() if stored else ())
    agreed = {decision.pair for decision in stored if verdicts.get(decision.pair) == decision.same}
    overruled = [decision for decision in stored if verdicts.get(decision.pair, decision.same) != decision.same]
    agreed -= {decision.pair for decision in overruled}
    carried = Carried(
        staying=[decision for decision in stored if decision.pair <= known_ids and decision.pair not in verdicts],
        orphaned=[decision for decision in stored if not decision.pair <= known_ids],
        overruled=overruled,
        loaded=loaded,
        new=[decision for decision in loaded if decision.pair not in agreed],
    )
    if carried.staying:
        try:
            _check_whole(description, carried.staying + loaded)
        except InputError as error:
            raise InputError(
                f"{error}\nThe decisions in Neo4j would outlive this load, so nothing was loaded. "
                "`pegneo decide ID ID --forget` takes one back."
            ) from None
    return carried


def listed(ids: pa.ChunkedArray, rows: DecisionRows) -> list[Decision]:
    return list(map(Decision, ids.take(rows.left).to_pylist(), ids.take(rows.right).to_pylist(), rows.same.tolist()))


def _check_whole(description: Description, decisions: list[Decision]) -> None:
    ids, sets, links = description.references["id"], description.sets, description.links
    tables = {
        "references": {"id": ids},
        "sets": {"set": description.set_names.take(sets.set), "reference": ids.take(sets.reference), "p": sets.p},
        "links": {"left": ids.take(links.left), "right": ids.take(links.right), "p": links.p},
        "decisions": dict(zip(Decision._fields, map(as_text, zip(*decisions, strict=True)), strict=True)),
    }
    inputs = {table: InputTable(pa.table(columns), f"the {table}") for table, columns in tables.items()}
    describe(**inputs, faults=Faults(), several_labels=False, is_part=False)
