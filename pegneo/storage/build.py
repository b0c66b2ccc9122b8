"""The offline phase, from a description to a folder that is ready to publish."""

import shutil
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

import numpy as np

from pegneo.errors import InputError, WorkspaceError, suggestion
from pegneo.model.adjacency import with_groups
from pegneo.model.description import DEFAULT_TYPE, Description
from pegneo.model.graph import EntityGraph, build_graph
from pegneo.model.identity import infer_identity
from pegneo.model.identity.infer import report
from pegneo.model.identity.reuse import Earlier
from pegneo.model.settings import MEANING, Settings
from pegneo.runtime.memory import release_memory
from pegneo.runtime.reporting import notice, progress, warn
from pegneo.storage.directory import BLOCK, make_directory
from pegneo.storage.estimate import check_room, choose_shapes, sample_shapes
from pegneo.storage.format import FILES
from pegneo.storage.key_value import choose_store
from pegneo.storage.own_merges import OwnMerges, remember_merges
from pegneo.storage.saving import GraphFile, save
from pegneo.storage.shapes import NAMES, PATHS, Shape, bucket_floors
from pegneo.storage.shards import Shard, Task, plan_tasks, write_shard
from pegneo.storage.snapshot import Snapshot
from pegneo.storage.workspace import Manifest, read_manifest


class Builders(Protocol):
    """The workers that run the tasks of a build."""

    count: int

    def write_shards(
        self, graph: EntityGraph, folder: Path, saved: "Future[str]", tasks: list[Task]
    ) -> Iterable[Shard]:
        """Return the tasks' shards in task order. `saved` gives the graph file's checksum once that is written."""


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count

    def write_shards(
        self, graph: EntityGraph, folder: Path, saved: "Future[str]", tasks: list[Task]
    ) -> Iterable[Shard]:
        with ThreadPoolExecutor(self.count) as pool:
            yield from pool.map(lambda task: write_shard(graph, folder, task), tasks)


def write_index(
    description: Description, settings: Settings, folder: Path, builders: Builders | None, earlier: Snapshot | None
) -> tuple[EntityGraph, Manifest]:
    """Write an index to `folder`. The returned graph may lack its groups, which only searches need.

    The large identity blocks that are as in the `earlier` build are not sampled again.
    """
    for name in set(settings.undirected) - {DEFAULT_TYPE, *description.type_names}:
        hint = "Give each type on its own." if "," in name else suggestion(name, description.type_names)
        raise InputError(f"undirected names the type {name!r}, which no edge has. {hint}")
    _note_dropped_options(settings, workspace=folder.parent.parent)
    if len(description.links.p) and len(description.edges.p) and settings.edge_merge == "average":
        notice(
            "With links, edge_merge='average' thins each edge as its records merge. If an edge that any record has "
            "should hold, as is usual in record linkage, build with `--edge-merge disjunct`."
        )
    if "SAME_AS" in description.type_names:
        warn("Edges of the type SAME_AS are only edges, and merge no records. For that, move those rows to links.csv.")
    release_memory()
    builders = builders or Threads(settings.thread_count)
    merges = OwnMerges(settings, description.several_labels)
    remember_merges(folder, merges)
    with progress("Weighing identities"):
        solved = Earlier(earlier.graph.identity, earlier.graph.large_blocks) if earlier else None
        inference = infer_identity(description, settings, earlier=solved)
    report(description, settings, inference)
    with progress("Merging labels and edges"):
        graph = build_graph(description, inference, merges.settings, False)
        del inference
        samples = sample_shapes(graph, settings.thread_count)
        shapes = choose_shapes(samples, settings.max_length, settings.beta, settings.rings)
        if Shape.PATH_2 in shapes:
            graph = replace(graph, adjacency=with_groups(graph.adjacency, settings.thread_count))
        release_memory()
        graph_file = GraphFile(graph, settings.thread_count)
    check_room(samples, settings, graph_file.size, shutil.disk_usage(folder).free)

    floors, store = bucket_floors(settings.beta, settings.gamma), choose_store(settings.store)
    shards: list[Shard] = []
    with ThreadPoolExecutor(1) as saver:
        saved = saver.submit(graph_file.save, folder / "graph.bin")
        if settings.thread_count == 1:
            saved.result()
        expected = {shape: samples[shape].rows(settings.beta) for shape in shapes}
        tasks = plan_tasks(graph, expected, floors, store, builders.count)
        release_memory()
        with progress("Indexing paths", sum(task.rows + 1 for task in tasks)) as advance:
            for shard in builders.write_shards(graph, folder, saved, tasks):
                shard.blocks["shard"] = len(shards)
                advance(tasks[len(shards)].rows + 1)
                shards.append(shard)
    # A task that was run twice, or cut short, has left a shard that nothing names.
    for path in set(folder.glob("shard-*")) - {folder / shard.name for shard in shards}:
        path.unlink()
    directory = make_directory(
        np.concatenate([np.zeros(0, BLOCK), *(shard.blocks for shard in shards)]), floors, shapes
    )
    small_files = {
        name: FILES[name].store(data) for name, data in [("directory.bin", directory), ("answers.bin", merges.answers)]
    }
    rows = np.bincount(directory.keys >> 60, directory.blocks["rows"], len(NAMES))
    return graph, {
        "built": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": settings.recorded() | {"max_length": sum(shape in PATHS for shape in shapes), "store": store},
        "rows": {NAMES[shape]: int(rows[shape]) for shape in shapes},
        "files": {"graph.bin": saved.result()}
        | {name: save(folder / name, data) for name, data in small_files.items()},
        "shards": [[shard.name, shard.checksum] for shard in shards],
        "large_blocks": len(graph.large_blocks.key),
        "source": None,
    }


def earlier_build(workspace: Path) -> Snapshot | None:
    """Open the index that a build is to replace, if it can be read and has anything to reuse."""
    with suppress(WorkspaceError):
        manifest = read_manifest(workspace)
        if manifest.get("large_blocks") or manifest["source"]:
            return Snapshot.current(workspace)
    return None


def _note_dropped_options(settings: Settings, workspace: Path) -> None:
    """Report options that the previous index had. They aren't inherited, and forgetting one changes the answers."""
    with suppress(WorkspaceError):
        now, default = settings.recorded(), Settings().recorded()
        earlier = default | read_manifest(workspace)["settings"]
        if dropped := [f"{name}={earlier[name]!r}" for name in MEANING if earlier[name] != now[name] == default[name]]:
            notice(f"The index that this replaces had {', '.join(dropped)}. This build uses the default instead.")
