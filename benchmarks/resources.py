"""Measure threads, workers, scale, memory and start-up."""

import os
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import pegneo
from benchmarks.headline import our_times
from benchmarks.measure import BRIEF, geometric_mean, in_a_process, in_turns, once, peak_bytes, timed
from benchmarks.setting import ALPHA, Bench
from benchmarks.social_graph import QUESTIONS, Network
from pegneo.tables import write

_STAR = "(a:L0)--(b:L1), (a)--(c:L2), (a)--(d:L3), (a)--(e:L4)"
_GB = 1e9
_SCALE = [
    "References",
    "Build from files (s)",
    "Its peak (GB)",
    "Median query (ms)",
    "Query on one id (ms)",
    "Index (GB)",
]


def _build(bench: Bench, data: pegneo.Description, **options: object) -> float:
    with bench.folder() as folder:
        return once(partial(pegneo.build, data, folder, **options))


def _long_queries(bench: Bench) -> list[list[Any]]:
    """Time, with one thread and two, the social network's queries that take over 100 ms on one."""
    network, rows = Network.of(bench.sizes.headline // 10), []
    for has_doubt in (False, True):
        with bench.index(network.described(has_doubt), edge_merge="disjunct") as index:
            for name, text in QUESTIONS.items():
                serial, parallel = (partial(index.query, text, parameters={"who": 0}, threads=n) for n in (1, 2))
                if "$who" not in text and timed(serial, patience=BRIEF).seconds > 0.1:
                    times = in_turns([partial(once, serial), partial(once, parallel)], 7)
                    rows.append([name + ", with doubt" * has_doubt, *times])
    return rows


def threads(bench: Bench) -> None:
    sizes, report, rows = bench.sizes, bench.report, list[list[Any]]()
    with bench.index(bench.graph(sizes.headline)) as index:
        queries = bench.queries(sizes.headline)
        for query, timing in zip(queries, our_times(index, queries, ALPHA, sizes.peer_limit, threads=1), strict=True):
            if timing.seconds > 0.1:
                runs = [partial(once, partial(index.match, query.text, ALPHA, threads=count)) for count in (1, 2)]
                rows.append([f"{query.name}, {timing.result:,} matches", *in_turns(runs, 15)])
    for call, some in (("match", list(rows)), ("query", asked := _long_queries(bench))):
        if some:
            gain = geometric_mean(serial / parallel for _, serial, parallel in some)
            report.ratio(f"Two threads against one, on the {len(some)} calls of `{call}` over 100 ms", gain)
    rows += asked
    for references, length, rounds in ((sizes.headline, "auto", 5), (sizes.headline, 2, 3), (sizes.small, 3, 1)):
        builds = [partial(_build, bench, bench.graph(references), max_length=length, threads=count) for count in (1, 2)]
        rows.append([f"building L={length} at {references:,}", *in_turns(builds, rounds)])
        report.ratio(f"Two threads against one, {rows[-1][0]}", rows[-1][1] / rows[-1][2])
    report.table("Threads (s)", ["Work", "One thread", "Two threads"], rows)


def _query_times(bench: Bench, workspace: Path, references: int) -> list[float]:
    """Return the median milliseconds of the headline's patterns, the same at any size, and of queries on one id."""
    with pegneo.open(workspace) as index:
        headline = our_times(index, bench.queries(bench.sizes.headline), ALPHA, bench.sizes.plan_limit)
        anchors = [{"id": str(references * share // 20)} for share in range(10, 20)]
        anchored = [timed(partial(index.match, "(a {id: $id})--(b)", ALPHA, parameters=anchor)) for anchor in anchors]
    return [1000 * statistics.median(timing.seconds for timing in timings) for timings in (headline, anchored)]


def scale(bench: Bench) -> None:
    sizes, rows = bench.sizes, []
    with bench.folder() as folder:
        places = {
            references: {"data": folder / f"data-{references}", "workspace": folder / f"work-{references}"}
            for references in (sizes.headline, sizes.large)
        }
        for references, place in places.items():
            write(bench.graph(references), place["data"])
        rounds = [[in_a_process("build", None, **place) for place in places.values()] for _ in range(3)]
        for references, costs in zip(places, zip(*rounds, strict=True), strict=True):
            cost = sorted(costs)[1]
            medians = _query_times(bench, places[references]["workspace"], references)
            rows.append([references, cost.seconds, cost.peak_bytes / _GB, *medians, cost.result / _GB])
    bench.report.table("Scale", _SCALE, rows)
    for column, name in enumerate(["build time", "peak memory", "median query", "a query on one id"], 1):
        bench.report.ratio(
            f"{sizes.large:,} over {sizes.headline:,} references: {name}", rows[1][column] / rows[0][column]
        )
    bench.report.ratio(f"Peak memory of a default build at {sizes.large:,}", rows[1][2], " GB")


def huge(bench: Bench) -> None:
    """Measure one build of ten times the large graph, and its queries."""
    references = 10 * bench.sizes.large
    with bench.folder() as data, bench.folder() as workspace:
        in_a_process("generate", references=references, data=data)
        cost = in_a_process("build", data=data, workspace=workspace)
        row = [references, cost.seconds, cost.peak_bytes / _GB, *_query_times(bench, workspace, references)]
    bench.report.table("One huge graph", _SCALE, [[*row, cost.result / _GB]])


def memory(bench: Bench) -> None:
    sizes, report = bench.sizes, bench.report
    with bench.folder() as data, bench.folder() as workspace:
        write(bench.graph(sizes.small), data)
        cost = in_a_process("build", data=data, workspace=workspace, max_length=3)
        report.ratio(f"Peak memory of L=3 at {sizes.small:,}", cost.peak_bytes / _GB, " GB")
    with bench.index(bench.graph(sizes.headline)) as index:
        # Find two thresholds at which the same pattern's matches differ at least tenfold.
        alphas, fewer = [1 - step / 20 for step in range(20)], index.count(_STAR, 1.0)
        lower = next((alpha for alpha in alphas if index.count(_STAR, alpha) >= 10 * fewer), alphas[-1])
        for name in ("count", "stream"):
            job = partial(in_a_process, "drain", workspace=index.workspace, pattern=_STAR, stream=name == "stream")
            few, many = job(alpha=1.0), job(alpha=lower)
            report.ratio(
                f"Peak memory of `{name}`, {many.result:,} matches over {few.result:,}",
                many.peak_bytes / few.peak_bytes,
            )


def start_up(bench: Bench) -> None:
    for everything, title in ((False, "for a first build and query"), (True, "all kernels")):
        with bench.folder() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
            cold, warm = (in_a_process("first_use", environment, everything=everything).seconds for _ in range(2))
        bench.report.ratio(f"Compiling {title}, once", cold - warm, " s")
    with bench.index(bench.graph(bench.sizes.headline)) as index:
        pattern = bench.queries(bench.sizes.headline)[0].text
        match = [
            str(Path(sys.executable).with_name("pegneo")),
            "match",
            pattern,
            "--alpha",
            str(ALPHA),
            "--workspace",
            str(index.workspace),
        ]
        commands = match, [sys.executable, "-c", "import numba, neo4j"]
        runs = [partial(subprocess.run, command, capture_output=True, check=True) for command in commands]
        ours, bare = in_turns([partial(once, run) for run in runs], 7)
    bench.report.say(f"`pegneo match` takes {ours:.2f} s, and importing numba and neo4j {bare:.2f} s.")
    bench.report.ratio("A warm `pegneo match` process over importing numba and neo4j", ours / bare)


def cluster(bench: Bench) -> None:
    from distributed import Client, LocalCluster

    data, peaks = bench.graph(bench.sizes.small), dict[int, str]()

    def build(workers: int) -> float:
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None, "memory_limit": 0}
        with LocalCluster(n_workers=workers, **options) as local, Client(local) as client:
            _build(bench, bench.graph(bench.sizes.small // 10), max_length=3, client=client)
            seconds = _build(bench, data, max_length=3, client=client)
            peaks[workers] = ", ".join(f"{peak / _GB:.2f}" for peak in client.run(peak_bytes).values())
        return seconds

    serial, parallel = in_turns([partial(build, workers) for workers in (1, 2)], 3)
    rows = [[1, serial, peaks[1]], [2, parallel, peaks[2]]]
    bench.report.table(
        f"Dask: L=3 at {bench.sizes.small:,}", ["One-thread workers", "Build (s)", "Each worker's peak (GB)"], rows
    )
    bench.report.ratio("Two one-thread workers against one", serial / parallel)
