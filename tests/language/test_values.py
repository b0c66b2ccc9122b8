"""Values, functions and forms of expression, through `query` and `match`, with no server."""

import json
import math
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest
from neo4j.spatial import WGS84Point
from neo4j.time import Duration

import pegneo
from pegneo.display import formats
from pegneo.model.spelling import Spelling
from tests.described import described

NEW_YORK, TOKYO = timezone(timedelta(hours=-5)), timezone(timedelta(hours=9))
SALES = """id,at,opens,hours,amount
s1,2023-12-31T22:30:00-05:00,09:00:00-05:00,09:00-17:00,1
s2,2024-01-01T12:30:00+09:00,14:00Z,10:00-12:00,2
s3,2024-07-01T12:00[Europe/Berlin],15:00+02:00,,n/a
s4,,,,
"""


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    folder = tmp_path_factory.mktemp("values")
    (folder / "references.csv").write_text(SALES)
    return pegneo.build(folder, folder / "workspace")


def rows(index, query, **parameters):
    return [answer.values for answer in index.query(query, parameters=parameters)]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[toUpper('straße'), toLower('ΟΔΟΣ')]", ["STRASSE", "οδος"]),
        ("[toInteger('9007199254740993.0'), toInteger('9223372036854775807')]", [2**53 + 1, 2**63 - 1]),
        ("[1e300, 0x1F, 0o17, 1_000, -0x8000000000000000, -Inf]", [1e300, 31, 15, 1000, -(2**63), -math.inf]),
        ("1e300", 1e300),
        ("isNaN(NaN) AND [inf IN [1] | inf] = [1]", True),
        (r"['\u00e9', '7' =~ '\d']", ["é", True]),
        (r"['b' =~ '[a-z&&[^aeiou]]', 'café x' =~ '.*\\bcafé\\b.*', 'é' =~ '(?U)\\w', 'É' =~ '(?i)é']", [True] * 4),
        (f"'{'a' * 5000}' =~ '(a*)*b'", False),
        (
            "toString(duration.between(localdatetime('2020-01-31T12:00'), localdatetime('2020-03-01T11:00')))",
            "P29DT23H",
        ),
        ("datetime('2020-12-31T23:00-05:00').year", 2020),
        ("datetime('2050-07-01T12:00[Europe/Berlin]').offset", "+02:00"),
        (
            "toString(datetime('2021-03-27T12:00[Europe/Berlin]') + duration('P1DT1H'))",
            "2021-03-28T13:00:00+02:00[Europe/Berlin]",
        ),
        ("datetime('2020-01-01T12:00Z') = datetime('2020-01-01T13:00[Europe/Berlin]')", True),
        ("time('12:00Z') = time('13:00+01:00')", True),
        ("datetime({timezone: 'Asia/Tokyo'}) = datetime.realtime() AND timestamp() = datetime().epochMillis", True),
        ("[time.statement('+09:00').offset, date.truncate('year').ordinalDay]", ["+09:00", 1]),
        ("[x IN [1, 2.0, 'a', null] WHERE x IS :: INTEGER | FLOAT NOT NULL | toString(x)]", ["1", "2.0", None]),
        ("[[1] :: INT! LIST, 1 IS NOT TYPED ANY<STRING | DATE>, null :: NOTHING]", [True, True, False]),
        ("valueType([[1], [], ['a', null]])", "LIST<LIST<STRING> NOT NULL | LIST<INTEGER NOT NULL> NOT NULL> NOT NULL"),
        ("CASE 'ab' WHEN ENDS WITH 'a', =~ 'x' THEN 1 WHEN IS NOT NORMALIZED THEN 2 WHEN <> 'a' THEN 3 END", 3),
        ("[m IN [{a: 1, b: 2}, null] | m {b: 3, .*, c: 4}]", [{"a": 1, "b": 3, "c": 4}, None]),
        ("[both IN [' a '] | [trim(both), trim(LEADING FROM both), trim('a' FROM 'aba')]]", [["a", "a ", "b"]]),
        ("count(ALL 1) + size([1] || [2])", 3),
        ("point({x: 1, y: 2, z: 3})", pegneo.Point(9157, 1, 2, 3)),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_expression(index, expression, value):
    assert rows(index, f"RETURN {expression}") == [(value,)]


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("s.id =~ '(?=a)a'", "A lookahead is not supported"),
        ("s.id =~ '(?<!a)' + 'b'", "A lookbehind is not supported"),
        (r"s.id =~ '(a)\\1'", "A backreference is not supported"),
        ("s.id =~ 'a*+'", "A possessive quantifier is not supported"),
        ("s.id =~ '(a{999}){999}'", "too large"),
        ("s.id =~ '[a'", "a class is never closed"),
        ("randomUUID() = ''", "no meaning over possible worlds"),
        ("apoc.text.join([]) = ''", "none of Neo4j's plugins"),
        ("distance(s, s) > 0", r"use point\.distance\(\)"),
        ("splt(s.id) = []", "Did you mean 'split'"),
        ("print(s.id) = []", r"print\(\) is not supported \("),
        ("s.id IS :: WORD", "Expected a type"),
    ],
)
def test_what_is_refused_is_refused_though_no_row_reaches_it(index, expression, words):
    for run in (lambda text: index.query(f"MATCH {text} RETURN s"), lambda text: index.match(text, 1)):
        with pytest.raises(pegneo.PatternError, match=words):
            run(f"(s {{id: 'none'}}) WHERE {expression}")


