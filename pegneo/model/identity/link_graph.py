"""The shape of the link graph: its atoms and its biconnected blocks."""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import kernel
from pegneo.errors import InputError
from pegneo.model.arrays import Floats, Ids, Longs, offsets_of, sort_order, take
from pegneo.model.description import Description
from pegneo.model.primitives import connected


class Links(NamedTuple):
    left: Ids
    right: Ids
    log_odds: Floats


def contract(description: Description) -> tuple[Ids, Links]:
    """Merge what must-links join. Returns each reference's atom, and one link for each linked pair of atoms."""
    rows = description.links
    atom_of = connected(len(description.references), rows.left[rows.p == 1], rows.right[rows.p == 1])
    inside = atom_of[rows.left] == atom_of[rows.right]
    if (inside & (rows.p == 0)).any():
        raise _contradiction(description, int(np.argmax(inside & (rows.p == 0))))
    rows = take(rows, ~inside)
    low, high = np.sort([atom_of[rows.left], atom_of[rows.right]], axis=0).astype(np.int64)
    pairs, pair_of = np.unique(low << 32 | high, return_inverse=True)
    with np.errstate(divide="ignore"):
        log_odds = np.bincount(pair_of, np.log(rows.p) - np.log1p(-rows.p)).astype(np.float64)
    return atom_of, Links((pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32), log_odds)


def _contradiction(description: Description, row: int) -> InputError:
    """Name the chain of must-links that a cannot-link spans."""
    rows = description.links
    forced = take(rows, rows.p == 1)
    source, target = np.concatenate([forced.left, forced.right]), np.concatenate([forced.right, forced.left])
    came_from = np.full(len(description.references), -1)
    came_from[rows.right[row]] = rows.right[row]
    while came_from[rows.left[row]] < 0:
        step = (came_from[source] >= 0) & (came_from[target] < 0)
        came_from[target[step]] = source[step]
    chain = [int(rows.left[row])]
    while chain[-1] != rows.right[row]:
        chain.append(int(came_from[chain[-1]]))
    names = [repr(description.id_of(reference)) for reference in chain]
    return InputError(
        f"{description.place('links', int(rows.line[row]))}: p = 0 keeps {names[0]} and {names[-1]} apart, but links "
        f"with p = 1 join them: {' = '.join(names)}. Change one of these links."
    )


def find_blocks(count: int, left: Ids, right: Ids) -> tuple[Ids, Ids]:
    """Each link's block, and each block's top: its atom nearest to the lowest atom of the component."""
    source = np.concatenate([left, right])
    order = sort_order(source)
    target, link = np.concatenate([right, left])[order], (order % max(1, len(left))).astype(np.int32)
    start = offsets_of(source, count)
    block_of, top = np.zeros(len(left), np.int32), np.zeros(len(left), np.int32)
    depth, low, path, arrival = np.full((4, count), -1, np.int32)
    blocks = _split(
        start, start[:-1].copy(), target, link, depth, low, path, arrival, np.zeros_like(top), block_of, top
    )
    return block_of, top[:blocks]


@kernel
def _split(
    start: Longs,
    cursor: Longs,
    target: Ids,
    link: Ids,
    depth: Ids,
    low: Ids,
    path: Ids,
    arrival: Ids,
    stack: Ids,
    block_of: Ids,
    top: Ids,
) -> int:
    """Hopcroft and Tarjan's depth-first search for biconnected components."""
    blocks = stacked = 0
    for root in range(len(depth)):
        level = 0 if depth[root] < 0 else -1
        if level == 0:
            path[0], depth[root], low[root] = root, 0, 0
        while level >= 0:
            atom = path[level]
            if cursor[atom] < start[atom + 1]:
                other, edge = target[cursor[atom]], link[cursor[atom]]
                cursor[atom] += 1
                if edge == arrival[atom] or depth[other] > level:
                    continue
                stack[stacked] = edge
                stacked += 1
                if depth[other] >= 0:
                    low[atom] = min(low[atom], depth[other])
                else:
                    level += 1
                    path[level], depth[other], low[other], arrival[other] = other, level, level, edge
                continue
            level -= 1
            if level >= 0:
                low[path[level]] = min(low[path[level]], low[atom])
                if low[atom] >= level:
                    while True:
                        stacked -= 1
                        block_of[stack[stacked]] = blocks
                        if stack[stacked] == arrival[atom]:
                            break
                    top[blocks] = path[level]
                    blocks += 1
    return blocks
