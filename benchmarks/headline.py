"""Time the headline queries against the peers, against other plans, and through Neo4j."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import neo4j

import pegneo
from benchmarks.measure import BRIEF, Timing, geometric_mean, once, timed_query
from benchmarks.peers import Cypher, DuckDb, Peer, same_answers
from benchmarks.setting import ALPHA, Bench
from pegneo.database.local import LocalServer
from pegneo.database.scripts import statements
from pegneo.synthetic import GeneratedQuery
from pegneo.tables import write

FORCED = {
    "no index": pegneo.Strategy(paths="none"),
    "seed": pegneo.Strategy(paths="seed"),
    "cover": pegneo.Strategy(paths="cover"),
    "seed, no rings": pegneo.Strategy(paths="seed", rings=False),
    "cover, no rings": pegneo.Strategy(paths="cover", rings=False),
}


@contextmanager
def server(folder: Path) -> Iterator[tuple[neo4j.Driver, LocalServer]]:
    local = LocalServer(folder, {"db.transaction.monitor.check.interval": "200ms"})
    address, _ = local.start()
    try:
        with neo4j.GraphDatabase.driver(
            address.uri, auth=(address.username, address.password), notifications_min_severity="OFF"
        ) as driver:
            yield driver, local
    finally:
        local.stop()


def round_trip(driver: neo4j.Driver) -> object:
    with driver.session() as session:
        return session.run("RETURN 1").consume()


@contextmanager
def connected(bench: Bench) -> Iterator[tuple[pegneo.Graph, neo4j.Driver]]:
    """Yield the headline graph in a Neo4j of its own, ready for queries."""
    with bench.folder() as folder, server(folder) as (driver, _), pegneo.connect(driver, workspace=folder) as graph:
        graph.load(bench.graph(bench.sizes.headline))
        graph.build(entities=False)
        for _trip in range(3000):  # These trips let the server's JIT compile this path.
            round_trip(driver)
        yield graph, driver


def race(index: pegneo.Index, peer: Peer, queries: list[GeneratedQuery], alpha: float, limit: float) -> list[Timing]:
    """Return the peer's times, each with whether it finished. Exit if its answers aren't pegneo's."""
    timings = []
    for query in queries:
        seconds, columns = peer.time(query, alpha, limit)
        if columns is not None and not same_answers(index.match(query.text, alpha), columns, alpha):
            raise SystemExit(f"{type(peer).__name__} and pegneo disagree on {query.text}")
        timings.append(Timing(seconds, None if columns is None else True))
    return timings


def our_times(
    index: pegneo.Index, queries: list[GeneratedQuery], alpha: float, limit: float, **options: Any
) -> list[Timing]:
    """Return pegneo's time for each query, with its number of matches."""
    timings = (timed_query(index.match, query.text, alpha, limit, **options) for query in queries)
    return [Timing(seconds, None if matches is None else len(matches)) for seconds, matches in timings]


def by_size(bench: Bench, title: str, queries: list[GeneratedQuery], columns: Mapping[str, list[Timing]]) -> None:
    rows = []
    for name in dict.fromkeys(query.name for query in queries):
        groups = [
            [t for t, query in zip(timings, queries, strict=True) if query.name == name] for timings in columns.values()
        ]
        cells = [1000 * geometric_mean(timing.seconds for timing in group) for group in groups]
        stopped = [
            f"{key} {count}"
            for key, group in zip(columns, groups, strict=True)
            if (count := sum(t.result is None for t in group))
        ]
        rows.append([name, len(groups[0]), max(timing.result or 0 for timing in groups[0]), *cells, ", ".join(stopped)])
    bench.report.table(
        f"{title} (ms, geometric mean)", ["Queries", "Number", "Most matches", *columns, "Counted at the limit"], rows
    )


def speed_ups(ours: list[Timing], theirs: list[Timing]) -> list[float]:
    return [their.seconds / our.seconds for our, their in zip(ours, theirs, strict=True)]


