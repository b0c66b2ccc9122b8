"""`load --add`."""

import pyarrow as pa
import pytest

import pegneo
from pegneo.database.writer import Writer
from tests.database.helpers import cypher, environment, stored
from tests.live.helpers import QUIET, answered, assert_same_description, whole_reads

pytestmark = [QUIET, pytest.mark.usefixtures("watched")]

FIRST = {
    "references": "id,label,name,born\na,Person,Ann,25/12/1980\nb,Person,Bo,\nc,Firm,Cog,\nd,Person,Di,\n",
    "edges": "source,target,type,p,share\na,c,OWNS,0.5,10\na,c,OWNS,0.6,20\nb,c,OWNS,0.7,\n",
    "links": "left,right,p\na,b,0.4\nb,d,1\n",
}
ADDED = {
    "references": "id,label,born,town\na,Person,03/01/1981,Ely\ne,Firm,,\n",
    "edges": "source,target,type,p,share\na,c,OWNS,0.1,10\nb,c,OWNS,0.2,30\nd,e,RUNS,1,\n",
    "links": "left,right,p\nb,a,0.9\nc,e,0.3\n",
    "decisions": "left,right,same\nc,d,false\n",
}
BOTH = {
    "references": "id,label,name,born,town\na,Person,,03/01/1981,Ely\n"
    "b,Person,Bo,,\nc,Firm,Cog,,\nd,Person,Di,,\ne,Firm,,,\n",
    "edges": f"{ADDED['edges']}a,c,OWNS,0.6,20\nb,c,OWNS,0.7,\n",
    "links": f"{ADDED['links']}b,d,1\n",
    "decisions": ADDED["decisions"],
}


@pytest.fixture
def folder(tmp_path_factory):
    def folder(**tables):
        path = tmp_path_factory.mktemp("tables")
        for name, text in tables.items():
            (path / f"{name}.csv").write_text(text)
        return path

    return folder


@pytest.fixture
def built(graph, folder):
    graph.load(folder(**FIRST))
    graph.build(edge_merge="disjunct")
    return graph


def test_rows_are_added_or_replace_those_with_their_keys(built, driver, folder):
    expected = pegneo.read(folder(**BOTH), dates="day-first")
    with whole_reads() as reads:
        for _ in range(2):
            built.load(folder(**ADDED), add=True)
            assert_same_description(stored(driver), expected)
            assert answered(built, "MATCH (x {town: 'Ely'}) RETURN x.born.month") == {"(1,)": 1}
    assert reads == []
    assert cypher(driver, "MATCH (:PegReference)-[r:OWNS|SAME_AS]->() RETURN count(r)") == [(7,)]


@pytest.mark.parametrize("commits", range(1, 5))
def test_a_load_that_was_cut_short_ends_as_if_it_had_run_once(built, driver, folder, monkeypatch, commits):
    run, left = Writer.run, iter(range(commits))
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "run", lambda *given, **named: (next(left), run(*given, **named))[1])
        with pytest.raises((StopIteration, RuntimeError)):
            built.load(folder(**ADDED), add=True)
    built.query("MATCH (x) RETURN x.id")
    built.load(folder(**ADDED), add=True)
    assert_same_description(stored(driver), pegneo.read(folder(**BOTH), dates="day-first"))


def test_records_that_are_only_named_stay_as_they_are(built, folder, command, running_server):
    built.load(pegneo.read(edges=pa.table({"source": ["a"], "target": ["b"], "type": ["KNOWS"]})), add=True)
    result = command("load", folder(decisions=ADDED["decisions"]), "--add", env=environment(running_server))
    assert "Added or replaced 1 decision." in result.stderr
    assert answered(built, "MATCH (x)-[:KNOWS]->(y {id: 'b'}) WHERE x.id = 'a' RETURN x.name") == {"('Ann',)": 1}
    assert built.status().decisions == 1


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"edges": "source,target\na,c\na,typo\n"}, "edges.csv, line 3: 'typo' is the id of no reference"),
        ({"references": "id\ne\n", "links": "left,right,p\ne,typo,0.5\n"}, "links.csv, line 2: 'typo'"),
        ({"sets": "set,reference,p\ns,a,0.5\ns,b,0.5\n"}, "has links, and can't have sets"),
        ({"links": "left,right,p\na,b,1\na,d,0\n"}, "keeps 'a' and 'd' apart"),
        ({"references": "id,born\ne,12/25/1990\nf,01/03/1990\n", "edges": "source,target,p\ne,f,7\n"}, "p is 7"),
        ({"references": "id,:LABEL\ne,Person;Firm\n"}, "several labels"),
    ],
)
def test_an_addition_that_does_not_fit_writes_nothing(built, driver, folder, tables, words):
    before = stored(driver)
    with pytest.raises(pegneo.InputError, match=words):
        built.load(folder(**tables), add=True)
    assert_same_description(stored(driver), before)


def test_cells_that_would_be_read_otherwise_than_meant_are_refused_or_warned_of(built, folder):
    with pytest.raises(pegneo.InputError, match=r"'born' is read as day-first.*month-first"):
        built.load(pegneo.read(folder(references="id,born\ne,03/01/1990\n"), dates="month-first"), add=True)
    with pytest.warns(pegneo.PegneoWarning, match="'share' is read as decimal-point"):
        built.load(folder(edges="source,target,share\na,b,half\n"), add=True)
    with pytest.raises(pegneo.InputError, match="only one"):
        built.load(folder(**ADDED), replace=True, add=True)


def test_a_bare_list_of_edges_grows_from_nothing_and_a_set_is_replaced_whole(graph, driver, folder):
    graph.load(folder(edges="source,target\na,b\n", sets="set,reference,p\ns,a,0.5\ns,b,0.5\n"), add=True)
    last = {"edges": "source,target\na,b\nb,c\n", "sets": "set,reference,p\ns,b,0.2\ns,c,0.2\n"}
    graph.load(folder(**last), add=True)
    assert_same_description(stored(driver), pegneo.read(folder(**last)))
