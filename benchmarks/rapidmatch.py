"""Counting on real graphs with no doubt, against RapidMatch, a dedicated matcher in C++."""

import re
import statistics
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

import pegneo
from benchmarks.certain import CertainGraph, read_certain, workload
from benchmarks.headline import speed_ups
from benchmarks.measure import BRIEF, Timing, geometric_mean, timed_query
from benchmarks.setting import Bench
from pegneo.synthetic import GeneratedQuery

_MATCHES, _SECONDS = 100_000, 3
#: RapidMatch runs this often, unless a run takes longer than `_SLOW` seconds.
_RUNS, _SLOW = 3, 0.1


class RapidMatch:
    """Each run is a process. The time is the one that it prints, which leaves out loading the graph and the query."""

    def __init__(self, binary: Path, graph: CertainGraph, folder: Path) -> None:
        self._numbers = {name: number for number, name in enumerate(sorted(set(graph.labels)))}
        data, self._query = folder / "data.graph", folder / "query.graph"
        self._write(data, graph.labels, graph.edges.tolist())
        self._command = [str(binary.absolute()), "-d", str(data), "-q", str(self._query), "-order", "nd"]
        self._command += ["-preprocess", "true", "-num", str(_MATCHES), "-time_limit", str(_SECONDS)]

    def time(self, query: GeneratedQuery) -> Timing:
        self._write(self._query, query.labels, query.edges)
        runs = [self._run()]
        while len(runs) < _RUNS and runs[-1].seconds < _SLOW:
            runs.append(self._run())
        return Timing(statistics.median(run.seconds for run in runs), runs[0].result)

    def _run(self) -> Timing:
        output = subprocess.run(self._command, capture_output=True, text=True, check=True).stdout
        seconds, count = re.findall(r"^(?:Query time \(seconds\)|#Embeddings): (\S+)", output, re.MULTILINE)
        if float(seconds) >= _SECONDS:
            return Timing(_SECONDS, None)
        return Timing(float(seconds), min(int(count), _MATCHES))  # It may overshoot its limit.

    def _write(self, path: Path, labels: list[str], edges: Sequence[Iterable[int]]) -> None:
        degrees = np.bincount(np.ravel(np.array(edges, np.int64)), minlength=len(labels))
        lines = [f"t {len(labels)} {len(edges)}"]
        lines += [f"v {node} {self._numbers[label]} {degrees[node]}" for node, label in enumerate(labels)]
        lines += [f"e {one} {other}" for one, other in edges]
        path.write_text("\n".join(lines) + "\n")


def against_rapidmatch(bench: Bench) -> None:
    if bench.rapidmatch is None or not bench.folders:
        bench.report.say("RapidMatch is left out: that section needs `--rapidmatch` and folders of real graphs.")
        return
    for folder in bench.folders:
        graph = read_certain(folder)
        with bench.index(graph.description()) as index, bench.folder() as scratch:
            peer = RapidMatch(bench.rapidmatch, graph, scratch)
            classes = workload(folder, graph, bench.sizes.queries_per_class)
            races = {name: [_race(index, peer, query) for query in queries] for name, queries in classes.items()}
        races["all"] = [race for some in races.values() for race in some]
        bench.report.table(
            f"The first {_MATCHES:,} matches in {graph.name}, counted on one thread (ms, geometric mean)",
            ["Class", "Queries", "pegneo", "RapidMatch", "Ratio", "Worst", f"Past {_SECONDS} s: pegneo", "RapidMatch"],
            [[name, len(some), *_summary(some)] for name, some in races.items()],
        )
        bench.report.say("Every count that both finished is equal.")
        bench.report.ratio(f"Against RapidMatch on {graph.name}", _summary(races["all"])[2])


def _race(index: pegneo.Index, peer: RapidMatch, query: GeneratedQuery) -> tuple[Timing, Timing]:
    ours = timed_query(index.count, query.text, 1.0, _SECONDS, BRIEF, limit=_MATCHES, threads=1)
    theirs = peer.time(query)
    if len({ours.result, theirs.result} - {None}) > 1:
        raise SystemExit(f"RapidMatch counts {theirs.result} and pegneo {ours.result} for {query.text}")
    return ours, theirs


def _summary(races: list[tuple[Timing, Timing]]) -> list[float]:
    sides = [ours for ours, _ in races], [theirs for _, theirs in races]
    times = (1000 * geometric_mean(timing.seconds for timing in side) for side in sides)
    unfinished = (sum(timing.result is None for timing in side) for side in sides)
    return [*times, geometric_mean(speed_ups(*sides)), min(speed_ups(*sides)), *unfinished]
