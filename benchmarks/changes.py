"""What a change in Neo4j costs: the first answer after it, and the change log's share of a write."""

import random
import statistics
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import neo4j

import pegneo
from benchmarks.headline import server
from benchmarks.measure import in_turns, once
from benchmarks.setting import Bench

_WARM_UP, _ROUNDS = 3, 5
_ONE = "MATCH (a:PegReference {id: $id})"
#: Twenty commits, each of one change to a random reference.
CHANGES = {
    f"{_ONE} CREATE (a)<-[:RELATED {{p: 0.9}}]-(:PegReference {{id: $new, label: ['L0'], p: [1.0]}})": 4,
    f"{_ONE} MATCH (b:PegReference {{id: $other}}) CREATE (a)-[:RELATED {{p: 0.5}}]->(b)": 4,
    f"{_ONE} MATCH (a)-[edge:RELATED]-() WITH edge LIMIT 1 SET edge.p = $p": 4,
    f"{_ONE} MATCH (a)-[edge:RELATED]-() WITH edge LIMIT 1 DELETE edge": 2,
    f"{_ONE} SET a.label = ['L1', 'L2'], a.p = [$p, 1 - $p]": 2,
    f"{_ONE} SET a.note = $new": 1,
    f"{_ONE} DETACH DELETE a": 1,
    f"{_ONE} MATCH (b:PegReference {{id: $other}}) "
    "CREATE (a)-[:PEG_IN_SET]->(:PegSet {id: $new, p: $p})<-[:PEG_IN_SET]-(b)": 2,
}
QUERIES = {
    "One hop from an id": "MATCH (a {id: $id})--(b) RETURN b.id",
    "Two hops, to a label": "MATCH (a {id: $id})--()--(b:L1) RETURN b.id",
    "Every edge between two labels": "MATCH (a:L0)--(b:L1) RETURN count(b)",
}
_BULK = "UNWIND range(1, 20000) AS n CREATE (:Bulk {id: n})-[:TO]->(:Bulk)"


def first_answers(bench: Bench) -> None:
    sizes, builds, answers = (bench.sizes.headline, bench.sizes.large), [], []
    for size in sizes:
        with bench.folder() as folder, server(folder) as (driver, _), pegneo.connect(driver, workspace=folder) as graph:
            graph.load(bench.graph(size))
            graph.build(entities=False, edge_merge="disjunct")
            answers.append(after_changes(graph, driver, size))
            builds.append(once(partial(_fresh_build, driver, folder / "fresh")))
    rows = [[name, *(1000 * times[name] for times in answers), answers[1][name] / answers[0][name]] for name in QUERIES]
    rows.append(["A build with no entities", *(1000 * seconds for seconds in builds), builds[1] / builds[0]])
    title = f"The first answer after {sum(CHANGES.values())} changes (median, ms)"
    bench.report.table(title, ["", *(f"{size:,} references" for size in sizes), "Ratio"], rows)
    for name in QUERIES:
        bench.report.ratio(f"A build with no entities over the first answer: {name}", builds[0] / answers[0][name])
        bench.report.ratio(f"The first answer at ten times the references: {name}", answers[1][name] / answers[0][name])


def after_changes(graph: pegneo.Graph, driver: neo4j.Driver, size: int, seed: int = 0) -> dict[str, float]:
    chance, numbers = random.Random(seed), count()

    def first_answer(text: str) -> float:
        made = [
            _change(driver, chance, size, numbers, statement)
            for statement, times in CHANGES.items()
            for _ in range(times)
        ]
        started = partial(graph.query, text, parameters={"id": made[0]["new"]} if "$id" in text else None)
        found: list[pegneo.Answers] = []
        seconds = once(lambda: found.append(started()))
        if (
            text == QUERIES["One hop from an id"]
            and found[0]
            and made[0]["id"] not in {row["b.id"] for row in found[0]}
        ):
            raise SystemExit("The first answer lacks a change.")
        return seconds

    return {
        name: statistics.median([first_answer(text) for _ in range(_WARM_UP + _ROUNDS)][_WARM_UP:])
        for name, text in QUERIES.items()
    }


def _change(
    driver: neo4j.Driver, chance: random.Random, size: int, numbers: Iterator[int], statement: str
) -> dict[str, Any]:
    one, other = map(str, chance.sample(range(size), 2))
    # A new id sorts among the others, so that half of all references get new numbers, on average.
    parameters = {"id": one, "other": other, "new": f"{other}-{next(numbers)}", "p": chance.uniform(0.1, 0.9)}
    _run(driver, statement, **parameters)
    return parameters


def _fresh_build(driver: neo4j.Driver, folder: Path) -> None:
    with pegneo.connect(driver, workspace=folder) as graph:
        graph.build(entities=False, edge_merge="disjunct")


def cost_to_writers(bench: Bench) -> None:
    description = bench.graph(bench.sizes.small)
    with bench.folder() as folder, server(folder) as (driver, _), pegneo.connect(driver, workspace=folder) as graph:

        def small_commits(writers: int) -> None:
            with ThreadPoolExecutor(writers) as pool:
                list(pool.map(lambda number: _run(driver, "CREATE (:Bulk {id: $id})", id=number), range(2000)))

        def timed_write(work: Callable[[], Any], is_logged: bool) -> float:
            graph.watch(stop=not is_logged)
            _run(driver, "MATCH (n:!PegState) CALL (n) { DETACH DELETE n } IN TRANSACTIONS")
            return once(work)

        writes: dict[str, Callable[[], Any]] = {
            "2,000 commits of one node": partial(small_commits, 1),
            "The same from eight writers": partial(small_commits, 8),
            "One commit of 40,000 nodes and 20,000 relationships": partial(_run, driver, _BULK),
            f"`load` of {len(description.references):,} references": partial(graph.load, description),
        }
        rows = []
        for name, work in writes.items():
            turns = [partial(timed_write, work, is_logged) for is_logged in (False, True)]
            in_turns(turns, rounds=1)
            without, logged = in_turns(turns, rounds=3)
            rows.append([name, without, logged, logged / without])
    bench.report.table("The change log's cost to writers (median, s)", ["", "Without", "With", "Ratio"], rows)


def _run(driver: neo4j.Driver, statement: str, **parameters: Any) -> None:
    with driver.session() as session:
        session.run(statement, parameters).consume()
