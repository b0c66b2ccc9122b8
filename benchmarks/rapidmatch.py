"""Counting on real graphs with no doubt, against RapidMatch, a dedicated matcher in C++."""

import re
import subprocess
import time
from collections.abc import Iterable, Sequence
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pegneo
from benchmarks.certain import CertainGraph, read_certain, workload
from benchmarks.headline import speed_ups
from benchmarks.measure import Timing, geometric_mean
from benchmarks.setting import Bench
from pegneo.synthetic import GeneratedQuery

_MATCHES, _SECONDS = 100_000, 3


class RapidMatch:
    """Each run is a process. The time is the one that it prints, which leaves out loading the graph and the query."""

    def __init__(self, binary: Path, graph: CertainGraph, folder: Path) -> None:
        self._numbers = {name: number for number, name in enumerate(sorted(set(graph.labels)))}
        data, self._query = folder / "data.graph", folder / "query.graph"
        self._write(data, graph.labels, graph.edges.tolist())
        self._command = [str(binary.absolute()), "-d", str(data), "-q", str(self._query), "-order", "nd"]
        self._command += ["-preprocess", "true", "-num", str(_MATCHES), "-time_limit", str(_SECONDS)]

    def load(self, query: GeneratedQuery) -> None:
        self._write(self._query, query.labels, query.edges)

    def run(self) -> Timing:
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
            _count(index, "(a)--(b)--(c)--(a)")  # This loads the kernels.
            classes = workload(folder, graph, bench.sizes.queries_per_class)
            races = {
                name: [_race(index, peer, query, at) for at, query in enumerate(queries)]
                for name, queries in classes.items()
            }
        races["all"] = [race for some in races.values() for race in some]
        bench.report.table(
            f"The first {_MATCHES:,} matches in {graph.name}, counted on one thread (ms, geometric mean)",
            [
                "Class",
                "Queries",
                "pegneo",
                "RapidMatch",
                "Ratio",
                "Worst",
                "First run",
                f"Past {_SECONDS} s: pegneo",
                "RapidMatch",
            ],
            [[name, len(some), *_summary(some)] for name, some in races.items()],
        )
        bench.report.say("Every count that both finished is equal.")
        bench.report.ratio(f"Against RapidMatch on {graph.name}", _summary(races["all"])[2])


class _Race(NamedTuple):
    #: Each one's better run, and pegneo's first, in which the pattern is new to it.
    ours: Timing
    theirs: Timing
    first: Timing


def _race(index: pegneo.Index, peer: RapidMatch, query: GeneratedQuery, number: int) -> _Race:
    """The two take turns, twice. Every other pattern is written in a longer form."""
    text = query.text if number % 2 else re.sub(r":(\w+)", r":`\1`", query.text).replace("--", "-[]-")
    peer.load(query)
    ours, theirs = zip(*((_count(index, text), peer.run()) for _ in range(2)), strict=True)
    if len({timing.result for timing in ours + theirs} - {None}) > 1:
        raise SystemExit(f"RapidMatch counts {theirs[0].result} and pegneo {ours[0].result} for {text}")
    return _Race(min(ours, key=attrgetter("seconds")), min(theirs, key=attrgetter("seconds")), ours[0])


def _count(index: pegneo.Index, text: str) -> Timing:
    started = time.perf_counter()
    try:
        count = index.count(text, 1.0, timeout=_SECONDS, limit=_MATCHES, threads=1)
    except pegneo.QueryTimeoutError:
        return Timing(_SECONDS, None)
    return Timing(time.perf_counter() - started, count)


def _summary(races: list[_Race]) -> list[float]:
    ours, theirs, first = map(list, zip(*races, strict=True))
    times = (1000 * geometric_mean(timing.seconds for timing in side) for side in (ours, theirs))
    ratios = [
        geometric_mean(speed_ups(ours, theirs)),
        min(speed_ups(ours, theirs)),
        geometric_mean(speed_ups(first, theirs)),
    ]
    return [*times, *ratios, *(sum(timing.result is None for timing in side) for side in (ours, theirs))]
