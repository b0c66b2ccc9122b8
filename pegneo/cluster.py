"""Run a build's tasks, a search's turns and a query's rounds on the workers of a Dask cluster.

Threads run the same tasks. Workers read the graph from the workspace, which must be on storage
that they see under the same path. A task can be run twice without harm, so Dask may retry it.
"""

import json
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pegneo.errors import InputError, PegneoError, WorkspaceError
from pegneo.matching.program import Program
from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.run import Branch, Control, MatchBatch, Space, drive
from pegneo.matching.state import FINISHED, new_store
from pegneo.model.graph import EntityGraph
from pegneo.runtime.context import check_interrupts
from pegneo.runtime.reporting import notice
from pegneo.storage.format import VERSION
from pegneo.storage.shards import Shard, Task, write_shard
from pegneo.storage.snapshot import Snapshot
from pegneo.storage.store import GraphStore
from pegneo.storage.versions import read_file
from pegneo.version import __version__

if TYPE_CHECKING:
    from pegneo.lineage.worlds import Sampling

#: A turn on a worker lasts this long, which hides the scheduler's latency, unless it has found this many matches.
_TURN_SECONDS, _TURN_ROWS = 0.25, 1 << 19
#: A query that waits for a round checks for interrupts at this interval, in seconds.
_POLL_SECONDS = 0.1
#: The workers are polled at this interval. The work is given up when this many polls in a row find them all paused.
_WATCH_SECONDS, _PAUSED_LOOKS = 2.0, 10
_PAUSED = "Dask pauses a worker near its memory limit, which counts the mapped graph. Start them with --memory-limit 0."


def _distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise PegneoError("A cluster needs Dask: install pegneo with its `dask` extra.") from error
    return distributed


