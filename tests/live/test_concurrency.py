"""Writers at work while queries run, and several readers of one workspace."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count

import pyarrow as pa
import pytest

import pegneo
from pegneo.database.reader import SourceReader
from tests.database.helpers import cypher, environment, queries_sent
from tests.live.helpers import QUIET, answered, trigger_paused, whole_reads

ACCOUNTS = """
UNWIND range(0, 19) AS n
CREATE (:PegReference {id: 'a' + n})-[:HOLDS {amount: 100}]->(:PegReference {id: 'b' + n})
"""
MOVE = """
MATCH (:PegReference {id: $from})-[debit:HOLDS]->(), (:PegReference {id: $to})-[credit:HOLDS]->()
SET debit.amount = debit.amount - 1, credit.amount = credit.amount + 1
CREATE (:PegReference {id: $receipt, label: 'Receipt'})
"""
TOTAL = "MATCH ()-[r:HOLDS]->() RETURN sum(r.amount) AS total, sum(abs(r.amount - 100)) AS moved"


@contextmanager
def writers(driver, statement, pairs, pause):
    """Each writer moves amounts between its two accounts. Yields a list that gains an item with each commit."""
    stop, done = threading.Event(), []

    def write(pair):
        for number in count():
            cypher(driver, statement, **{"from": pair[0], "to": pair[1], "receipt": f"{pair}{number}"})
            done.append(pair)
            if stop.wait(pause):
                return

    with ThreadPoolExecutor(len(pairs)) as pool:
        running = [pool.submit(write, pair) for pair in pairs]
        try:
            yield done
        finally:
            stop.set()
        for future in running:
            future.result()


@pytest.fixture
def accounts(graph, driver):
    def build():
        graph.load(pegneo.read(references=pa.table({"id": ["first"]})))
        cypher(driver, ACCOUNTS)
        graph.build(entities=False, edge_merge="disjunct")
        return graph

    return build


@QUIET
@pytest.mark.parametrize(
    ("log", "statement", "pause"),
    [("watched", MOVE, 0.05), ("watched", MOVE.partition("CREATE")[0], 0), ("unwatched", MOVE, 0.3)],
    ids=["logged", "without a pause", "unlogged"],
)
def test_a_query_has_every_earlier_commit_and_no_half_of_one(request, accounts, driver, log, statement, pause):
    request.getfixturevalue(log)
    graph = accounts()

    def read(_):
        committed = len(done)
        (answer,) = graph.query(TOTAL)
        assert answer["total"] == 2000
        assert answer["moved"] >= 2 * committed

    with writers(driver, statement, [("a0", "a19"), ("a7", "a12")], pause) as done, ThreadPoolExecutor(2) as pool:
        while len(done) < 12:
            list(pool.map(read, range(4)))
    assert graph.query(TOTAL)[0]["moved"] == 2 * len(done)


def moving_during_reads(monkeypatch, driver, times):
    """Commit a move between the first two pages of edges, in so many reads of the whole graph."""
    all_pages, left = SourceReader.all_pages, iter(times)

    def pages(reader, table, ids):
        for number, page in enumerate(all_pages(reader, table, ids)):
            yield page
            if table == "edges" and number == 0 and (turn := next(left, None)) is not None:
                cypher(driver, MOVE, **{"from": "a0", "to": "a9", "receipt": f"receipt{turn}"})
                cypher(
                    driver,
                    "MATCH (a:PegReference {id: 'a9'}) CREATE (a)-[:KNOWS]->(:PegReference {id: $id})",
                    id=f"z{turn}",
                )

    monkeypatch.setattr("pegneo.database.paging.PAGE", 3)
    monkeypatch.setattr("pegneo.database.paging._AHEAD", 1)
    monkeypatch.setattr(SourceReader, "all_pages", pages)


@pytest.mark.usefixtures("watched")
def test_a_whole_read_that_a_commit_tore_is_mended_from_the_log(accounts, driver, monkeypatch):
    graph = accounts()
    with trigger_paused(driver):
        cypher(driver, "CREATE (:Unlogged)")
    moving_during_reads(monkeypatch, driver, count())
    with whole_reads() as reads:
        assert graph.query(TOTAL)[0].values == (2000, 2)
    assert len(reads) == 1


@pytest.mark.usefixtures("unwatched")
def test_without_a_log_a_torn_read_is_repeated_or_is_an_error(accounts, driver, monkeypatch):
    graph = accounts()
    with monkeypatch.context() as patch:
        cypher(driver, "CREATE (:Unrelated)")
        moving_during_reads(patch, driver, range(2))
        assert graph.query(TOTAL)[0].values == (2000, 4)
    cypher(driver, "CREATE (:Unrelated)")
    moving_during_reads(monkeypatch, driver, count(2))
    monkeypatch.setattr("pegneo.live.follower.PATIENCE", 0)
    with pytest.raises(pegneo.DatabaseError, match="kept changing"):
        graph.query(TOTAL)


@pytest.mark.usefixtures("watched")
def test_another_process_goes_on_from_where_this_one_got(accounts, driver, running_server, command):
    graph, move = accounts(), {"from": "a0", "to": "a1"}
    cypher(driver, MOVE, **move, receipt="one")
    assert graph.query(TOTAL)[0]["moved"] == 2
    cypher(driver, MOVE, **move, receipt="two")
    result = command(
        "query", TOTAL, "--workspace", graph.workspace, "--format", "jsonl", env=environment(running_server)
    )
    assert json.loads(result.stdout)["columns"]["moved"] == 4, result.stderr
    with pegneo.open(graph.workspace) as index:
        assert index.query(TOTAL)[0]["moved"] == 4
    with queries_sent() as sent:
        assert len(answered(graph, "MATCH (x:Receipt) RETURN x.id")) == 2
    assert [query for query, _ in sent] == ["RETURN 1"]
