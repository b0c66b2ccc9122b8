"""Another client makes random changes, and after each batch all answers must be those of a fresh build."""

import os
import random
from contextlib import nullcontext

import pytest

import pegneo
from tests.database.helpers import stored
from tests.live.changes import Changer
from tests.live.helpers import (
    QUIET,
    answered,
    assert_same_description,
    description_of,
    outcome_of,
    restored,
    trigger_paused,
    whole_reads,
)

#: `make faults` runs more.
SEEDS = int(os.environ.get("PEGNEO_FAULT_POINTS", "1"))
QUERIES = (
    "MATCH (a)-[r]->(b) RETURN a.id, type(r), r.age, r.code, b.id",
    "MATCH (a:Person)--(b) RETURN a.name, a.age, a.code, a.tags, a.at, b.id",
)
GRAPHS = {
    "links": (None, "links", {"edge_merge": "disjunct", "scores": "calibrated"}),
    "sets": (None, "sets", {}),
    "source": ("property-graph", "links", {"edge_merge": "max", "entities": False}),
}


def commit(driver, changes):
    with driver.session() as session, session.begin_transaction() as transaction:
        for statement, parameters in changes:
            transaction.run(statement, parameters).consume()


def replies(index, ids):
    """Only exact answers are compared, as estimates agree only within their errors."""
    rows = [index.query(text, 1e-6) for text in QUERIES]
    exact = [
        {repr(row.values): round(row.probability, 9) for row in some} for some in rows if not some.approximate.any()
    ]
    entities = {entity.references: (round(entity.probability, 9), entity.labels) for entity in index.entities(ids[0])}
    return exact, entities, [round(index.same(ids[0], other), 9) for other in ids]


@QUIET
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("kind", GRAPHS)
@pytest.mark.parametrize(("log", "batches"), [("whole", 16), ("with gaps", 4), ("none", 3)])
def test_answers_are_those_of_a_fresh_build(request, graph, driver, build, monkeypatch, log, batches, kind, seed):
    request.getfixturevalue("unwatched" if log == "none" else "watched")
    monkeypatch.setattr("pegneo.storage.changes.MOST_PATCH_ROWS", 25)
    (source, evidence, options), chance = GRAPHS[kind], random.Random(f"{log} {kind} {seed}")
    changer = Changer(chance, source is None, evidence, oddness=0.1 + 0.3 * (seed % 2))
    commit(driver, [*changer.first(), *changer.mend()])
    graph.build(source=source, **options)
    fresh_options, compared = {name: value for name, value in options.items() if name != "entities"}, []
    for batch in range(batches):
        with trigger_paused(driver) if log == "with gaps" and batch % 3 == 1 else nullcontext():
            commit(driver, [changer.any() for _ in range(3)])
        for _ in range(chance.randrange(3)):
            commit(driver, [changer.any() for _ in range(chance.randint(1, 3))])
        fresh = outcome_of(lambda: build(stored(driver, source), **fresh_options))
        if isinstance(fresh, pegneo.InputError):
            assert isinstance(outcome_of(lambda: graph.query(QUERIES[0])), pegneo.InputError), fresh
            commit(driver, changer.mend())
            fresh = build(stored(driver, source), **fresh_options)
        ids = description_of(fresh).ids.to_pylist()
        chance.shuffle(ids)
        with whole_reads() as reads:
            assert replies(graph, ids[:4]) == replies(fresh, ids[:4])
        compared.append(bool(reads))
        assert_same_description(description_of(graph), description_of(fresh))
        if batch % 5 == 4:
            assert_same_description(restored(graph), description_of(fresh))
        if batch == batches * 2 // 3:
            graph.build(source=source, **options)
            assert answered(graph, "MATCH (a) RETURN a.id") == answered(fresh, "MATCH (a) RETURN a.id")
    assert log != "whole" or sum(compared) < batches * 0.6
