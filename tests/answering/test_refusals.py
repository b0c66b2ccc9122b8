"""Whatever the text, `query` answers it or raises `PatternError`."""

import random
import re
import warnings
from functools import reduce

import pytest

import pegneo
from tests.answering.certain import random_graph
from tests.answering.random_cypher import random_query
from tests.answering.test_against_neo4j import written

MUTATIONS = 1500
_TOKEN = re.compile(r"\w+|'[^']*'|<>|<=|>=|\.\.|\S")
_STRANGERS = [*"()[]{}|*-<>.,:;$`'\\\0é²", "null", "[]", "{}", "1.5", "'x'", "9" * 19, "DISTINCT", "count(*)", "date()"]


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    return pegneo.build(random_graph(1).tables(), tmp_path_factory.mktemp("refusals") / "workspace")


def mutated(seed, corners):
    chance = random.Random(seed)
    tokens = _TOKEN.findall(chance.choice(corners)[0] if seed % 3 else random_query(seed)[0])
    for _ in range(chance.choice([1, 1, 2, 3])):
        at, names = (
            chance.randrange(len(tokens)),
            [at for at, own in enumerate(tokens) if len(own) == 1 and own.isalnum()],
        )
        match chance.randrange(8):
            case 0:
                tokens[at : at + chance.randint(1, 4)] = [""]
            case 1:
                tokens.insert(at, chance.choice(_STRANGERS + tokens))
            case 2:
                other = _TOKEN.findall(chance.choice(corners)[0])
                tokens[at:] = other[chance.randrange(len(other)) :]
            case 3 | 4 if names:
                tokens[chance.choice(names)] = chance.choice(_STRANGERS[-9:])
            case _ if names:
                # Most of these still parse, and so reach the planner and the operators with the wrong kinds.
                tokens[chance.choice(names)] = tokens[chance.choice(names)]
    return " ".join(tokens)


def is_answered(index, text):
    try:
        answers = index.query(text)
    except pegneo.PatternError:
        return False
    assert len([answer.values for answer in answers]) == len(answers)
    assert answers.plan.operators
    return True


@pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
def test_mutated_queries(index):
    corners = written("corners")
    assert 0.1 < sum(is_answered(index, mutated(seed, corners)) for seed in range(MUTATIONS)) / MUTATIONS < 0.9


def nested(form, core, depth):
    for level in range(depth):
        core = form.replace("#", str(level)).replace("@", core)
    return core


def _alternating(even, odd):
    return lambda depth: odd if depth % 2 else even


#: Each form's innermost value, and what it gives at some depth. Every one is answered at least three deep.
DEEP = {
    "(@)": ("1", lambda depth: 1),
    "[@]": ("1", lambda depth: reduce(lambda inner, _: [inner], range(depth), 1)),
    "{k: @}": ("1", lambda depth: reduce(lambda inner, _: {"k": inner}, range(depth), 1)),
    "- @": ("size(a.id)", _alternating(1, -1)),
    "NOT @": ("a.id = 'u'", _alternating(True, False)),
    "abs(@)": ("-1", lambda depth: 1),
    "@ + 1": ("size(a.id)", lambda depth: depth + 1),
    "@.k": ("(null)", lambda depth: None),
    "[x IN [1] | @]": ("1", lambda depth: reduce(lambda inner, _: [inner], range(depth), 1)),
    "reduce(s = 0, x IN [1] | @)": ("a.id", lambda depth: "u"),
    "CASE @ WHEN 1, 2, 3 THEN 1 END": ("2", lambda depth: 1),
    "(0 < @ < 2)": ("1", lambda depth: True if depth == 1 else None),
    "(@):A:B": ("null", lambda depth: None),
    "COUNT { MATCH (a {id: 'u'}) WHERE @ IS NOT NULL }": ("a.id", lambda depth: 1),
    "[x# IN [1] | COUNT { MATCH (a {id: 'u'}) WHERE x# = 1 AND @ IS NOT NULL }]": ("a.id", lambda depth: [1]),
    "size([(a)-[*0]->() | @])" + " + 1" * 30: ("a.id", lambda depth: 31),
    "[x# IN [1] | COLLECT { RETURN x# + size([@])" + " + 1" * 20 + " }]": ("a.id", lambda depth: [[22]]),
    "(a)-->({n: @})": ("'none'", lambda depth: False),
}


@pytest.mark.filterwarnings("ignore::pegneo.PegneoWarning")
@pytest.mark.parametrize("form", DEEP, ids=range(len(DEEP)))
def test_deep_expressions(index, form):
    (core, expected), refusals = DEEP[form], {}
    for depth in (1, 2, 3, 6, 9, 12, 24, 48, 115, 1500):
        try:
            answers = index.query(f"MATCH (a {{id: 'u'}}) RETURN {nested(form, core, depth)}")
        except pegneo.PatternError as error:
            refusals[depth] = str(error).splitlines()[0]
        else:
            assert [answer.values for answer in answers] == [(expected(depth),)], depth
    assert 3 < min(refusals) <= 1500
    assert [
        text for text in refusals.values() if not re.search("deep|too often|too large|at most|the limit", text)
    ] == []