def test_match_refuses_the_id_of_a_node(index):
    with pytest.raises(pegneo.PatternError, match=r"id\(\) of a node is not supported by `match`"):
        index.match("(s {id: 'none'}) WHERE id(s) = 0", 1)


def test_cut_nanoseconds_are_pointed_out(index):
    with pytest.warns(pegneo.PegneoWarning, match="cut to microseconds") as caught:
        found = rows(index, "RETURN localtime('12:00:00.000001999'), duration({nanoseconds: 1500})")
    assert (found, len(caught)) == ([(time(12, 0, 0, 1), timedelta(microseconds=1))], 1)


def test_a_files_times_keep_their_zones(index):
    query = "MATCH (s) WHERE s.at IS NOT NULL RETURN s.id, s.at.hour, date(s.at), s.at.timezone, s.opens.offset"
    assert sorted(rows(index, query)) == [
        ("s1", 22, date(2023, 12, 31), "-05:00", "-05:00"),
        ("s2", 12, date(2024, 1, 1), "+09:00", "Z"),
        ("s3", 12, date(2024, 7, 1), "Europe/Berlin", "+02:00"),
    ]
    assert [match["s"].references for match in index.match("(s) WHERE s.at.year = 2023", 1)] == [("s1",)]


def test_a_span_of_hours_is_not_a_time_with_an_offset(index):
    assert rows(index, "MATCH (s {id: 's1'}) RETURN s.hours") == [("09:00-17:00",)]


@pytest.mark.parametrize(
    "condition", ["s.at = t.at", "datetime(s.at) = datetime(t.at)", "s.opens = t.opens", "s.at = toString(t.at)"]
)
def test_times_at_one_instant_are_equal_in_a_join(index, condition):
    assert rows(index, f"MATCH (s), (t) WHERE {condition} AND s.id < t.id RETURN s.id, t.id") == [("s1", "s2")]


def test_times_at_one_instant_are_one_value_in_groups_and_in_order(index):
    assert rows(index, "MATCH (s) RETURN count(DISTINCT s.at), count(DISTINCT s.opens)") == [(2, 2)]
    assert rows(index, "MATCH (s) RETURN s.id ORDER BY s.opens, s.id") == [("s3",), ("s1",), ("s2",), ("s4",)]
    assert rows(index, "MATCH (s) WHERE s.opens = '14:00' RETURN count(*)") == [(2,)]


def test_rows_at_one_instant_keep_their_own_hours(build, tmp_path):
    (tmp_path / "references.csv").write_text(SALES)
    (tmp_path / "edges.csv").write_text("source,target,type,p\ns1,s2,T,0.5\n")
    with build(tmp_path) as index:
        query = "MATCH (s) WHERE s.id < 's3' WITH s.at AS at MATCH ()-->(u) RETURN at.hour, u.id"
        assert sorted(rows(index, query)) == [(12, "s2"), (22, "s2")]
        assert next(index.worlds(1)).nodes[("s1",)]["at"].hour == 22


def test_a_name_that_is_a_time_can_be_shown(build):
    names = [datetime(2024, 1, 1, tzinfo=zone).isoformat() for zone in (NEW_YORK, TOKYO)]
    links = {"left": ["a"], "right": ["b"], "p": [0.95]}
    with build(described({"id": ["a", "b"], "name": names}, links=links, typed=False)) as index:
        assert "+09:00" in index.query("MATCH (s) RETURN s.name")._repr_html_()


def test_sums_and_means_of_durations(index):
    query = "UNWIND [duration('P1M'), null, duration('P2DT1S')] AS x WITH x WHERE {} RETURN {}"
    assert rows(index, query.format("true", "toString(sum(x)), toString(avg(x))")) == [("P1M2DT1S", "P16DT5H14M33.5S")]
    assert rows(index, query.format("false", "sum(x), avg(x)")) == [(0, None)]