def against_peers(bench: Bench) -> None:
    sizes, report, queries = bench.sizes, bench.report, bench.queries(bench.sizes.headline)
    with bench.index(bench.graph(sizes.headline)) as index, bench.folder() as folder:
        times = {"pegneo": our_times(index, queries, ALPHA, sizes.peer_limit)}
        with connected(bench) as (graph, _):
            times["through `connect`"] = our_times(graph, queries, ALPHA, sizes.peer_limit)
        times["DuckDB"] = race(index, DuckDb(index, folder), queries, ALPHA, sizes.peer_limit)
        with server(folder) as (driver, _):
            times["Cypher"] = race(index, Cypher(index, driver), queries, ALPHA, sizes.peer_limit)
    for kind, empty in (("with matches", False), ("with no match", True)):
        if numbers := [number for number, timing in enumerate(times["pegneo"]) if (timing.result == 0) == empty]:
            subset = {name: [timings[number] for number in numbers] for name, timings in times.items()}
            title = f"Peers at {sizes.headline:,} references, with a limit of {sizes.peer_limit:g} s: queries {kind}"
            by_size(bench, title, [queries[number] for number in numbers], subset)
            for peer, ours in (("DuckDB", "pegneo"), ("Cypher", "through `connect`")):
                ratio = geometric_mean(speed_ups(subset[ours], subset[peer]))
                report.ratio(f"Against {peer}, on the {len(numbers)} queries {kind}", ratio)
    report.say("Every answer that a peer finished equals pegneo's.")
    duck = speed_ups(times["pegneo"], times["DuckDB"])
    report.ratio("Against DuckDB", geometric_mean(duck))
    small = (ratio for ratio, query in zip(duck, queries, strict=True) if len(query.labels) <= 5)
    report.ratio("Against DuckDB, up to five nodes", geometric_mean(small))
    report.ratio("Against DuckDB, the worst query", min(duck))
    cypher = speed_ups(times["through `connect`"], times["Cypher"])
    report.ratio("Against Cypher, through `connect`", geometric_mean(cypher))
    pairs = zip(cypher, times["Cypher"], strict=True)
    finished = [ratio for ratio, timing in pairs if timing.result]
    report.ratio(f"Against Cypher, on the {len(finished)} queries that it finished", geometric_mean(finished))


def against_other_plans(bench: Bench) -> None:
    sizes, queries = bench.sizes, bench.queries(bench.sizes.headline)
    plans = {"default": pegneo.Strategy(), **FORCED}
    times: dict[str, list[Timing]] = defaultdict(list)
    data = bench.graph(sizes.headline)
    with bench.index(data) as index, bench.index(data, max_length=2) as longer:
        ways = {name: (index, plan) for name, plan in plans.items()}
        ways |= {f"L=2 {name}": (longer, plans[name]) for name in ("default", "cover, no rings")}
        for query in queries:
            # The plans take turns for three rounds, so that a slow spell of the machine isn't taken for a slow plan.
            rounds = [
                [
                    our_times(plan_index, [query], ALPHA, sizes.plan_limit, patience=BRIEF, strategy=plan)[0]
                    for plan_index, plan in ways.values()
                ]
                for _ in range(3)
            ]
            for name, timings in zip(ways, zip(*rounds, strict=True), strict=True):
                times[name].append(sorted(timings, key=lambda timing: timing.seconds)[1])
    for row in zip(*times.values(), strict=True):
        if len({timing.result for timing in row} - {None}) > 1:
            raise SystemExit("Two plans disagree.")
    by_size(bench, "Plans", queries, times)
    bench.report.ratio(
        "Default plan against no path index", geometric_mean(speed_ups(times["default"], times["no index"]))
    )
    losses = list[list[Any]]()
    for number, query in enumerate(queries):
        best, name = min((timings[number].seconds, name) for name, timings in times.items())
        default = times["default"][number].seconds
        losses.append([default / best, f"{number}: {query.name}", 1000 * default, name, 1000 * best])
    losses.sort(reverse=True)
    header = ["Ratio", "Query", "Default (ms)", "Best plan", "Its time (ms)"]
    bench.report.table("Where the default plan loses most", header, losses[:5])
    title = "Time of the default plan over the best forced plan, on the worst query"
    bench.report.ratio(title, losses[0][0])


def through_neo4j(bench: Bench) -> None:
    report = bench.report
    with bench.folder() as folder, server(folder) as (driver, local), driver.session() as session:
        write(bench.graph(bench.sizes.headline), local.import_folder)
        scripts = [
            s for name in ("schema", "load/references", "load/edges", "load/sets") for s in statements(f"{name}.cypher")
        ]
        by_script = once(lambda: [session.run(statement).consume() for statement in scripts])
    with bench.folder() as folder, server(folder) as (driver, local), pegneo.connect(driver, workspace=folder) as graph:
        write(bench.graph(bench.sizes.headline), local.import_folder)
        loading, building, again = once(lambda: graph.load(local.import_folder)), once(graph.build), once(graph.build)
        report.table(
            "Through Neo4j (s)",
            ["LOAD CSV", "load", "build", "build, with the entities unchanged"],
            [[by_script, loading, building, again]],
        )
        report.ratio("Time of load over LOAD CSV", loading / by_script)
