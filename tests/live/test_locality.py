"""The change log may be used only for sources whose rows can't change unless their own nodes are touched."""

import pytest

from pegneo.database.source import Source
from pegneo.live.locality import anchors_of

REFERENCES = "MATCH (n:Person|Firm) RETURN n.id AS id, labels(n) AS label, toLower(n.name) AS name"
EDGES = "MATCH (a:Person)-[r:OWNS]->(b:Firm) WHERE r.share > 0 RETURN b.id AS source, a.id AS target, r.p AS p"


def test_a_local_source_is_anchored_at_the_nodes_that_its_rows_are_about():
    anchors = anchors_of(Source({"references": REFERENCES, "edges": EDGES}))
    assert anchors == ({"references": ("n",), "edges": ("b",)}, ":`Person`|`Firm`")
    assert anchors_of(Source.read("property-graph")).variables["links"] == ("one", "other")


@pytest.mark.parametrize(
    "queries",
    [
        {"references": "MATCH (n) RETURN n.key AS id"},
        {"references": "MATCH (n) RETURN n.id + 'x' AS id"},
        {"references": "MATCH (n) WHERE n.active RETURN n.id AS id"},
        {"references": "MATCH (n {active: true}) RETURN n.id AS id"},
        {"references": "MATCH (n)-->(town) RETURN n.id AS id, town.name AS town"},
        {"references": "MATCH (n) RETURN n.id AS id, COUNT { (n)--() } AS degree"},
        {"references": "MATCH (n) RETURN n.id AS id, [(n)-->(m) | m.name] AS names"},
        {"references": "MATCH (n) RETURN n.id AS id, count(*) AS twins"},
        {"references": "MATCH (n) RETURN n.id AS id, date() AS today"},
        {"references": "MATCH (n) RETURN n.id AS id, apoc.node.degree(n) AS degree"},
        {"references": "MATCH (n) RETURN n.id AS id LIMIT 5"},
        {"references": "MATCH (n) WITH n RETURN n.id AS id"},
        {"references": "CALL db.labels() YIELD label RETURN label AS id"},
        {"edges": "MATCH (a:Person)-->()-->(b:Firm) RETURN a.id AS source, b.id AS target"},
        {"edges": "MATCH (a:Person)-[*2]->(b:Firm) RETURN a.id AS source, b.id AS target"},
        {"edges": "MATCH (a:Person)-[r]->(b:Firm) RETURN a.id AS source, b.id AS target, b.trust AS p"},
        {"edges": "MATCH (a:Person)-[r]->(b:Firm) RETURN a.id AS source, b.id AS target, endNode(r).trust AS p"},
        {"edges": "MATCH (a:Person)-[r]->(b:Firm) RETURN a.id AS source, r.id AS target"},
        {"edges": "MATCH (a:Person)-[r]->(b:Firm) RETURN a.id AS source, elementId(b) AS target"},
        {"edges": "MATCH (a:Account)-[r]->(b:Firm) RETURN a.id AS source, b.id AS target"},
        {"links": "MATCH (a:Person), (b:Person) RETURN a.id AS left, b.id AS right"},
        {"sets": "MATCH (a:Person)-[:IN]->(s) RETURN s.id AS set, a.id AS reference, s.p AS p"},
    ],
    ids=repr,
)
def test_a_query_that_reaches_further_is_not_followed(queries):
    assert anchors_of(Source({"references": REFERENCES} | queries)) is None
