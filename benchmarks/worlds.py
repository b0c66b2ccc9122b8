"""Compare `query` with running a query world by world, and measure how its cost grows."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa

import pegneo
from benchmarks.measure import geometric_mean, in_a_process, in_turns, once, timed
from benchmarks.one_world import OneWorld
from benchmarks.ownership import ownership_graph
from benchmarks.questions import OWNED_BY_ONE, Question, about_edges, about_owners, about_records
from benchmarks.setting import Bench

#: The number of worlds that a standard error of 0.01 takes.
WORLDS = 2_500
#: The build's options. `query` has no use for the path index in these questions.
_BUILD: dict[str, Any] = {"edge_merge": "disjunct", "max_length": 1, "rings": False}
_FIXED = {
    "one hop from an id": "(p {id: $id})-[:OWNS]->(f:Firm)",
    "two hops": "(p:Person)-[:OWNS]->(f:Firm)-[:OWNS]->(g:Firm)",
    "a triangle": "(p:Person)-[:OWNS]->(f:Firm)-[:OWNS]->(g:Firm)<-[:OWNS]-(p)",
}


def _workloads(bench: Bench) -> Iterator[tuple[str, pegneo.Description, list[Question]]]:
    for folder in bench.folders:
        description = pegneo.read(folder)
        if len(description.links.p):
            yield folder.name, description, about_records(description)
        elif (description.edges.p < 1).any() and not len(description.sets.p):
            yield folder.name, description, about_edges(description)
    description = ownership_graph(bench.sizes.headline)
    yield "ownership", description, about_owners(description)


def _rows(table: pa.Table) -> set[tuple[Any, ...]]:
    return set(zip(*(column.to_pylist() for column in table.columns), strict=True))


def against_world_by_world(bench: Bench) -> None:
    rows: list[list[Any]] = []
    for name, description, questions in _workloads(bench):
        with bench.index(description, **_BUILD) as index:
            peer = OneWorld(index)
            with bench.index(peer.as_certain_graph(), **_BUILD) as certain:
                for question in questions:
                    theirs = peer.time(question.sql, question.parameters)
                    ours = certain.query(question.cypher, parameters=question.parameters).to_arrow()
                    if _rows(ours.drop_columns("probability")) != _rows(theirs.result):
                        raise AssertionError(f"In one world, DuckDB and pegneo differ on {question.cypher}")
                    ask = partial(index.query, question.cypher, parameters=question.parameters)
                    warm, first = timed(ask), once(partial(ask, seed=1))
                    figures = [
                        1e3 * first,
                        1e3 * warm.seconds,
                        1e3 * theirs.seconds,
                        WORLDS * theirs.seconds / warm.seconds,
                    ]
                    rows.append([name, question.name, len(warm.result), int(warm.result.approximate.sum()), *figures])
    header = ["Graph", "Query", "Answers", "Estimated", "With a new seed", "pegneo", "DuckDB, one world", "Ratio"]
    bench.report.table("`query` at error 0.01 (ms)", header, rows)
    bench.report.say("In that one world, every answer of DuckDB's equals pegneo's.")
    bench.report.ratio("`query` against world by world", geometric_mean(row[-1] for row in rows))
    bench.report.ratio("`query` against world by world, the worst query", min(row[-1] for row in rows))
    _against_match(bench)
    _growth(bench)


def _seconds(work: Callable[[], object]) -> float:
    return timed(work).seconds


def _against_match(bench: Bench) -> None:
    """With doubt, `query` has a row for each record and adds up its groupings, so the two give different rows."""
    rows = list[list[Any]]()
    for is_certain in (True, False):
        description = ownership_graph(bench.sizes.headline, certain=is_certain)
        parameters = about_owners(description)[0].parameters
        with bench.index(description, edge_merge="disjunct") as index:
            for (name, pattern), alpha in product(_FIXED.items(), [1] if is_certain else [0.01, 0.5]):
                text = f"MATCH {pattern} WHERE {'f <> g AND p <> g' if '(g' in pattern else 'p <> f'} RETURN *"
                by_match = partial(index.match, pattern, alpha, parameters=parameters)
                by_query = partial(index.query, text, alpha, parameters=parameters)
                if (count := len(by_query())) != len(by_match()) and is_certain:
                    raise AssertionError(f"`match` and `query` differ on {pattern}")
                matched, answered = in_turns([partial(_seconds, by_match), partial(_seconds, by_query)], 3)
                doubt = "none" if is_certain else f"alpha {alpha}"
                rows.append([doubt, name, count, 1e3 * matched, 1e3 * answered, answered / matched])
    header = ["Doubt", "Pattern", "Answers", "match", "query", "Ratio"]
    bench.report.table("A fixed pattern on the register (ms)", header, rows)
    bench.report.ratio("Time of `query` over `match`, the worst pattern", max(row[-1] for row in rows))


def _growth(bench: Bench) -> None:
    small, large = bench.sizes.headline, bench.sizes.large

    def on_ids(index: pegneo.Index) -> float:
        ids = [f"p{number}" for number in range(50)]
        return float(
            np.median([once(partial(index.query, OWNED_BY_ONE.cypher, parameters={"id": person})) for person in ids])
        )

    with (
        bench.index(ownership_graph(small), **_BUILD) as smaller,
        bench.index(ownership_graph(large), **_BUILD) as larger,
    ):
        few, many = in_turns([partial(on_ids, smaller), partial(on_ids, larger)], 5)
        bench.report.ratio(f"`query` on one id, {large:,} over {small:,} references", many / few)
        text = "MATCH (p:Person)-[:OWNS*]->(f:Firm) RETURN p.id, f.id"
        peaks = [in_a_process("ask", workspace=smaller.workspace, query=text, error=error) for error in (0.01, 0.00316)]
    worlds = f"{peaks[1].result:,} over {peaks[0].result:,} worlds"
    bench.report.ratio(f"Peak memory of `query`, {worlds}", peaks[1].peak_bytes / peaks[0].peak_bytes)
