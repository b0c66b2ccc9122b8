"""Small graphs for the tests of what users see of answers."""

from pathlib import Path

import pegneo
from tests.described import described

CHAIN = "MATCH (o:Official)-[:AWARDED]->(firm), (o)-[:FAMILY|OWNS*]-(firm) RETURN o.name, firm.name"
REACH = "MATCH ({id: '0'})-[*]->(b {id: '6'}) RETURN b.id"


def example(workspace):
    data = Path(pegneo.__file__).parent / "example"
    return pegneo.build(data, workspace, edge_merge="disjunct", undirected=["FAMILY"])


def dense(workspace):
    """Too many doubtful edges for any exact method."""
    ids = [str(number) for number in range(12)]
    edges = [{"source": a, "target": b, "type": "E", "p": 0.2} for a in ids for b in ids if a != b]
    return pegneo.build(described({"id": ids}, edges), workspace, max_length=1, rings=False)
