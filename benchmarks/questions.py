"""The workload of `query`: each question in Cypher, and in SQL for one world."""

from typing import Any, NamedTuple

import numpy as np

from pegneo.model.description import Description


class Question(NamedTuple):
    name: str
    cypher: str
    sql: str
    parameters: dict[str, Any]


_FROM = "SELECT entity FROM record WHERE id = $id"
_BOTH_WAYS = "(SELECT source, target FROM edge UNION ALL SELECT target, source FROM edge)"
_PEOPLE, _FIRMS = (f"(SELECT entity FROM labelled WHERE label = '{label}')" for label in ("Person", "Firm"))
_CHAINS = """WITH RECURSIVE chain(first, last) AS (
    SELECT source, target FROM edge WHERE source IN {}
    UNION SELECT first, target FROM chain JOIN edge ON last = source)"""


def _busy_source(description: Description) -> dict[str, Any]:
    """The source of an edge drawn at random, so a node is as likely as it has edges."""
    return {"id": description.id_of(np.random.default_rng(0).choice(description.edges.source))}


def about_edges(description: Description) -> list[Question]:
    start = _busy_source(description)
    return [
        Question(
            "three hops from one node",
            "MATCH (a {id: $id})-[*1..3]-(b) WHERE a <> b RETURN b.id",
            f"""WITH step AS {_BOTH_WAYS},
                one AS (SELECT DISTINCT target FROM step WHERE source IN ({_FROM})),
                two AS (SELECT DISTINCT target FROM step WHERE source IN (FROM one)),
                three AS (SELECT DISTINCT target FROM step WHERE source IN (FROM two))
                SELECT id FROM record
                WHERE entity IN (FROM one UNION FROM two UNION FROM three) AND entity NOT IN ({_FROM})""",
            start,
        ),
        Question(
            "all that it reaches",
            "MATCH (a {id: $id})-[*]->(b) WHERE a <> b RETURN b.id",
            f"{_CHAINS.format(f'({_FROM})')} SELECT id FROM chain JOIN record ON last = entity WHERE first <> last",
            start,
        ),
        Question(
            "each node's neighbours, counted",
            "MATCH (a)--(b) RETURN a.id, count(DISTINCT b)",
            f"SELECT id, n FROM (SELECT source, count(DISTINCT target) n FROM {_BOTH_WAYS} GROUP BY source) "
            "JOIN record ON source = entity",
            {},
        ),
    ]


def about_records(description: Description) -> list[Question]:
    """For linked records, by the first type of edge."""
    name = description.type_names[0]
    sql = f"""SELECT DISTINCT {{}} x.id FROM record p JOIN edge ON p.entity = source JOIN record x ON x.entity = target
        WHERE type = '{name}'"""
    return [
        Question(
            f"one record's {name}",
            f"MATCH (p {{id: $id}})-[:{name}]->(x) RETURN x.id",
            sql.format("") + " AND p.id = $id",
            _busy_source(description),
        ),
        Question(f"every record's {name}", f"MATCH (p)-[:{name}]->(x) RETURN p.id, x.id", sql.format("p.id,"), {}),
    ]


OWNED_BY_ONE = Question(
    "what one person owns, through chains",
    "MATCH (p {id: $id})-[:OWNS*]->(f) RETURN f.id",
    f"{_CHAINS.format(f'({_FROM})')} SELECT id FROM chain JOIN record ON last = entity",
    {},
)


def about_owners(description: Description) -> list[Question]:
    return [
        OWNED_BY_ONE._replace(parameters=_busy_source(description)),
        Question(
            "what everyone owns, through chains",
            "MATCH (p:Person)-[:OWNS*]->(f:Firm) RETURN p.id, f.id",
            f"""{_CHAINS.format(_PEOPLE)} SELECT p.id, f.id FROM chain
                JOIN record p ON first = p.entity JOIN record f ON last = f.entity WHERE last IN {_FIRMS}""",
            {},
        ),
        Question(
            "firms in a cycle",
            "MATCH (f:Firm)-[:OWNS*]->(f) RETURN f.id",
            f"{_CHAINS.format(_FIRMS)} SELECT id FROM chain JOIN record ON last = entity WHERE first = last",
            {},
        ),
        Question(
            "firms that no person owns",
            "MATCH (f:Firm) WHERE NOT (f)<-[:OWNS]-(:Person) RETURN f.id",
            f"""SELECT id FROM record WHERE entity IN {_FIRMS}
                AND NOT EXISTS (FROM edge WHERE target = entity AND source IN {_PEOPLE})""",
            {},
        ),
        Question(
            "each firm's shares, summed",
            "MATCH ()-[r:OWNS]->(f) RETURN f.id, sum(r.share)",
            "SELECT id, total FROM (SELECT target, sum(share)::BIGINT total FROM edge GROUP BY target) "
            "JOIN record ON target = entity",
            {},
        ),
    ]
