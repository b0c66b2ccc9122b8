"""Find ways to fold a long pattern. Graphviz ranks an edge's head after its tail, so reversing edges folds it."""

from collections import deque

_RANKS = (3, 4)


def foldings(count: int, edges: list[tuple[int, int]]) -> list[tuple[bool, ...]]:
    """Return, for each way to fold the pattern, which edges to reverse. The first way reverses none."""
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
    """Return each variable's distance from `first`, or in another component from that component's first variable."""
    depths: dict[int, int] = {}
    for root in (first, *range(count)):
        queue = deque([(root, 0)])
        while queue:
            node, depth = queue.popleft()
            if node not in depths:
                depths[node] = depth
                queue.extend((b if a == node else a, depth + 1) for a, b in edges if node in (a, b))
    return depths
