"""List the labelled paths of two or three edges that reach beta."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.adjacency import Adjacency, edge_probability
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, run_sums
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import add_entity
from pegneo.runtime.compiled import kernel
from pegneo.storage.buffer import Buffer, Span, add, is_full
from pegneo.storage.shapes import MAX_WIDTH, WIDTH, Shape

#: The walk's state at one depth: the group being read, its next neighbour, and the probabilities of the path so far.
_FRAME = np.dtype([("group", "i8"), ("cursor", "i8"), ("factor", "f8"), ("existence", "f8")])


class _Walk(NamedTuple):
    """A depth-first walk that can be paused. `depth` has one item, which is negative once the walk is over."""

    frames: Array
    entities: Ids
    labels: Ids
    depth: Longs
    scratch: Longs
    all_kinds: Flags


def path_starts(graph: Adjacency) -> Array:
    """Return where paths start: the root's neighbours, which are every entity under each of its labels, by label."""
    first, last = graph.groups[[graph.group_start[graph.root], -1]]["start"]
    return graph.neighbours[first:last]


def path_work(graph: Adjacency, shape: int, least: float) -> Floats:
    """Estimate how much work each of `path_starts` leads to."""
    walks = np.diff(graph.peer_start[:-1]).astype(np.float64)
    for _ in range(WIDTH[shape] - 2):
        walks = run_sums(walks[graph.peer[: graph.peer_start[graph.root]]], graph.peer_start[:-1])
    starts = path_starts(graph)
    label = graph.groups[graph.group_start[graph.root] : -1]
    # A path is listed from the end with the lower label.
    later_labels = np.repeat(1 - np.arange(len(label)) / max(1, len(label)), label["cardinality"])
    work: Floats = walks[starts["entity"]] * (starts["weight"] >= least) * np.sqrt(starts["weight"]) * later_labels
    return work


def fill_with_paths(
    graph: Adjacency, identity: Identity, conditional: bool, buffer: Buffer, span: Span
) -> Iterator[None]:
    """List the paths from a span of `path_starts`, and yield whenever the buffer must be drained."""
    walk = _Walk(
        frames=np.zeros(MAX_WIDTH, _FRAME),
        entities=np.zeros(MAX_WIDTH, np.int32),
        labels=np.zeros(MAX_WIDTH, np.int32),
        depth=np.zeros(1, np.int64),
        scratch=np.zeros(MAX_WIDTH, np.int64),
        all_kinds=np.zeros(0, np.bool_),
    )
    groups = graph.groups[graph.group_start[graph.root] :]
    offset = int(groups["start"][0])
    group = graph.group_start[graph.root] + np.searchsorted(groups["start"], offset + span.first, "right") - 1
    walk.frames[0] = group, offset + span.first, 1.0, 1.0
    while walk.depth[0] >= 0:
        _walk(graph, identity, conditional, buffer, walk, span._replace(stop=offset + span.stop))
        yield


@kernel
def _walk(graph: Adjacency, identity: Identity, conditional: bool, buffer: Buffer, walk: _Walk, span: Span) -> None:
    entities, labels = walk.entities, walk.labels
    last, least, depth = WIDTH[buffer.shape] - 1, buffer.floors[0], walk.depth[0]
    while depth >= 0 and not is_full(buffer):
        frame = walk.frames[depth]
        group = graph.groups[frame["group"]]
        if group["label"] == graph.any_label or (depth == 0 and frame["cursor"] >= span.stop):
            depth -= 1
            continue
        end = group["start"] + group["cardinality"]
        # Of a path's two orientations, take the one that starts with the lower labels, or else the lower entity.
        label_rise = group["label"] - labels[0] if depth == last else 1
        if label_rise == 0 and buffer.shape == Shape.PATH_3:
            label_rise = labels[2] - labels[1]
        so_far = frame["factor"] * frame["existence"]
        if frame["cursor"] == end or label_rise < 0 or so_far * graph.neighbours[frame["cursor"]]["weight"] < least:
            frame["group"], frame["cursor"] = frame["group"] + 1, end
            continue
        neighbour = graph.neighbours[frame["cursor"]]
        frame["cursor"] += 1
        entity = entities[depth] = neighbour["entity"]
        labels[depth] = group["label"]
        if (label_rise == 0 and entity < entities[0]) or (depth == 1 and frame["cursor"] % span.parts != span.part):
            continue
        factor = frame["factor"] * neighbour["weight"]
        if conditional and depth:
            pair = neighbour["pair"]
            exact = edge_probability(
                graph, pair, entities[depth - 1], entity, labels[depth - 1], labels[depth], walk.all_kinds
            )
            factor *= exact / graph.pair_p[pair]
        existence = frame["existence"] * add_entity(identity, entities, depth, walk.scratch)
        if factor * existence < least:
            continue
        if depth == last:
            add(buffer, entities, labels, factor * existence)
        elif graph.group_start[entity] < graph.group_start[entity + 1]:
            depth += 1
            frame, number = walk.frames[depth], graph.group_start[entity]
            frame["group"], frame["cursor"] = number, graph.groups[number]["start"]
            frame["factor"], frame["existence"] = factor, existence
    walk.depth[0] = depth
