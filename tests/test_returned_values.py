"""Edges, dates and lists in every output."""

import csv
import json
from datetime import UTC, date, datetime

import numpy as np
import pyarrow as pa
import pytest

import pegneo
from pegneo.matching.differing import Differing
from pegneo.matching.found import MatchResult
from pegneo.matching.run import MatchBatch
from tests.described import described

REFERENCES = {
    "id": ["a1", "a2", "b", "c"],
    "label": ["P", "P", "F", "P"],
    "name": ["Ann", "A.", "Acme", "Cy"],
    "tags": [["x", "y"], ["z"], None, []],
    "seen": [None, None, datetime(2020, 1, 1, 12, tzinfo=UTC), None],
}
EDGES = {
    "source": ["a1", "a2", "a2", "c"],
    "target": ["b"] * 4,
    "type": ["OWNS"] * 4,
    "p": [0.9, 0.6, 1.0, 0.5],
    "share": [30, 60, 1, 70],
    "since": [date(2001, 2, 3), date(2010, 1, 1), date(1999, 1, 1), date(2020, 3, 4)],
    "via": [["u", "v"], None, None, ["w", "v"]],
}
LINKS = {"left": ["a1"], "right": ["a2"], "p": [1.0]}
QUESTION = "(x:P)-[r:OWNS]->(y) WHERE r.share > 25 RETURN r, r.since, r.via, x.tags, y.seen, probability"
ROWS = [{name: cells[row] for name, cells in EDGES.items() if cells[row] is not None} for row in range(len(EDGES["p"]))]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return pegneo.build(described(REFERENCES, EDGES, links=LINKS), tmp_path_factory.mktemp("values"))


@pytest.fixture
def matches(index):
    return index.match(QUESTION, 0.1).sorted()


@pytest.fixture
def printed(command, index):
    def printed(*options):
        done = command("match", QUESTION, "--alpha", 0.1, "--workspace", index.workspace, *options)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return printed


def test_a_match(matches):
    assert list(matches.probabilities) == pytest.approx([0.75, 0.5])
    assert [match["r"] for match in matches] == [ROWS[:2], ROWS[3:]]
    assert [match["r.since"] for match in matches] == [EDGES["since"][:2], date(2020, 3, 4)]
    assert [match["r.via"] for match in matches] == [["u", "v"], ["w", "v"]]
    assert [match["x.tags"] for match in matches] == [[["x", "y"], ["z"]], []]


def test_arrow(matches):
    table, text = matches.to_arrow(), pa.large_string()
    assert table["r"].to_pylist() == [[{"via": None} | row for row in rows] for rows in (ROWS[:2], ROWS[3:])]
    assert table["r.since"].to_pylist() == [EDGES["since"][:2], EDGES["since"][3:]]
    assert table.schema.types[1:5] == [
        pa.large_list(pa.date32()),
        pa.large_list(text),
        pa.large_list(pa.large_list(text)),
        pa.timestamp("us", "UTC"),
    ]
    assert matches[1:].to_arrow().schema.types[1:4] == [pa.date32(), pa.large_list(text), pa.large_list(text)]
    assert matches[:0].to_arrow().schema == matches[1:].to_arrow().schema


def test_pandas(matches):
    frame = matches.to_pandas()
    assert list(frame["r"]) == [tuple(ROWS[:2]), tuple(ROWS[3:])]
    assert list(frame["r.since"]) == [tuple(EDGES["since"][:2]), date(2020, 3, 4)]
    assert list(frame["x.tags"]) == [(("x", "y"), ("z",)), ()]
    assert list(frame["y.seen"]) == [REFERENCES["seen"][2]] * 2
    assert matches[:0].to_pandas().empty


def test_networkx_has_the_graphs_edges_with_their_properties(matches):
    graph = matches.to_networkx()
    assert graph.nodes["a1", "a2"]["tags"] == [["x", "y"], ["z"]]
    merged, single = (graph.edges[source, ("b",), 0] for source in (("a1", "a2"), ("c",)))
    assert (sorted(merged["share"]), merged["via"]) == ([1, 30, 60], ["u", "v"])
    assert single == {name: ROWS[3][name] for name in ("type", "p", "share", "since", "via")} | {"directed": True}
    assert not matches[:0].to_networkx()


