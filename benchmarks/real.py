"""Measure real graphs: what a build costs, and queries against DuckDB."""

from contextlib import suppress
from typing import Any

import numpy as np

import pegneo
from benchmarks.headline import by_size, our_times, race, speed_ups
from benchmarks.measure import geometric_mean, in_a_process
from benchmarks.peers import DuckDb
from benchmarks.setting import Bench
from pegneo.synthetic import Cutter, random_query

#: The paper's threshold for its real graphs.
_ALPHA = 0.1
_RANDOM, _CUT = ((3, 3), (4, 4), (4, 6), (5, 6), (5, 7)), ((4, 4), (5, 7), (10, 15))


def real_graphs(bench: Bench) -> None:
    report, rows = bench.report, list[list[Any]]()
    for folder in bench.folders:
        with bench.folder() as workspace, bench.folder() as scratch:
            cost = in_a_process("build", data=folder, workspace=workspace)
            with pegneo.open(workspace) as index:
                status = index.status()
                rows.append(
                    [
                        folder.name,
                        status.references,
                        status.entities,
                        cost.seconds,
                        cost.peak_bytes / 1e9,
                        cost.result / 1e6,
                    ]
                )
                if status.links:
                    continue
                random, description = np.random.default_rng(0), index._session.snapshot().graph.description
                # Labels are drawn as often as the graph has them: most pairs of rare ones never meet.
                labels = [description.label_names[label] for label in description.labels.label]
                repeats, cutter = range(bench.sizes.queries_each), Cutter(description)
                queries = [random_query(random, labels, *size) for size in _RANDOM for _ in repeats]
                with suppress(pegneo.InputError):
                    queries += [cutter.cut(random, *size) for size in _CUT for _ in repeats]
                times = {"pegneo": our_times(index, queries, _ALPHA, bench.sizes.peer_limit)}
                times["no index"] = our_times(
                    index, queries, _ALPHA, bench.sizes.peer_limit, strategy=pegneo.Strategy(paths="none")
                )
                times["DuckDB"] = race(index, DuckDb(index, scratch), queries, _ALPHA, bench.sizes.peer_limit)
        by_size(bench, f"{folder.name} at alpha {_ALPHA}", queries, times)
        report.ratio(f"Against DuckDB on {folder.name}", geometric_mean(speed_ups(times["pegneo"], times["DuckDB"])))
    if rows:
        report.table(
            "Real graphs",
            ["Graph", "References", "Entities", "Build from files (s)", "Its peak (GB)", "Index (MB)"],
            rows,
        )
