"""The entity graph as the adjacency arrays that kernels walk, with a summary of each entity's neighbours by label."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Bounds, Flags, Floats, Ids, Longs, offsets, offsets_of, run_heads
from pegneo.model.description import NO_LABEL
from pegneo.model.merge import EntityEdges, EntityLabels
from pegneo.model.primitives import find
from pegneo.runtime.compiled import in_threads, inlined, kernel

#: A group: an entity's neighbours that may have one label (the paper's N(v, sigma)). `cardinality` is their number (c),
#: `max_edge` the highest probability of an edge to one of them (ppu), and `max_weight` their highest weight (fpu).
GROUP = np.dtype(
    [("start", "<i8"), ("cardinality", "<i4"), ("label", "<i4"), ("max_edge", "<f4"), ("max_weight", "<f4")]
)
#: One neighbour in a group. `weight` is `pair_p` times the probability of its label. A group lists the heaviest first.
NEIGHBOUR = np.dtype([("entity", "<i4"), ("pair", "<i4"), ("weight", "<f8")])
_PEERS_AT_ONCE = 1 << 18


class Adjacency(NamedTuple):
    """The entity graph in compressed sparse row form: `x_start` holds the offsets of the runs in `x`.

    Two things are virtual. Every entity has the label `any_label` for certain, and one more entity, the root, is every
    entity's neighbour. So neither a variable without a label nor the first variable of a search is a special case.
    """

    any_label: int
    root: int
    label_start: Longs
    label: Ids
    label_p: Floats
    #: Each entity's neighbours in ascending order, and the number of the pair that it forms with each.
    peer_start: Longs
    peer: Ids
    peer_pair: Ids
    #: The probability of at least one edge between a pair. Where that depends on labels, this is an upper bound.
    pair_p: Floats
    #: Each pair's rows of `EntityEdges`.
    edge_start: Longs
    edge_kind: Ids
    edge_low_label: Ids
    edge_high_label: Ids
    edge_p: Floats
    #: Each entity's groups, in label order.
    group_start: Longs
    group_label: Array
    groups: Array
    neighbours: Array


class _Tally(NamedTuple):
    """Counts of the labels among one entity's neighbours."""

    #: How many neighbours may have each label. While groups are being filled, it holds each label's next free position.
    by_label: Longs
    #: The labels whose count is above 0, in ascending order.
    seen: Longs


def build_adjacency(count: int, any_label: int, labels: EntityLabels, edges: EntityEdges, threads: int) -> Adjacency:
    return with_groups(without_groups(count, any_label, labels, edges), threads)


def without_groups(count: int, any_label: int, labels: EntityLabels, edges: EntityEdges) -> Adjacency:
    """Build the adjacency without its groups. Those are most of its bytes, so a build may stream them to its file."""
    edge_start = np.flatnonzero(np.append(run_heads(edges.low, edges.high), True))
    low, high = edges.low[edge_start[:-1]], edges.high[edge_start[:-1]]
    degree = np.bincount(low, minlength=count) + np.bincount(high, minlength=count)
    graph = Adjacency(
        any_label=any_label,
        root=count,
        label_start=offsets_of(labels.entity, count),
        label=labels.label,
        label_p=labels.p,
        peer_start=offsets(np.append(degree, count)),
        peer=np.empty(2 * len(low) + count, np.int32),
        peer_pair=np.full(2 * len(low) + count, len(low), np.int32),
        pair_p=np.ones(len(low) + 1),
        edge_start=edge_start,
        edge_kind=edges.kind,
        edge_low_label=edges.low_label,
        edge_high_label=edges.high_label,
        edge_p=edges.p,
        group_start=np.zeros(count + 2, np.int64),
        group_label=np.zeros(0, np.int16),
        groups=np.zeros(0, GROUP),
        neighbours=np.zeros(0, NEIGHBOUR),
    )
    graph.peer[2 * len(low) :] = np.arange(count)
    _fill_pairs(graph, low, high, graph.peer_start.copy())
    return graph


@kernel
def _fill_pairs(graph: Adjacency, low: Ids, high: Ids, cursor: Longs) -> None:
    """Fill in the neighbour lists and `pair_p`. The pairs are sorted, so each entity's neighbours come in order."""
    for pair in range(len(low)):
        graph.peer[cursor[low[pair]]], graph.peer_pair[cursor[low[pair]]] = high[pair], pair
        graph.peer[cursor[high[pair]]], graph.peer_pair[cursor[high[pair]]] = low[pair], pair
        cursor[low[pair]] += 1
        cursor[high[pair]] += 1
        either = likeliest = 0.0
        for row in range(graph.edge_start[pair], graph.edge_start[pair + 1]):
            if graph.edge_low_label[row] == NO_LABEL:
                either, likeliest = either + likeliest * (1 - either), 0.0
            likeliest = max(likeliest, graph.edge_p[row])
        graph.pair_p[pair] = either + likeliest * (1 - either)


