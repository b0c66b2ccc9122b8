"""Kinds of value, properties of edges and several labels, on their way into Neo4j and out of it."""

from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from neo4j.spatial import CartesianPoint

import pegneo
from pegneo.database import read as reading
from pegneo.database.evidence import CurrentEvidence
from pegneo.database.read import holds_as_released
from pegneo.database.records import SourceFormat
from pegneo.database.source import Source
from pegneo.tables.writer import write
from tests.database.helpers import (
    CHANGED,
    assert_one_error_line,
    connection,
    cypher,
    environment,
    last_commit,
    run_script,
    stored,
    write_source,
)
from tests.database.test_scripts import load_by_scripts

pytestmark = CHANGED

NOON = datetime(2020, 1, 1, 12)
VALUES = {
    "day": (date(2020, 1, 1), "date('2020-01-01')"),
    "clock": (time(12, 0, 0, 5), "localtime('12:00:00.000005')"),
    "local": (NOON, "localdatetime('2020-01-01T12:00')"),
    "instant": (NOON.replace(tzinfo=UTC), "datetime('2020-01-01T12:00Z')"),
    "instants": ([NOON.replace(tzinfo=UTC)], "[datetime('2020-01-01T12:00Z')]"),
    "offset": (NOON.replace(tzinfo=timezone(timedelta(hours=-5))), "datetime('2020-01-01T12:00-05:00')"),
    "zoned": (NOON.replace(tzinfo=ZoneInfo("Europe/Oslo")), "datetime('2020-01-01T12:00[Europe/Oslo]')"),
    "sizes": ([1.0, 2.5], "[1.0, 2.5]"),
    "none": ([], "[]"),
    "digits": ("10", "'10'"),
}


def files(folder, **tables):
    for table, text in tables.items():
        (folder / f"{table}.csv").write_text(text)
    return folder


def test_kinds_are_neo4js_own_and_come_back(graph, driver):
    columns = {name: [value, None] for name, (value, _) in VALUES.items()}
    description = pegneo.read(
        references=pa.table({"id": ["a", "b"]} | columns),
        edges=pa.table({"source": ["a", "a"], "target": ["b", "b"]} | columns),
    )
    graph.load(description)
    for name, (_, literal) in VALUES.items():
        assert cypher(driver, f"MATCH (n {{{name}: {literal}}})-[{{{name}: {literal}}}]->() RETURN n.id") == [("a",)]
    back = stored(driver)
    assert (back.references, back.edge_table) == (description.references, description.edge_table)
    assert back.fingerprint == description.fingerprint
    assert back.spellings == {"references": {"digits": "text"}, "edges": {"digits": "text"}}


ZONED = """[
    {id: 'a', at: datetime('2021-10-31T02:30+01:00[Europe/Berlin]'), opens: time('09:00-05:00'),
     span: duration('P1MT36H'), place: point({longitude: 12.5, latitude: 55.5}),
     ats: [datetime('2020-01-01T00:00Z'), datetime('2020-01-01T00:00+09:00')]},
    {id: 'b', at: datetime('2050-07-01T12:00[America/New_York]'), opens: time('09:00Z'), span: duration('PT24H'),
     place: point({x: 1, y: 2, z: 3}), spots: [point({x: 1, y: 2})]},
    {id: 'c', at: datetime('2020-01-01T00:00+05:45')}
]"""


def test_zones_durations_and_points_come_from_neo4j_and_go_back(graph, driver, tmp_path):
    cypher(driver, f"UNWIND {ZONED} AS row CREATE (n:Own) SET n = row CREATE (n)-[r:T]->(n) SET r = row, r.id = null")
    graph.build(source="property-graph", entities=False)
    query = "MATCH (n)-[r]->() RETURN n.id, toString(n.at), r.at.hour, toString(r.opens), toString(n.span), n.place.x"
    assert sorted(answer.values for answer in graph.query(query)) == sorted(cypher(driver, query))
    (match,) = graph.match("(n) WHERE n.at.hour = 2 AND n.place.latitude > 50", 1, verify="always")
    assert (match["n"].get("at").fold, match["n"].get("place")) == (1, pegneo.Point(4326, 12.5, 55.5))
    write(description := stored(driver, "property-graph"), tmp_path / "files")
    cypher(driver, "MATCH (n) DETACH DELETE n")
    graph.load(tmp_path / "files")
    assert stored(driver).fingerprint == description.fingerprint
    same = "all(key IN keys(row) WHERE n[key] = row[key] AND (key = 'id' OR r[key] = row[key]))"
    assert cypher(driver, f"UNWIND {ZONED} AS row MATCH (n {{id: row.id}})-[r]->() RETURN {same}") == [(True,)] * 3


def test_an_index_of_format_2_is_current_with_its_times_in_utc_and_its_points_as_text(driver):
    cypher(
        driver,
        "CREATE ({id: 1, at: datetime('2020-01-01T12:00[UTC]'), span: duration('P1D'), xy: point({x: 1, y: 2})})",
    )
    cells = {"id": ["1"], "at": [NOON.replace(tzinfo=UTC)], "span": ["P1D"], "xy": [str(CartesianPoint((1, 2)))]}
    built, source = pegneo.read(references=pa.table(cells)), Source.read("property-graph")
    assert holds_as_released(connection(driver), source, None, built, built.fingerprint)
    assert stored(driver, "property-graph").fingerprint != built.fingerprint


