"""What keeps a small heap enough: no transaction grows with the graph, or with one node's degree."""

import pyarrow as pa

import pegneo
from tests.conftest import CASES
from tests.servers import neo4j_server

LEAVES, TYPES = 10_000, 20


def test_a_hub_is_loaded_and_dropped_within_a_transaction_limit(tmp_path):
    ids = [str(number) for number in range(LEAVES)]
    edges = {
        "source": ["hub"] * LEAVES * TYPES,
        "target": ids * TYPES,
        "type": [f"T{n}" for n in range(TYPES) for _ in ids],
    }
    star = pegneo.read(references=pa.table({"id": ["hub", *ids]}), edges=pa.table(edges))
    with (
        neo4j_server(tmp_path, {"db.memory.transaction.max": "40m"}) as server,
        pegneo.connect(server.uri, server.auth, workspace=tmp_path / "workspace") as graph,
    ):
        graph.load(star)
        graph.load(CASES / "paper", replace=True)
        graph.build()
        assert (graph.status().references, graph.status().edges) == (4, 3)
