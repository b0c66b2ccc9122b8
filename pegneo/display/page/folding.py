"""Ways to fold a long pattern. Graphviz ranks an edge's head after its tail, so turning edges round folds it."""

from collections import deque

_RANKS = (3, 4)


def foldings(count: int, edges: list[tuple[int, int]]) -> list[tuple[bool, ...]]:
    """For each way, which edges to turn round. The first is the pattern as it was written."""
    ways = [(False,) * len(edges)]
    for first in (0, count - 1):
        depths = _depths(count, edges, first)
        for ranks in _RANKS:
            # Ranks run back and forth with the depth: 0, 1, 2, 1, 0, 1, ...
            period = 2 * (ranks - 1)
            rank = [(min(depths[node] % period, -depths[node] % period), node) for node in range(count)]
            ways.append(tuple(rank[source] > rank[target] for source, target in edges))
    return list(dict.fromkeys(ways))


def _depths(count: int, edges: list[tuple[int, int]], first: int) -> dict[int, int]:
    """Each variable's distance from `first`, or in another part of the pattern from that part's first variable."""
    depths: dict[int, int] = {}
    for root in (first, *range(count)):
        waiting = deque([(root, 0)])
        while waiting:
            node, depth = waiting.popleft()
            if node not in depths:
                depths[node] = depth
                waiting.extend((b if a == node else a, depth + 1) for a, b in edges if node in (a, b))
    return depths
