"""List the labelled triangles and squares that reach beta.

Each ring is found from its *apex*, the entity with the most neighbours, through *wedges*: paths of two edges that stay
below the apex. A wedge whose end is next to the apex is a triangle, and two wedges with the same end are a square. This
is Chiba and Nishizeki's method, in which hubs cost no more than their edges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.compiled import inlined, kernel
from pegneo.index.buffer import Buffer, Span, add, is_full
from pegneo.index.shapes import TRIANGLE, WIDTH
from pegneo.model.adjacency import Adjacency, edge_probability
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, owners_of
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import add_entity

_WEDGE = np.dtype([("middle", "i4"), ("end", "i4"), ("first_pair", "i4"), ("second_pair", "i4"), ("previous", "i8")])
#: At one corner: its next label row, and the probability of the corners before it.
_CORNER = np.dtype([("row", "i8"), ("p", "f8"), ("pair", "i8")])
#: The apex, its number of wedges, the two wedges being closed, and the corner being labelled (-1 between rings).
_PLACE = np.dtype([("apex", "i8"), ("wedges", "i8"), ("wedge", "i8"), ("partner", "i8"), ("corner", "i8")])


class _Search(NamedTuple):
    place: Array
    wedges: Array
    #: For each entity: the last wedge that ends there, and its pair with the apex. Otherwise -1.
    last_wedge: Ids
    apex_pair: Ids
    corners: Array
    entities: Ids
    labels: Ids
    scratch: Longs
    all_kinds: Flags


def ring_work(graph: Adjacency) -> Floats:
    """For each entity, a bound on its wedges."""
    owner, degree = owners_of(graph.peer_start[:-1]), np.diff(graph.peer_start)
    reach = degree[graph.peer[: len(owner)]]
    return np.bincount(owner, reach * (reach <= degree[owner]), graph.root).astype(np.float64)


def fill_with_rings(
    graph: Adjacency, identity: Identity, conditional: bool, buffer: Buffer, span: Span
) -> Iterator[None]:
    """List the rings whose apex is in the span. Pauses whenever the buffer must be drained."""
    search = _Search(
        np.array([(span.first - 1, 0, 0, -1, -1)], _PLACE),
        np.empty(
            graph.peer_start[graph.root], _WEDGE
        ),  # Each wedge has its own second edge. Most pages stay untouched.
        np.full(graph.root, -1, np.int32),
        np.full(graph.root, -1, np.int32),
        np.zeros(4, _CORNER),
        np.zeros(4, np.int32),
        np.zeros(4, np.int32),
        np.zeros(4, np.int64),
        np.zeros(0, np.bool_),
    )
    while search.place["apex"][0] < span.stop:
        _search(graph, identity, conditional, buffer, search, span)
        yield


@kernel
def _search(
    graph: Adjacency, identity: Identity, conditional: bool, buffer: Buffer, search: _Search, span: Span
) -> None:
    place, corners, entities = search.place[0], search.corners, search.entities
    while not is_full(buffer):
        if place["corner"] >= 0:
            _label(graph, conditional, buffer, search)
            continue
        if place["partner"] < 0:
            place["wedge"] += 1
            if place["wedge"] >= place["wedges"]:
                place["apex"] += 1
                if place["apex"] == span.stop:
                    return
                _list_wedges(graph, search, buffer.floors[0])
                continue
            wedge = search.wedges[place["wedge"]]
            if place["wedge"] % span.parts == span.part:
                place["partner"] = search.apex_pair[wedge["end"]] if buffer.shape == TRIANGLE else wedge["previous"]
            continue
        wedge = search.wedges[place["wedge"]]
        entities[0], entities[1], entities[2] = place["apex"], wedge["middle"], wedge["end"]
        corners[1]["pair"], corners[2]["pair"] = wedge["first_pair"], wedge["second_pair"]
        if buffer.shape == TRIANGLE:
            corners[0]["pair"], place["partner"] = place["partner"], -1
            if wedge["middle"] > wedge["end"]:
                continue
        else:
            partner = search.wedges[place["partner"]]
            entities[3], place["partner"] = partner["middle"], partner["previous"]
            corners[3]["pair"], corners[0]["pair"] = partner["second_pair"], partner["first_pair"]
        p = 1.0
        for corner in range(WIDTH[buffer.shape]):
            if p >= buffer.floors[0]:
                p *= graph.pair_p[corners[corner]["pair"]] * add_entity(identity, entities, corner, search.scratch)
        if p >= buffer.floors[0]:
            place["corner"], corners[0]["row"], corners[0]["p"] = 0, graph.label_start[entities[0]], p


@inlined
def _list_wedges(graph: Adjacency, search: _Search, least: float) -> None:
    place = search.place[0]
    apex, count = place["apex"], 0
    for at in range(place["wedges"]):
        search.last_wedge[search.wedges[at]["end"]] = -1
    for at in range(graph.peer_start[max(0, apex - 1)], graph.peer_start[apex]):
        search.apex_pair[graph.peer[at]] = -1
    rank = _rank(graph, apex)
    for at in range(graph.peer_start[apex], graph.peer_start[apex + 1]):
        middle, first_pair = graph.peer[at], graph.peer_pair[at]
        search.apex_pair[middle] = first_pair
        if _rank(graph, middle) > rank or graph.pair_p[first_pair] < least:
            continue
        for onward in range(graph.peer_start[middle], graph.peer_start[middle + 1]):
            end = graph.peer[onward]
            if _rank(graph, end) < rank:
                wedge = search.wedges[count]
                wedge["middle"], wedge["end"], wedge["previous"] = middle, end, search.last_wedge[end]
                wedge["first_pair"], wedge["second_pair"] = first_pair, graph.peer_pair[onward]
                search.last_wedge[end] = count
                count += 1
    place["wedges"], place["wedge"] = count, -1


@inlined
def _rank(graph: Adjacency, entity: int) -> int:
    return int((graph.peer_start[entity + 1] - graph.peer_start[entity]) << 32 | entity)


@inlined
def _label(graph: Adjacency, conditional: bool, buffer: Buffer, search: _Search) -> None:
    """One step through the ways to label the current ring."""
    place, entities, labels, width = search.place[0], search.entities, search.labels, WIDTH[buffer.shape]
    at = place["corner"]
    corner = search.corners[at]
    if corner["row"] == graph.label_start[entities[at] + 1]:
        place["corner"] -= 1
        return
    labels[at], p = graph.label[corner["row"]], corner["p"] * graph.label_p[corner["row"]]
    corner["row"] += 1
    if p >= buffer.floors[0] and at + 1 < width:
        place["corner"] += 1
        search.corners[at + 1]["row"], search.corners[at + 1]["p"] = graph.label_start[entities[at + 1]], p
        return
    for end in range(width if conditional and p >= buffer.floors[0] else 0):
        pair, start = search.corners[end]["pair"], (end + width - 1) % width
        exact = edge_probability(
            graph, pair, entities[start], entities[end], labels[start], labels[end], search.all_kinds
        )
        p *= exact / graph.pair_p[pair]
    if p >= buffer.floors[0]:
        add(buffer, entities, labels, p)
