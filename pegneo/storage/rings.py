"""List the labelled triangles, squares and single edges that reach beta. None of these needs the graph's groups.

Each ring is found from its *apex*, the entity with the most neighbours, through *wedges*: paths of two edges that stay
below the apex. A wedge whose end is next to the apex is a triangle, and two wedges with the same end are a square. This
is Chiba and Nishizeki's method, in which hubs cost no more than their edges. An edge is half a wedge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.adjacency import Adjacency, edge_probability
from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, run_sums
from pegneo.model.identity import Identity
from pegneo.model.identity.joint import add_entity
from pegneo.runtime.compiled import inlined, kernel
from pegneo.storage.buffer import Buffer, Span, add, is_full
from pegneo.storage.shapes import MAX_WIDTH, WIDTH, Shape

_WEDGE = np.dtype([("middle", "i4"), ("end", "i4"), ("first_pair", "i4"), ("second_pair", "i4"), ("previous", "i8")])
#: An entity's degree, and the last wedge that ends there or -1. Stored together, they cost only one cache miss.
_MARK = np.dtype([("degree", "i4"), ("last_wedge", "i4")])
#: The state of one corner of a ring: its next label row, and the probability of the corners before it.
_CORNER = np.dtype([("row", "i8"), ("p", "f8"), ("pair", "i8")])
#: The search's position: the apex, its number of wedges, the wedge being closed, that wedge's next partner (-1 for
#: none), and the corner being labelled (-1 between rings). A square's partner is an earlier wedge; a triangle's is the
#: pair of the wedge's end and the apex.
_PLACE = np.dtype([("apex", "i8"), ("wedges", "i8"), ("wedge", "i8"), ("partner", "i8"), ("corner", "i8")])
_ENTITIES_AT_ONCE = 1 << 16


class _RingSearch(NamedTuple):
    place: Array
    wedges: Array
    marks: Array
    #: For triangles, each entity's pair with the apex, or -1.
    apex_pair: Ids
    corners: Array
    entities: Ids
    labels: Ids
    scratch: Longs
    all_kinds: Flags


def ring_work(graph: Adjacency) -> tuple[Floats, Floats]:
    """Return, for each entity, upper bounds on the numbers of edges and of wedges that it is the apex of."""
    degree, work = np.diff(graph.peer_start[:-1]).astype(np.int32), np.zeros((2, graph.root))
    for first in range(0, graph.root, _ENTITIES_AT_ONCE):
        chunk, start = (
            slice(first, first + _ENTITIES_AT_ONCE),
            graph.peer_start[:-1][first : first + _ENTITIES_AT_ONCE + 1],
        )
        reach = degree[graph.peer[start[0] : start[-1]]]
        below = reach <= np.repeat(degree[chunk], degree[chunk])
        work[:, chunk] = run_sums(below, start - start[0]), run_sums(reach * below, start - start[0])
    return work[0], work[1]


def fill_with_rings(
    graph: Adjacency, identity: Identity, conditional: bool, buffer: Buffer, span: Span
) -> Iterator[None]:
    """List the rings whose apex is in the span, and yield whenever the buffer must be drained."""
    marks = np.empty(graph.root, _MARK)
    marks["degree"], marks["last_wedge"] = np.diff(graph.peer_start[:-1]), -1
    place = np.zeros(1, _PLACE)
    place["apex"], place["partner"], place["corner"] = span.first - 1, -1, -1
    search = _RingSearch(
        place=place,
        # No two wedges share their second edge, so this is enough room. Most pages stay untouched.
        wedges=np.empty(graph.peer_start[graph.root], _WEDGE),
        marks=marks,
        apex_pair=np.full(graph.root, -1, np.int32),
        corners=np.zeros(MAX_WIDTH, _CORNER),
        entities=np.zeros(MAX_WIDTH, np.int32),
        labels=np.zeros(MAX_WIDTH, np.int32),
        scratch=np.zeros(MAX_WIDTH, np.int64),
        all_kinds=np.zeros(0, np.bool_),
    )
    while search.place["apex"][0] < span.stop:
        _search(graph, identity, conditional, buffer, search, span)
        yield


@kernel
def _search(
    graph: Adjacency, identity: Identity, conditional: bool, buffer: Buffer, search: _RingSearch, span: Span
) -> None:
    place, least, triangles = search.place[0], buffer.floors[0], buffer.shape == Shape.TRIANGLE
    while not is_full(buffer):
        if place["corner"] >= 0:
            _label(graph, conditional, buffer, search)
        elif place["partner"] >= 0:
            _close_ring(graph, identity, search, least, buffer.shape)
        elif place["wedge"] + 1 < place["wedges"]:
            place["wedge"] += 1
            if place["wedge"] % span.parts == span.part:
                wedge = search.wedges[place["wedge"]]
                place["partner"] = search.apex_pair[wedge["end"]] if triangles else wedge["previous"]
        else:
            place["apex"] += 1
            if place["apex"] == span.stop:
                return
            if buffer.shape == Shape.EDGE:
                _list_edges(graph, search)
            else:
                _list_wedges(graph, search, least, triangles)


@inlined
def _close_ring(graph: Adjacency, identity: Identity, search: _RingSearch, least: float, shape: int) -> None:
    """Close the current wedge with its next partner, and start to label that ring if it is likely enough."""
    place, corners, entities = search.place[0], search.corners, search.entities
    wedge = search.wedges[place["wedge"]]
    entities[0], entities[1], entities[2] = place["apex"], wedge["middle"], wedge["end"]
    corners[1]["pair"], corners[2]["pair"] = wedge["first_pair"], wedge["second_pair"]
    if shape != Shape.SQUARE:
        corners[0]["pair"], place["partner"] = place["partner"], -1
    else:
        partner = search.wedges[place["partner"]]
        entities[3], place["partner"] = partner["middle"], partner["previous"]
        corners[3]["pair"], corners[0]["pair"] = partner["second_pair"], partner["first_pair"]
    p = 1.0
    for corner in range(WIDTH[shape]):
        p *= graph.pair_p[corners[corner]["pair"]] * add_entity(identity, entities, corner, search.scratch)
        if p < least:
            return
    place["corner"], corners[0]["row"], corners[0]["p"] = 0, graph.label_start[entities[0]], p


@inlined
def _list_edges(graph: Adjacency, search: _RingSearch) -> None:
    """List the apex's edges as half wedges. Each is closed by the root's pair, which is certain."""
    place, count = search.place[0], 0
    for at in range(graph.peer_start[place["apex"]], graph.peer_start[place["apex"] + 1]):
        wedge = search.wedges[count]
        wedge["middle"], wedge["first_pair"], wedge["previous"] = (
            graph.peer[at],
            graph.peer_pair[at],
            len(graph.pair_p) - 1,
        )
        count += _rank(search, graph.peer[at]) < _rank(search, place["apex"])
    place["wedges"], place["wedge"] = count, -1


@inlined
def _list_wedges(graph: Adjacency, search: _RingSearch, least: float, triangles: bool) -> None:
    """List the apex's wedges. For triangles, list only the wedges that close one, each in one direction."""
    place = search.place[0]
    apex, count = place["apex"], 0
    for at in range(place["wedges"]):
        search.marks[search.wedges[at]["end"]]["last_wedge"] = -1
    if triangles:
        for at in range(graph.peer_start[max(0, apex - 1)], graph.peer_start[apex]):
            search.apex_pair[graph.peer[at]] = -1
        for at in range(graph.peer_start[apex], graph.peer_start[apex + 1]):
            search.apex_pair[graph.peer[at]] = graph.peer_pair[at]
    rank = _rank(search, apex)
    for at in range(graph.peer_start[apex], graph.peer_start[apex + 1]):
        middle, first_pair = graph.peer[at], graph.peer_pair[at]
        if _rank(search, middle) > rank or graph.pair_p[first_pair] < least:
            continue
        for onward in range(graph.peer_start[middle], graph.peer_start[middle + 1]):
            end = graph.peer[onward]
            if (not triangles or (end > middle and search.apex_pair[end] >= 0)) and _rank(search, end) < rank:
                wedge, mark = search.wedges[count], search.marks[end]
                wedge["middle"], wedge["end"], wedge["previous"] = middle, end, mark["last_wedge"]
                wedge["first_pair"], wedge["second_pair"] = first_pair, graph.peer_pair[onward]
                mark["last_wedge"] = count
                count += 1
    place["wedges"], place["wedge"] = count, -1