@pytest.mark.parametrize(
    ("start", "repeated", "end", "answered"),
    [
        ("MATCH (a)", " WITH DISTINCT a ORDER BY a.id LIMIT 9 WHERE a.id > ''", " RETURN a", 90),
        ("MATCH (a)", " OPTIONAL MATCH (a:A)", " RETURN count(*)", 90),
        ("MATCH (a)", "-[*0..0]-(a:A)", " RETURN count(*)", 100),
        ("MATCH (a) WHERE true", " AND a.id <> a.name + 'x'", " RETURN a", 700),
        ("MATCH (a)--(b) WHERE true", " AND a.id <> b.id", " RETURN a", 700),
        ("MATCH (a) RETURN [0", ", size([(a)-->() | 1])", "]", 200),
        ("RETURN 1 AS x", " UNION RETURN 1 AS x", "", 90),
    ],
)
def test_long_queries(index, start, repeated, end, answered):
    assert is_answered(index, start + repeated * answered + end)
    assert not is_answered(index, start + repeated * 200_000 + end)


def test_a_plan_that_runs_in_stages_gives_the_same_answers(index):
    text = "MATCH (a)-[*]-(b) {} OPTIONAL MATCH (b)-[:S]->(c) RETURN a.id, count(c) ORDER BY a.id"
    short, long = (index.query(text.format("WITH DISTINCT a, b " * count)) for count in (1, 90))
    assert [answers.plan._plan.is_staged for answers in (short, long)] == [False, True]
    assert [own.values for own in long] == [own.values for own in short] != []


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("^CREATE (a)", "CREATE is not supported"),
        ("MATCH (a) ^SET a.n = 1 RETURN a", "SET is not supported"),
        ("MATCH (a) ^DETACH DELETE a", "DETACH is not supported"),
        ("MATCH (a) WHERE EXISTS { MATCH (a) ^MERGE (b) } RETURN a", "MERGE is not supported"),
        ("^LOAD CSV FROM 'x' AS row RETURN row", "LOAD is not supported"),
        ("MATCH (a) RETURN ^toLowr(a.name)", r"tolowr\(\) is not supported.*toLower"),
        ("RETURN ^apoc.text.join(['a'], '')", r"apoc.text.join\(\) is not supported"),
        ("MATCH (a), (b) RETURN ^shortestPath((a)-[*]-(b))", "shortest path is not supported in an expression"),
        ("MATCH p = shortestPath((a)-[*]-(b)) WHERE length(p) ^> 1 RETURN p", "conditions on a shortest path"),
        ("MATCH ()-[r]->()^-[r]->() RETURN r", "no relationship twice"),
        ("MATCH (a) WHERE (a)-->^(b) RETURN a", "can't declare"),
        ("MATCH (a) RETURN ^rand()", "no meaning over possible worlds"),
    ],
)
def test_a_refusal_names_the_construct_at_its_position(index, marked, words):
    with pytest.raises(pegneo.PatternError, match=rf"{words}.*\(column {marked.index('^') + 1}\)"):
        index.query(marked.replace("^", ""))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("MATCH (a:a) OPTIONAL MATCH (b:a) WHERE b:a RETURN a", "no label 'a'.*'A'"),
        ("MATCH (a)-[:r]->() WHERE NOT (a)<-[:r*]-() RETURN a", "no edge type 'r'.*'R'"),
        ("MATCH (a {nme: 'b'}) WITH a AS b RETURN b.nme", "no property 'nme'.*'name'"),
        ("MATCH p = ()-->() RETURN [r IN relationships(p) | r.W]", "no property of edges 'W'.*'w'"),
        ("MATCH (a) WITH collect(a) AS all UNWIND all AS b RETURN b.nme", "no property 'nme'.*'name'"),
        ("MATCH ()-[r]->() RETURN startNode(r).nme", "no property 'nme'.*'name'"),
        ("MATCH p = ()-->() RETURN last(nodes(p)).nme, nodes(p)[0].nme", "no property 'nme'.*'name'"),
    ],
)
def test_an_unknown_name_warns_once(index, text, words):
    with pytest.warns(pegneo.PegneoWarning, match=words) as caught:
        index.query(text)
    assert len(caught) == 1


def test_the_keys_of_a_map_are_no_unknown_names(index):
    with warnings.catch_warnings(action="error"):
        index.query("MATCH p = (a)-->() RETURN reduce(s = {z: 0}, x IN nodes(p) | {z: s.z + x.n}), a {.n}.z")
