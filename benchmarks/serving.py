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
from contextlib import contextmanager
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

_ONE_RECORD = "MATCH (a {id: $id}) RETURN a.id"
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
        pegneo.build(description, files, edge_merge="disjunct") as index,
        _serving(files) as from_files,
        bench.folder() as folder,
        server(folder) as (driver, local),
        pegneo.connect(driver, workspace=folder) as graph,
    ):
        graph.load(description)
        graph.build(entities=False, edge_merge="disjunct")
        address, _ = local.start()
        with _serving(folder, NEO4J_URI=address.uri, NEO4J_PASSWORD=address.password) as live:
            servers = {
                "pegneo, from files": (from_files.driver, _OURS),
                "pegneo, from Neo4j": (live.driver, _OURS),
                "Neo4j, with no doubt": (driver, _THEIRS),
            }
            _many_clients(bench, size, servers)
        _added_by_bolt(bench, size, index, from_files)
        _memory(bench, size, from_files)
        _cancelling(bench, from_files)


@contextmanager
def _serving(workspace: Path, **variables: str) -> Iterator[_Served]:
    auth = ("bench", secrets.token_hex())
    command = [sys.executable, "-m", "pegneo", "serve", "--no-browser", "--port=0", "--bolt-port=0"]
    environment = os.environ | variables | {"PEGNEO_WORKSPACE": str(workspace), "PEGNEO_PASSWORD": auth[1]}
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


def _added_by_bolt(bench: Bench, size: int, index: pegneo.Index, served: _Served) -> None:
    def medians(text: str) -> list[float]:
        def in_process(id: str) -> list[Any]:
            return [(answer.values, answer.probability) for answer in index.query(text, parameters={"id": id})]

        def drivers_share() -> float:
            started = time.thread_time()
            _times_over_bolt(served.driver, text, size, 200)
            return (time.thread_time() - started) / 200

        turns = [
            lambda: statistics.median(_times(in_process, size, 200)),
            lambda: statistics.median(_times_over_bolt(served.driver, text, size, 200)),
            drivers_share,
        ]
        in_turns(turns, rounds=1)
        return [1000 * seconds for seconds in in_turns(turns, rounds=5)]

    times = {"One record": medians(_ONE_RECORD), "One hop": medians(_OURS)}
    rows = [[name, alone, over, over - alone, driver] for name, (alone, over, driver) in times.items()]
    header = ["", "In process", "Over Bolt", "More", "The Python driver's processor time"]
    bench.report.table("A query on one id (median, ms)", header, rows)
    for name, (alone, over, _) in times.items():
        bench.report.ratio(f"What Bolt adds to a query on one id: {name}", over - alone, " ms")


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
            _times_over_bolt(served.driver, f"{_ONE_RECORD} AS `{step} {number}`", size, 100, seed=hash((step, number)))
        held.append(served.process.memory_info().rss / 1e6)
    header = ["After queries", *(step * _QUERIES_A_STEP for step in range(_MEMORY_STEPS + 1))]
    bench.report.table("The server's resident memory", header, [["MB", *held]])
    bench.report.ratio("The server's memory after all queries, over that after a tenth of them", held[-1] / held[1])


def _cancelling(bench: Bench, served: _Served) -> None:
    async def seconds_until_idle(text: str, after: float) -> float:
        async with neo4j.AsyncGraphDatabase.driver(served.address, auth=served.auth) as driver:
            session = driver.session()
            asking = asyncio.create_task(session.run(text))
            await asyncio.sleep(after)
            if asking.done() or is_idle():
                raise SystemExit(f"This query was not at work when it was to be cancelled: {text}")
            cancelled = time.perf_counter()
            asking.cancel()
            await asyncio.wait([asking])
        while not is_idle():
            pass
        return time.perf_counter() - cancelled

    def is_idle() -> bool:
        return bool(served.process.cpu_percent(_IDLE_SECONDS) < 20)

    rows = [
        [name, max(asyncio.run(seconds_until_idle(text, after)) for after in (2, 1, 0.3))]
        for name, text in _SLOW.items()
    ]
    bench.report.table("From a client's leaving to an idle server (worst of three, s)", ["Query", "Seconds"], rows)