@contextmanager
def scheduler_client(address: str) -> Iterator[Any]:
    try:
        client = _distributed().Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PegneoError(f"Can't reach the Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def _check_workers(client: Any, path: Path) -> int:
    """Make sure that every worker runs this pegneo and sees the file. Return their number of threads."""
    if not isinstance(client, _distributed().Client):
        raise InputError(f"client must be a dask.distributed.Client, not a {type(client).__name__}")

    def report(path: str) -> tuple[str | None, bool]:
        # This function is nested, so that it is sent whole and runs on a worker without pegneo too.
        import importlib
        import os

        try:
            installed = importlib.import_module("pegneo").__version__
        except ImportError:
            return None, False
        return installed, os.path.exists(path)

    with _explaining():
        reports, threads = client.run(report, str(path), on_error="return"), sum(client.nthreads().values())
    # A worker that has just died costs time only, as it would later.
    reports = {worker: reply for worker, reply in reports.items() if not isinstance(reply, OSError)}
    if not reports:
        raise PegneoError("The Dask cluster has no workers.")
    for worker, reply in reports.items():
        if isinstance(reply, BaseException):
            raise PegneoError(f"The worker {worker} can't import pegneo: {reply!r}") from reply
        version, sees = reply
        if version != __version__:
            has = f"pegneo {version}" if version else "no pegneo"
            raise PegneoError(f"The worker {worker} has {has}. Install pegneo {__version__} on every worker.")
        if not sees:
            raise WorkspaceError(
                f"The worker {worker} can't see {path}. Put the workspace on storage that all share, at one path."
            )
    return int(threads)


@contextmanager
def _explaining() -> Iterator[None]:
    distributed = _distributed()
    try:
        yield
    except distributed.KilledWorker as error:
        raise PegneoError("Several workers died on the same task. They may be short of memory.") from error
    except (CancelledError, distributed.comm.CommClosedError, distributed.client.ClosedClientError) as error:
        raise PegneoError(f"Lost the Dask cluster: {error}") from error


@contextmanager
def _watching(client: Any, cancel: Callable[[], None]) -> Iterator[None]:
    """Name the workers that pause. If all stay paused, give up. Either way, `cancel` what is left of the work."""
    done, stalled = threading.Event(), threading.Event()

    def states(dask_scheduler: Any) -> dict[str, str]:
        return {address: worker.status.name for address, worker in dask_scheduler.workers.items()}

    def watch() -> None:
        named, looks = set[str](), 0
        while not done.wait(_WATCH_SECONDS):
            with suppress(Exception):  # The work itself reports a cluster that is lost.
                workers = client.run_on_scheduler(states)
                paused = {address for address, state in workers.items() if state == "paused"}
                if paused - named:
                    notice(f"Paused workers: {', '.join(sorted(paused - named))}. {_PAUSED}")
                named |= paused
                stuck = paused and len(paused) == len(workers) and not any(client.run(running).values())
                looks = looks + 1 if stuck else 0
                if looks >= _PAUSED_LOOKS:
                    stalled.set()
                    cancel()

    def running(dask_worker: Any) -> int:
        return int(dask_worker.state.executing_count)

    threading.Thread(target=watch, name="pegneo-workers", daemon=True).start()
    try:
        with _explaining():
            yield
    except (PegneoError, RuntimeError) as error:
        if stalled.is_set():
            raise PegneoError(f"Every worker of the cluster is paused. {_PAUSED}") from error
        raise
    finally:
        done.set()
        with _explaining():
            cancel()


class _GraphLocation(NamedTuple):
    """This tells a worker where the graph is, and which manifest and release to expect."""

    folder: Path
    #: The manifest is JSON. During a build it has only what is written so far.
    manifest: str
    release: str


@lru_cache(maxsize=1)
def _store(location: _GraphLocation) -> GraphStore:
    if location.release != __version__:
        raise PegneoError(f"A worker that joined later has pegneo {__version__}, not {location.release}.")
    return GraphStore(read_file(location.folder, "graph.bin", json.loads(location.manifest)))


# Arguments travel as bytes, because Dask would hand arrays over read-only, and to a retry as the first try left them.
def _write_shard(location: _GraphLocation, task: bytes) -> bytes:
    return pickle.dumps(write_shard(_store(location).graph, location.folder, pickle.loads(task)))


def _take_turn(location: _GraphLocation, work: bytes, paused: bytes) -> tuple[Branch, MatchBatch]:
    graph, (query, program, wants_rows, most) = _store(location).graph, pickle.loads(work)
    branch, threshold = pickle.loads(paused)
    batches, space = list[MatchBatch](), Space(len(query.variables), wants_rows)
    end, held = time.monotonic() + _TURN_SECONDS, 0
    while not batches or (
        branch.depth != FINISHED and time.monotonic() < end and held < min(most or _TURN_ROWS, _TURN_ROWS)
    ):
        batches.append(branch.advance(graph, query, program, threshold, space))
        held += len(batches[-1].rows)
    return branch, MatchBatch.joined(batches)


class Workers:
    """This runs a build's tasks on a cluster."""

    def __init__(self, client: Any, folder: Path) -> None:
        self._client, self.count = client, _check_workers(client, folder)

    def write_shards(
        self, graph: EntityGraph, folder: Path, saved: "Future[str]", tasks: list[Task]
    ) -> Iterable[Shard]:
        location = _GraphLocation(
            folder, json.dumps({"format": VERSION, "files": {"graph.bin": saved.result()}}), __version__
        )
        futures: list[Any] = []
        with _watching(self._client, lambda: self._client.cancel(futures)):
            for task in tasks:
                futures += [
                    self._client.submit(_write_shard, location, pickle.dumps(task), pure=False, priority=task.rows)
                ]
            for future in futures:
                yield pickle.loads(future.result())


def run_on_cluster(
    client: Any, snapshot: Snapshot, query: QueryGraph, program: Program, control: Control, most: int | None
) -> Iterator[MatchBatch]:
    """Search as `run` does, but on a cluster. A turn ends early once it has `most` matches."""
    threads = _check_workers(client, snapshot.folder / "graph.bin")
    location = _GraphLocation(snapshot.folder, json.dumps(snapshot.manifest), __version__)
    work = pickle.dumps((query, program, control.wants_rows, most), 4)
    # The first turn is short and local. It ends most queries, and gives the others a search that can be split.
    branch = Branch(new_store(len(query.variables)))
    yield branch.advance(
        snapshot.graph, query, program, control.threshold, Space(len(query.variables), control.wants_rows)
    )
    executor = client.get_executor(pure=False)

    def submit(paused: Branch) -> "Future[tuple[Branch, MatchBatch]]":
        future: Future[tuple[Branch, MatchBatch]] = executor.submit(
            _take_turn, location, work, pickle.dumps((paused, control.threshold), 4)
        )
        return future

    with _watching(client, lambda: executor.shutdown(wait=False)):
        yield from drive(branch, submit, threads, control)


def _sample_round(location: _GraphLocation, task: bytes, seed: int, number: int) -> bytes:
    from pegneo.lineage.worlds import Sampling

    return pickle.dumps(pickle.loads(task)(_store(location), Sampling(seed, 1, number)))


class Rounds:
    """This samples a query's rounds of worlds on a cluster. A round has the same result wherever it is done."""

    def __init__(self, client: Any, snapshot: Snapshot, sampling: "Sampling") -> None:
        self._client, self._sampling = client, sampling
        self._threads = _check_workers(client, snapshot.folder / "graph.bin")
        self._location = _GraphLocation(snapshot.folder, json.dumps(snapshot.manifest), __version__)

    def spread(self, task: Callable[..., Any], rounds: range) -> Iterator[Any]:
        work, executor, running = pickle.dumps(task), self._client.get_executor(pure=False), deque[Future[bytes]]()

        def next_result() -> Any:
            while not wait([running[0]], _POLL_SECONDS).done:
                check_interrupts()
            return pickle.loads(running.popleft().result())

        with _watching(self._client, lambda: executor.shutdown(wait=False)):
            for number in rounds:
                running.append(executor.submit(_sample_round, self._location, work, self._sampling.seed, number))
                if len(running) > 2 * self._threads:
                    yield next_result()
            while running:
                yield next_result()