def test_every_output_has_the_zones(index):
    answers = index.query("MATCH (s) RETURN s.id AS id, s.at AS at, [s.at] AS ats, s.opens AS opens ORDER BY id")
    texts = ["2023-12-31T22:30:00-05:00", "2024-01-01T12:30:00+09:00", "2024-07-01T12:00:00+02:00[Europe/Berlin]"]
    assert [answer["at"].tzinfo for answer in answers[:3]] == [NEW_YORK, TOKYO, ZoneInfo("Europe/Berlin")]
    assert [answer["ats"][0].hour for answer in answers[:3]] == [at.hour for at in answers.to_pandas()["at"][:3]]
    lines = "".join(formats.jsonl(answers._result, why=False)).splitlines()
    assert [json.loads(line)["columns"]["at"] for line in lines] == [*texts, None]
    for shown in ("".join(formats.csv(answers._result, False, False, False)), answers._repr_html_()):
        assert all(text in shown for text in texts)
    table = answers.to_arrow()
    assert table["at"][0].as_py() == table["at"][1].as_py() == datetime(2024, 1, 1, 3, 30, tzinfo=UTC)
    assert table["timezone(at)"].to_pylist() == ["-05:00", "+09:00", "Europe/Berlin", None]
    assert table["timezone(ats)"].to_pylist() == [["-05:00"], ["+09:00"], ["Europe/Berlin"], [None]]
    assert table["opens"].to_pylist() == ["09:00:00-05:00", "14:00:00Z", "15:00:00+02:00", None]


def test_arrow_has_a_columns_one_zone_and_plain_points(index):
    table = index.query("MATCH (s {id: 's1'}) RETURN s.at AS at, [point({x: 1, y: 2}), 1] AS mixed").to_arrow()
    assert (table["at"].type, table.num_columns) == (pa.timestamp("us", "-05:00"), 3)
    assert table["mixed"].to_pylist() == [[{"srid": 7203, "x": 1, "y": 2, "z": None}, 1]]


def test_a_frames_zones_reach_match_and_arrow(build):
    at = datetime(2024, 1, 1, 0, 30, tzinfo=ZoneInfo("Asia/Tokyo"))
    with build(pegneo.read(references=pa.table({"id": ["a"], "at": [at]}))) as index:
        matches = index.match("(s) WHERE s.at.hour = 0 RETURN s.at", 1)
        assert matches.to_arrow()["s.at"].type == pa.timestamp("us", "Asia/Tokyo")
        assert matches[0]["s.at"].isoformat() == at.isoformat()


def test_parameters_keep_their_zones_and_kinds(index):
    given = {"at": datetime(2024, 1, 1, tzinfo=TOKYO), "span": Duration(months=1), "place": WGS84Point((1, 2))}
    query = "RETURN toString($at + $span), $place.latitude, $opens.offset, point.distance($place, $own)"
    found = rows(index, query, **given, opens=time(9, tzinfo=NEW_YORK), own=pegneo.Point(4326, 1, 2))
    assert found == [("2024-02-01T00:00:00+09:00", 2, "-05:00", 0)]


@pytest.mark.filterwarnings("ignore:'amount' has 1 value")
def test_a_subscript_adapts_a_stored_property(index):
    assert rows(index, "MATCH (s) WHERE s['amount'] > 1 RETURN s.id") == [("s2",)]
    query = "MATCH (s {id: 's2'}) RETURN [key IN ['amount', 'none', null, 'amount'] | s[key] = 2]"
    assert rows(index, query) == [([True, None, None, True],)]
    assert rows(index, "MATCH (s {id: 's2'}) RETURN [x IN [s, {amount: '2'}] | x['amount'] = 2]") == [([True, False],)]


def test_a_projection_of_all_properties_has_those_that_the_record_has(index):
    assert rows(index, "MATCH (s {id: 's4'}) RETURN s {.*, n: 1}") == [({"n": 1},)]
    assert sorted(rows(index, "MATCH (s {id: 's3'}) RETURN s {.*, .id}")[0][0]) == ["amount", "at", "id", "opens"]


def test_a_column_p1_of_whole_numbers_is_a_property():
    description = pegneo.read(references=pa.table({"id": ["a"], "label": ["A"], "p1": [12], "p_2": ["x"]}))
    assert description.spellings["references"] == {"p_2": Spelling.TEXT}
    with pytest.raises(pegneo.InputError, match="'p1' may be meant as it"):
        pegneo.read(references=pa.table({"id": ["a"], "label": ["A"], "p1": [0.5]}))
