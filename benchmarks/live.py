"""Keeping up with a live Neo4j: what its check adds to a query, and what an answer and a build cost after a change."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import pegneo
from benchmarks.changes import cost_to_writers, first_answers
from benchmarks.headline import connected, round_trip, server
from benchmarks.measure import geometric_mean, in_turns, once, timed
from benchmarks.setting import ALPHA, Bench

_CHANGED_LINKS, _ROUNDS = 20, 3
_CHANGE = """
UNWIND $pairs AS pair MATCH (:PegReference {id: pair[0]})-[link:SAME_AS]-(:PegReference {id: pair[1]}) SET link.p = 0.5
"""
_QUERIES = (
    "MATCH (a {id: $id})--(b) RETURN b.id",
    "MATCH (a {id: $id})--()--(b) RETURN b.id",
    "MATCH (a:L0)--(b:L1) RETURN count(b)",
)


def checks_and_rebuilds(bench: Bench) -> None:
    _checks(bench)
    first_answers(bench)
    cost_to_writers(bench)
    for folder in bench.folders:
        if len((description := pegneo.read(folder)).links.p) >= _CHANGED_LINKS:
            _rebuild(bench, folder.name, description)


def _checks(bench: Bench) -> None:
    description, patterns = bench.graph(bench.sizes.headline), bench.queries(bench.sizes.headline)
    start = {"id": description.id_of(len(description.references) // 2)}
    asked: dict[str, list[dict[str, Any]]] = {
        **{call: [{"pattern": own.text, "alpha": ALPHA} for own in patterns] for call in ("match", "count")},
        "query": [{"query": text, "parameters": start if "$id" in text else None} for text in _QUERIES],
    }
    with connected(bench) as (graph, driver):
        rows = list[list[Any]]()
        with pegneo.open(graph.workspace) as index:
            for call, questions in asked.items():
                times = [
                    _medians(
                        *(partial(getattr(own, call), **question) for own in (graph, index)),
                        partial(round_trip, driver),
                    )
                    for question in questions
                ]
                ratios = [connected / max(others) for connected, *others in times]
                medians = [1000 * statistics.median(column) for column in zip(*times, strict=True)]
                rows.append([call, *medians, geometric_mean(ratios), max(ratios)])
    header = ["Call", "Through `connect`", "Search alone", "`RETURN 1`", "Over the longer: mean", "worst"]
    bench.report.table("A query with its check of Neo4j (median, ms)", header, rows)
    for row in rows:
        bench.report.ratio(f"`{row[0]}` through `connect`, over the longer of the search and `RETURN 1`", row[-2])


def _medians(*works: Callable[[], Any]) -> list[float]:
    return in_turns([partial(_seconds, work) for work in works], rounds=3)


def _seconds(work: Callable[[], Any]) -> float:
    return timed(work, patience=0.2).seconds


def _rebuild(bench: Bench, name: str, description: pegneo.Description) -> None:
    with bench.index(description):  # So that no build below waits for the compiler.
        links = description.links
    changes = np.random.default_rng(0).choice(len(links.p), (_ROUNDS, _CHANGED_LINKS), replace=False)
    with bench.folder() as folder, server(folder) as (driver, _), pegneo.connect(driver, workspace=folder) as graph:
        graph.load(description)
        build, later = partial(graph.build, edge_merge="disjunct"), []
        first = once(build)
        for rows in changes:
            pairs = [[description.id_of(links.left[row]), description.id_of(links.right[row])] for row in rows]
            driver.execute_query(_CHANGE, pairs=pairs)
            later.append(once(build))
        unchanged = once(build)
    header = ["First", f"After {_CHANGED_LINKS} links change", *["And again"] * (_ROUNDS - 1), "With no change"]
    bench.report.table(f"Builds of {name} through Neo4j (s)", header, [[first, *later, unchanged]])
    title = f"First build of {name} over the median one after {_CHANGED_LINKS} links change"
    bench.report.ratio(title, first / statistics.median(later))