@inlined
def _rank(search: _RingSearch, entity: int) -> int:
    return int(search.marks[entity]["degree"] << 32 | entity)


@inlined
def _label(graph: Adjacency, conditional: bool, buffer: Buffer, search: _RingSearch) -> None:
    """Take one step through the ways to label the current ring."""
    place, entities, labels, width = search.place[0], search.entities, search.labels, WIDTH[buffer.shape]
    at = place["corner"]
    corner = search.corners[at]
    if corner["row"] == graph.label_start[entities[at] + 1]:
        place["corner"] -= 1
        return
    labels[at], p = graph.label[corner["row"]], corner["p"] * graph.label_p[corner["row"]]
    corner["row"] += 1
    if p < buffer.floors[0]:
        return
    if at + 1 < width:
        place["corner"] += 1
        search.corners[at + 1]["row"], search.corners[at + 1]["p"] = graph.label_start[entities[at + 1]], p
        return
    if conditional:
        for end in range(int(buffer.shape == Shape.EDGE), width):
            pair, start = search.corners[end]["pair"], (end + width - 1) % width
            exact = edge_probability(
                graph, pair, entities[start], entities[end], labels[start], labels[end], search.all_kinds
            )
            p *= exact / graph.pair_p[pair]
    if p >= buffer.floors[0]:
        add(buffer, entities, labels, p)