def test_a_table_with_reasons(printed):
    lines = [" ".join(line.split()) for line in printed("--why")]
    row = "[:OWNS {share: 70, since: 2020-03-04, via: [w, v]}] 2020-03-04 [w, v] [] 2020-01-01T12:00:00+00:00 0.5000"
    assert row in lines
    assert "2001-02-03 + 2010-01-01 [u, v] [x, y] + [z]" in lines[2]
    assert "edges: source=c, target=b, type=OWNS, p=0.5, share=70, since=2020-03-04, via=[w, v]" in lines
    assert not any("1999" in line for line in lines)


def test_csv(printed):
    merged, single = sorted(csv.DictReader(printed("--format", "csv")), key=lambda row: row["r.since"])
    assert [merged[name] for name in ("r.since", "r.via", "x.tags")] == [
        "2001-02-03|2010-01-01",
        "[u, v]",
        "[x, y]|[z]",
    ]
    assert single["r"] == "{source: c, target: b, type: OWNS, p: 0.5, share: 70, since: 2020-03-04, via: [w, v]}"


def test_jsonl(printed):
    single = min(map(json.loads, printed("--format", "jsonl", "--why")), key=lambda line: line["probability"])
    row = ROWS[3] | {"since": "2020-03-04"}
    assert single["columns"] == {
        "r": [row],
        "r.since": "2020-03-04",
        "r.via": ["w", "v"],
        "x.tags": [],
        "y.seen": "2020-01-01T12:00:00+00:00",
        "probability": pytest.approx(0.5),
    }
    assert single["why"][0]["rows"] == [{"origin": "edges"} | row]


def test_rows_for_pairs_of_labels_name_them(build):
    edges = {"source": ["c", "c"], "target": ["b", "b"], "source_label": [None, "P"], "target_label": [None, "F"]}
    matches = build(described(REFERENCES, edges)).match("(x:P)-[r]-(y) RETURN r", 0.1)
    assert [row["source_label"] for row in matches.to_arrow()["r"][0].as_py()] == [None, "P"]
    assert [row.get("target_label") for row in matches[0]["r"]] == [None, "F"]


def test_a_streamed_column_has_one_type(build):
    """Only the last of many references has a twin, and only its edges differ."""
    ids = [f"r{number:04}" for number in range(5000)]
    references = {"id": [*ids, "s", "z"], "label": ["P"] * 5001 + ["F"], "name": [*ids, "s", "z"], "kind": ["k"] * 5002}
    edges = {"source": [*ids, "s"], "target": ["z"] * 5001, "n": list(range(5001)), "role": ["sole"] * 5001}
    index = build(described(references, edges, links={"left": [ids[-1]], "right": ["s"], "p": [1.0]}))
    question = "(x:P)-[r]-(y:F) RETURN x.name, r.n, x.kind, y.name, r.role, r"
    tables = [batch.to_arrow() for batch in index.stream(question, 0.1, threads=1)]
    assert len(tables) > 1
    assert pa.concat_tables(tables).schema == index.match(question, 0.1).to_arrow().schema
    assert [pa.types.is_large_list(own) for own in tables[0].schema.types] == [True, True, False, False, False, True]


def test_a_verified_batch_has_the_types_of_the_whole_graph(build, matches):
    """Verification reads a part of the graph, which lacks the columns that are blank there."""
    part = build(
        described({"id": ["b", "c"], "label": ["F", "P"]}, {"source": ["c"], "target": ["b"], "type": ["OWNS"]})
    )
    found = matches._result
    pattern = found.pattern._replace(edges=[found.pattern.edges[0]._replace(conditions=())])
    streamed = MatchResult(found.graph, pattern, [], Differing(found.graph, pattern))
    moved = streamed.moved(part.match("(x)", 1)._result.graph, MatchBatch.of(np.array([[1, 0]], np.int32), np.ones(1)))
    assert pegneo.Matches(moved, matches.plan).to_arrow().schema == matches.to_arrow().schema
