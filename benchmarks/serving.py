"""`pegneo serve` in its own process: what Bolt adds, many clients, its memory, and how soon cancelled work ends."""

import asyncio
import os
import random
import secrets
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import neo4j
import numpy as np
import psutil

import pegneo
from benchmarks.headline import server
from benchmarks.measure import in_turns, once
from benchmarks.setting import Bench

#: Both servers get this query. Neo4j needs a label to use its index.
_ONE_HOP = "MATCH (a{label} {{id: $id}})-[:RELATED]-(b) RETURN DISTINCT b.id"
_OURS, _THEIRS = _ONE_HOP.format(label=""), _ONE_HOP.format(label=":PegReference")
_CLIENTS, _QUERIES_A_TURN, _TURNS = (1, 8, 64), 1280, 3
_MEMORY_STEPS, _QUERIES_A_STEP = 10, 10_000
_SLOW = {
    "An expression": "RETURN reduce(s = 0, a IN range(1, 99999) | s + size([b IN range(1, 99999) WHERE a * b < 0]))",
    "A long pattern": "MATCH (a)--()--()--()--()--(b) WHERE a.id + b.id = 'none' RETURN a.id",
    "Sampling": "CYPHER error=0.00002 MATCH (a {id: '1'})-[*]-(b:L1) RETURN count(b)",
}
#: A server that uses less than a fifth of a core for this many seconds counts as idle.
_IDLE_SECONDS = 0.05


class _Served(NamedTuple):
    driver: neo4j.Driver
    address: str
    auth: tuple[str, str]
    process: psutil.Process


def over_bolt(bench: Bench) -> None:
    size = bench.sizes.small
    description = bench.graph(size)
    with (
        bench.folder() as files,
        pegneo.build(description, files) as index,
        _serving(files) as from_files,
        bench.folder() as folder,
        server(folder) as (driver, _),
        pegneo.connect(driver, workspace=folder) as graph,
    ):
        graph.load(description)
        graph.build(entities=False)
        with _serving(folder) as live:
            _added_by_bolt(bench, size, {"From files": (index, from_files), "From Neo4j": (graph, live)})
            servers = {
                "pegneo, from files": (from_files.driver, _OURS),
                "pegneo, from Neo4j": (live.driver, _OURS),
                "Neo4j, with no doubt": (driver, _THEIRS),
            }
            _many_clients(bench, size, servers)
        _memory(bench, size, from_files)
        _cancelling(bench, from_files)


@contextmanager
def _serving(workspace: Path) -> Iterator[_Served]:
    auth = ("bench", secrets.token_hex())
    command = [sys.executable, "-m", "pegneo", "serve", "--no-browser", "--port=0", "--bolt-port=0"]
    environment = os.environ | {"PEGNEO_WORKSPACE": str(workspace), "PEGNEO_PASSWORD": auth[1]}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = next(line.split()[1] for line in process.stderr or () if line.startswith("Bolt"))
            with neo4j.GraphDatabase.driver(address, auth=auth) as driver:
                yield _Served(driver, address, auth, psutil.Process(process.pid))
        finally:
            process.terminate()


def _times(ask: Callable[[str], Any], size: int, count: int, seed: int = 0) -> list[float]:
    chance = random.Random(seed)
    return [once(partial(ask, str(chance.randrange(size)))) for _ in range(count)]


def _times_over_bolt(driver: neo4j.Driver, text: str, size: int, count: int, seed: int = 0) -> list[float]:
    with driver.session() as session:
        return _times(lambda id: list(session.run(text, id=id)), size, count, seed)


def _added_by_bolt(bench: Bench, size: int, sides: dict[str, tuple[pegneo.Index | pegneo.Graph, _Served]]) -> None:
    def medians(own: pegneo.Index | pegneo.Graph, served: _Served) -> list[float]:
        def in_process(id: str) -> list[Any]:
            return [(answer.values, answer.probability) for answer in own.query(_OURS, parameters={"id": id})]

        turns = [
            lambda: 1000 * statistics.median(_times(in_process, size, 200)),
            lambda: 1000 * statistics.median(_times_over_bolt(served.driver, _OURS, size, 200)),
        ]
        in_turns(turns, rounds=2)
        return in_turns(turns, rounds=5)

    times = {name: medians(*side) for name, side in sides.items()}
    rows = [[name, alone, served, served - alone] for name, (alone, served) in times.items()]
    bench.report.table("One hop from an id (median, ms)", ["", "In process", "Over Bolt", "More"], rows)
    for name, (alone, served) in times.items():
        bench.report.ratio(f"What Bolt adds to a query on one id: {name}", served - alone, " ms")


def _many_clients(bench: Bench, size: int, servers: dict[str, tuple[neo4j.Driver, str]]) -> None:
    def turn(driver: neo4j.Driver, text: str, clients: int) -> tuple[float, float]:
        client = partial(_times_over_bolt, driver, text, size, _QUERIES_A_TURN // clients)
        with ThreadPoolExecutor(clients) as pool:
            started = time.perf_counter()
            times = np.concatenate(list(pool.map(client, range(clients))))
            return len(times) / (time.perf_counter() - started), 1000 * float(np.percentile(times, 99))

    rows = []
    for clients in _CLIENTS:
        turns = [[turn(*own, clients) for own in servers.values()] for _ in range(1 + _TURNS)]
        rows += [
            [clients, name, *own] for name, own in zip(servers, np.median(turns[1:], axis=0).tolist(), strict=True)
        ]
    header = ["Clients", "Server", "Queries a second", "Slowest hundredth (ms)"]
    bench.report.table("One hop from an id, with several clients", header, rows)


def _memory(bench: Bench, size: int, served: _Served) -> None:
    """One query in a hundred has a text that the server has never seen, so that its caches fill."""
    held = [served.process.memory_info().rss / 1e6]
    for step in range(_MEMORY_STEPS):
        for number in range(_QUERIES_A_STEP // 100):
            _times_over_bolt(served.driver, f"{_OURS} AS `{step} {number}`", size, 100, seed=hash((step, number)))
        held.append(served.process.memory_info().rss / 1e6)
    header = ["After queries", *(step * _QUERIES_A_STEP for step in range(_MEMORY_STEPS + 1))]
    bench.report.table("The server's resident memory", header, [["MB", *held]])
    bench.report.ratio("The server's memory after all queries, over that after a tenth of them", held[-1] / held[1])


def _cancelling(bench: Bench, served: _Served) -> None:
    async def abandon(text: str, seconds: float) -> None:
        async with neo4j.AsyncGraphDatabase.driver(served.address, auth=served.auth) as driver:
            with suppress(TimeoutError):
                await asyncio.wait_for(driver.execute_query(text), seconds)
                raise SystemExit(f"This query ended before it could be cancelled: {text}")

    def wait_until_idle() -> None:
        while served.process.cpu_percent(_IDLE_SECONDS) > 20:
            pass

    def seconds_until_idle(text: str, after: float) -> float:
        asyncio.run(abandon(text, after))
        return once(wait_until_idle) - _IDLE_SECONDS

    rows = []
    for name, text in _SLOW.items():
        seconds_until_idle(text, 2)
        rows.append([name, max(seconds_until_idle(text, after) for after in (0.3, 1, 2))])
    bench.report.table("From a client's leaving to an idle server (worst of three, s)", ["Query", "Seconds"], rows)