def test_a_list_with_a_null_is_refused_before_any_write(graph, driver):
    before = last_commit(driver)
    with pytest.raises(pegneo.InputError, match=r"list with a null.*'tags'"):
        graph.load(pegneo.read(references=pa.table({"id": ["a"], "tags": [["x", None]]})))
    assert last_commit(driver) == before


@pytest.mark.parametrize("by_scripts", [False, True])
def test_loops_parallel_rows_and_several_labels(graph, driver, running_server, tmp_path, by_scripts):
    edges = "source,target,type,since,properties\na,b,OWNS,1999,x\na,b,OWNS,2001,\na,a,OWNS,2005,\nb,a,OWNS,,\n"
    files(tmp_path, references="id,:LABEL\na,Person;Actor\nb,Firm\n", edges=edges)
    load_by_scripts(driver, running_server, tmp_path) if by_scripts else graph.load(tmp_path)
    back = stored(driver)
    assert back.edge_properties["since"].values.to_pylist() == [2005, 1999, 2001, None]
    assert (back.several_labels, back.fingerprint) == (True, pegneo.read(tmp_path).fingerprint)
    graph.build()
    pattern = "(:Person:Actor)-[r:OWNS]->(b) WHERE r.since > 2000"
    assert graph.match(pattern, 0.5, verify="always").probabilities.tolist() == [1]
    cypher(driver, "MATCH ()-[r {since: '2001'}]->() SET r.since = '2000'")
    assert (graph.count(pattern, 0.5), graph.status().current) == (0, False)


def test_the_record_follows_the_graph(graph, driver, tmp_path):
    def recorded():
        back = stored(driver)
        return back.spellings["references"]["signed"], back.several_labels

    files(tmp_path, references="id,label,signed\na,x,03/01/2021\n")
    graph.load(tmp_path)
    graph.build()
    assert recorded() == ("day-or-month-first", False)
    graph.load(pegneo.read(tmp_path, dates="month-first"))
    assert (recorded(), graph.status().current) == (("month-first", False), False)
    graph.load(pegneo.read(tmp_path, dates="day-first", labels="several"))
    cypher(driver, "MATCH (state:PegState) SET state.phase = 'loading' CREATE (:PegNewReference {id: 'half'})")
    assert recorded() == ("day-first", True)
    graph.load(pegneo.read(references=pa.table({"id": ["b"], "signed": ["2021-01-03"]})), replace=True)
    assert recorded() == ("text", False)
    cypher(driver, "MATCH (n:PegReference) DELETE n")
    run_script(driver, "schema.cypher")
    cypher(driver, "CREATE (:PegReference {id: 'c', signed: '2021-01-03'})")
    assert recorded() == ("iso", False)


def test_a_record_does_not_outlive_a_load_that_keeps_none(graph, driver):
    graph.load(pegneo.read(references=pa.table({"id": ["a"], "size": ["10"]}), labels="several"))
    cypher(driver, "MATCH (state:PegState) SET state.swaps = state.swaps + 1")
    assert (stored(driver).properties["size"].values.to_pylist(), stored(driver).several_labels) == ([10], False)


def test_a_users_own_values(driver):
    cypher(
        driver,
        """CREATE ({id: 1, town: 'Oslo', code: '10', mixed: 9, tags: 'x',
                   at: datetime('2020-01-01T13:00[Europe/Oslo]')}),
                  ({id: 2, town: 0.0 / 0.0, code: '9', mixed: '10', tags: ['y', 'z']})""",
    )
    assert {name: own.values.to_pylist() for name, own in stored(driver, "property-graph").properties.items()} == {
        "id": ["1", "2"],
        "at": [NOON.replace(tzinfo=UTC), None],
        "code": ["10", "9"],
        "mixed": [9, 10],
        "tags": [["x"], ["y", "z"]],
        "town": ["Oslo", None],
    }


@pytest.mark.parametrize(
    ("literal", "words", "value"),
    [
        ("date('+10000-01-01')", "outside the years", "+10000-01-01"),
        ("[date('-0001-02-03')]", "outside the years", ["-0001-02-03"]),
        ("datetime('+10000-01-01T12:00:10+01:00')", "outside the years", "+10000-01-01T11:00:10Z"),
        ("localdatetime('2020-01-01T12:00:00.000000001')", "nanoseconds", NOON),
        ("duration('PT0.000001001S')", "nanoseconds", timedelta(microseconds=1)),
        ("duration({years: 1, seconds: 10000000000000})", "read as text", "P1YT2777777777H46M40S"),
    ],
)
def test_a_value_that_cannot_be_kept_is_named_and_stays_current(graph, driver, literal, words, value):
    cypher(driver, f"CREATE (n {{id: 1, v: {literal}}})-[:T {{v: {literal}}}]->(n)")
    with pytest.warns(pegneo.PegneoWarning, match=f"the property 'v' .*{words}") as caught:
        graph.build(source="property-graph", entities=False)
    assert len(caught) == 2
    cypher(driver, "CREATE (n) DELETE n CREATE (:PegSet)")
    assert graph.status().current
    assert [match["n"].get("v") for match in graph.match("(n)", 1)] == [value]