def with_groups(graph: Adjacency, threads: int) -> Adjacency:
    grouping = Grouping(graph, threads)
    groups, neighbours = np.zeros(graph.group_start[-1], GROUP), np.zeros(grouping.start[-1], NEIGHBOUR)

    def fill(span: tuple[int, int]) -> None:
        grouping.fill(span, groups[graph.group_start[span[0]] :], neighbours[grouping.start[span[0]] :])

    in_threads(fill, grouping.spans, threads)
    return graph._replace(group_label=groups["label"].astype(np.int16), groups=groups, neighbours=neighbours)


class Grouping:
    """A builder of the groups of a graph that has none, one span of entities at a time. It fills in `group_start`."""

    def __init__(self, graph: Adjacency, threads: int) -> None:
        count = max(8 * threads, len(graph.peer) // _PEERS_AT_ONCE)
        cuts = np.searchsorted(graph.peer_start, np.linspace(0, len(graph.peer), count + 1)[1:-1])
        self._graph, self.spans = (
            graph,
            list(pairwise(np.unique([0, *cuts, graph.root, graph.root + 1]).tolist()))[::-1],
        )
        #: Where each entity's neighbours start.
        self.start = np.zeros(graph.root + 2, np.int64)
        in_threads(lambda span: self.fill(span, graph.groups, graph.neighbours), self.spans, threads)
        np.cumsum(self.start, out=self.start)
        np.cumsum(graph.group_start, out=graph.group_start)

    def write(self, span: tuple[int, int], put: Callable[[str, int, Array], None]) -> None:
        """Pass the span's part of each array to `put`, with the field's name and the part's offset in the whole."""
        (first, stop), (start, end) = self._graph.group_start[list(span)].tolist(), self.start[list(span)].tolist()
        if first < stop:
            self.fill(span, groups := np.zeros(stop - first, GROUP), neighbours := np.zeros(end - start, NEIGHBOUR))
            put("group_label", first, groups["label"].astype(np.int16))
            put("groups", first, groups)
            put("neighbours", start, neighbours)

    def fill(self, span: tuple[int, int], groups: Array, neighbours: Array) -> None:
        """Write the span's groups and neighbours from the start of these arrays."""
        tally = _Tally(*np.zeros((2, self._graph.any_label + 1), np.int64))
        _group(self._graph._replace(groups=groups, neighbours=neighbours), *span, self.start, tally)


@kernel
def _group(graph: Adjacency, first: int, stop: int, start: Longs, tally: _Tally) -> None:
    """Fill the groups of a range of entities. If the graph has no room for them yet, count groups and neighbours."""
    for entity in range(first, stop):
        labels = total = 0
        for at in range(graph.peer_start[entity], graph.peer_start[entity + 1]):
            peer = graph.peer[at]
            labels = _count_label(tally, labels, graph.any_label)
            total += 1
            for row in range(graph.label_start[peer], graph.label_start[peer + 1]):
                labels = _count_label(tally, labels, graph.label[row])
                total += 1
        if len(graph.groups):
            base = graph.group_start[entity] - graph.group_start[first]
            _fill(graph, entity, graph.groups[base : base + labels], start[entity] - start[first], start[first], tally)
        else:
            graph.group_start[entity + 1], start[entity + 1] = labels, total
        for place in range(labels):
            tally.by_label[tally.seen[place]] = 0


@inlined
def _count_label(tally: _Tally, labels: int, label: int) -> int:
    """Count one more neighbour with a label. `labels` is the number of labels seen, and the new number is returned."""
    if tally.by_label[label] == 0:
        place = labels
        while place and tally.seen[place - 1] > label:
            tally.seen[place] = tally.seen[place - 1]
            place -= 1
        tally.seen[place] = label
        labels += 1
    tally.by_label[label] += 1
    return labels


@inlined
def _add_neighbour(graph: Adjacency, tally: _Tally, label: int, peer: int, pair: int, weight: float) -> None:
    neighbour = graph.neighbours[tally.by_label[label]]
    neighbour["entity"], neighbour["pair"], neighbour["weight"] = peer, pair, weight
    tally.by_label[label] += 1


@inlined
def _fill(graph: Adjacency, entity: int, groups: Array, position: int, before: int, tally: _Tally) -> None:
    """Fill one entity's groups. `before` is the offset of `graph.neighbours` in the whole graph's neighbours."""
    for number in range(len(groups)):
        group, label = groups[number], tally.seen[number]
        group["label"], group["start"], group["cardinality"] = label, position, tally.by_label[label]
        tally.by_label[label] = position
        position += group["cardinality"]
    for at in range(graph.peer_start[entity], graph.peer_start[entity + 1]):
        peer, pair = graph.peer[at], graph.peer_pair[at]
        _add_neighbour(graph, tally, graph.any_label, peer, pair, graph.pair_p[pair])
        for row in range(graph.label_start[peer], graph.label_start[peer + 1]):
            _add_neighbour(graph, tally, graph.label[row], peer, pair, graph.pair_p[pair] * graph.label_p[row])
    for number in range(len(groups)):
        group = groups[number]
        members, likeliest = graph.neighbours[group["start"] : group["start"] + group["cardinality"]], 0.0
        _heaviest_first(members)
        for at in range(len(members)):
            likeliest = max(likeliest, graph.pair_p[members[at]["pair"]])
        group["max_edge"], group["max_weight"] = round_up(likeliest), round_up(members[0]["weight"])
        group["start"] += before


@inlined
def _heaviest_first(members: Array) -> None:
    """Sort by falling weight, with Shell sort. Ties go in entity order, which is the order of their data in memory."""
    gap = len(members)
    while gap > 1:
        gap = max(1, gap * 5 // 11 | 1) if gap > 8 else 1
        for at in range(gap, len(members)):
            entity, pair, weight = members[at]["entity"], members[at]["pair"], members[at]["weight"]
            while at >= gap:
                before = members[at - gap]
                if before["weight"] > weight or (before["weight"] == weight and before["entity"] < entity):
                    break
                members[at] = before
                at -= gap
            members[at]["entity"], members[at]["pair"], members[at]["weight"] = entity, pair, weight


@inlined
def round_up(p: float) -> Bounds:
    """Round `p` to a float32 that is not below it."""
    short = np.float32(p)
    return short if short >= p else np.float32(max(p * (1 + 2.0**-23), 2.0**-126))  # type: ignore[return-value]


@inlined
def find_group(graph: Adjacency, entity: int, label: int) -> int:
    """Return the number of the entity's group for a label, or -1."""
    first, stop = graph.group_start[entity], graph.group_start[entity + 1]
    # Labels are distinct and ascending, which narrows the search: to one position, if the entity has all labels.
    first, stop = max(first, stop - 1 - (graph.any_label - label)), min(stop, first + label + 1)
    return find(graph.group_label, first, stop, label)


@inlined
def find_pair(graph: Adjacency, left: int, right: int) -> int:
    """Return the number of the pair of two entities, or -1 if they have no edge."""
    if graph.peer_start[left + 1] - graph.peer_start[left] > graph.peer_start[right + 1] - graph.peer_start[right]:
        left, right = right, left
    at = find(graph.peer, graph.peer_start[left], graph.peer_start[left + 1], right)
    return int(graph.peer_pair[at]) if at >= 0 else -1


@inlined
def label_probability(graph: Adjacency, entity: int, label: int) -> float:
    if label == graph.any_label:
        return 1.0
    at = find(graph.label, graph.label_start[entity], graph.label_start[entity + 1], label)
    return float(graph.label_p[at]) if at >= 0 else 0.0


@inlined
def edge_probability(
    graph: Adjacency, pair: int, source: int, target: int, source_label: int, target_label: int, kinds: Flags
) -> float:
    """Return the probability of at least one qualifying edge between the entities of a pair, given their labels.

    `kinds[2 * type]` says whether an edge from `source` qualifies, and the next flag whether one from `target` does. If
    `kinds` is empty, all edges do. An end with `any_label` makes the result an upper bound over its labels.
    """
    turned = int(source > target)  # A stored kind's last bit is the direction as seen from the lower entity.
    low_label, high_label = (target_label, source_label) if turned else (source_label, target_label)
    exact = low_label != graph.any_label and high_label != graph.any_label
    either = p = 0.0
    for row in range(graph.edge_start[pair], graph.edge_start[pair + 1]):
        if len(kinds) and not kinds[graph.edge_kind[row] ^ turned]:
            continue
        if graph.edge_low_label[row] == NO_LABEL:
            either, p = either + p * (1 - either), graph.edge_p[row]
        elif (graph.edge_low_label[row] == low_label or low_label == graph.any_label) and (
            graph.edge_high_label[row] == high_label or high_label == graph.any_label
        ):
            p = graph.edge_p[row] if exact else max(p, graph.edge_p[row])
    return either + p * (1 - either)