def test_a_property_named_like_a_column_is_pointed_out(driver):
    cypher(driver, "CREATE (n {id: 1})-[:OWNS {type: 'sole', p: 0.5, share: 3}]->(n)")
    with pytest.warns(pegneo.PegneoWarning, match="'type' was left out") as caught:
        found = stored(driver, "property-graph")
    assert (len(caught), found.type_names, found.edge_properties.of(0)) == (1, ["OWNS"], {"share": 3})


@pytest.mark.parametrize("column", ["end", "a``b c"])
def test_pages_of_different_columns_and_types_combine(driver, tmp_path, monkeypatch, column):
    monkeypatch.setattr("pegneo.database.paging.PAGE", 1)
    cypher(
        driver,
        """CREATE (a {id: 1})-[:T]->(b {id: 2})-[:T {size: 1, tags: 'x'}]->(c {id: 3})-[:T {size: 2.5}]->(d {id: 4}),
                  (d)-[:T {tags: ['y'], far: date('+10000-01-01')}]->(a)""",
    )
    edges = f"""MATCH (a)-[r]->(b) /* WHERE a.id IN $ids */
        RETURN a.id AS source, b.id AS target, b.id AS `{column}`, properties(r) AS properties"""
    with pytest.warns(pegneo.PegneoWarning, match="'far'"):
        found = stored(driver, write_source(tmp_path, references="MATCH (n) RETURN n.id AS id", edges=edges))
    assert found.edge_table.to_pydict() == {
        column.replace("``", "`"): [2, 3, 4, 1],
        "far": [None, None, None, "+10000-01-01"],
        "size": [None, 1, 2.5, None],
        "tags": [None, ["x"], None, ["y"]],
    }


def test_a_part_is_read_as_the_whole_is(driver):
    cypher(
        driver,
        """CREATE (a:A {id: 'a', size: 1, tags: 'x', code: 7})-[:T {size: 1}]->(a),
                  (b:A:B {id: 'b', size: 2.5, tags: ['y'], code: 'x', day: date()})-[:T {size: 0.5, note: '1'}]->(b),
                  ({id: 'c'})""",
    )
    whole = stored(driver, "property-graph")
    for reference in "abc":
        evidence = CurrentEvidence(connection(driver), Source.read("property-graph"), whole, None)
        part = evidence.around([reference])
        assert (part.references.schema, part.edge_table.schema) == (whole.references.schema, whole.edge_table.schema)
        assert (part.spellings, part.several_labels) == (whole.spellings, True)
        assert part.properties.of(0) == whole.properties.of(whole.find(reference))


def test_the_reading_of_format_1(driver):
    cypher(driver, "CREATE (n {id: 1, day: date('2001-02-03'), tags: ['x']})-[:T {a: 1}]->(n), (n)-[:T {a: 2}]->(n)")
    found = reading.read_if_valid(connection(driver), Source.read("property-graph"), SourceFormat(as_format_1=True))
    assert (found.properties.of(0), len(found.edges.p)) == ({"id": "1", "day": "2001-02-03", "tags": "['x']"}, 1)
    assert found.fingerprint == "0d0fcd47a49b91cf157b0b7b61c7fd0b"  # As such an index has it.


@pytest.mark.parametrize(("labels", "p"), [(None, 1), ("one", 0.5)])
def test_a_node_with_several_labels(graph, driver, labels, p):
    cypher(driver, "CREATE (:Person:Actor {id: 1})")
    graph.build(source="property-graph", labels=labels)
    cypher(driver, "CREATE (:PegSet)")
    assert (graph.match("(n:Person)", 0.1).probabilities.tolist(), graph.status().current) == ([p], True)


def test_a_second_label_since_the_build_asks_for_another(graph, driver):
    cypher(driver, "CREATE (:Person {id: 1})")
    graph.build(source="property-graph")
    cypher(driver, "MATCH (n:Person) SET n:Actor")
    with pytest.warns(pegneo.PegneoWarning, match="gained several labels"):
        assert graph.count("(n:Person)", 0.1) == 1


def test_the_commands_options(command, driver, running_server, tmp_path):
    env = environment(running_server)
    files(tmp_path, references="id,label,signed\na,x,03/01/2021\na,y,\n")
    assert command("load", ".", "--dates", "day-first", "--labels", "several", env=env).returncode == 0
    assert stored(driver).properties["signed"].values.to_pylist() == [date(2021, 1, 3)]
    assert stored(driver).several_labels
    assert_one_error_line(command("build", "--dates", "day-first", env=env), "--from")
    assert_one_error_line(command("build", "--labels", "one", env=env), "sum to 2")
