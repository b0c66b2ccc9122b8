"""Sample the worlds of a large block of links.

Most links lie inside tight groups that hardly ever part, and sweeping over them is wasted. A short run with all
evidence weakened finds these *cores*: the atoms that stay together even then. Most sweeps then go over a small graph,
with a node for each piece of a core. Now and then one goes over all atoms, so a core can still part, and a wrong guess
about the cores costs time but no accuracy.
"""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Floats, Ids, Longs
from pegneo.model.identity.link_graph import Links, neighbours_of
from pegneo.model.identity.link_moves import LinkAdjacency, Member, Places, Scratch, list_groups, new_scratch, sweep
from pegneo.model.identity.worlds import Chains, random_states
from pegneo.model.primitives import scramble, uniform, unite
from pegneo.runtime.compiled import in_threads, inlined, kernel

#: The least and the most log odds that a bond takes up, which the sweeps take in turn.
_BONDS = np.array([(0.0, cap) for cap in (0.0, 1.0, 0.15, 3.0, 0.4, 0.05, 1.0, 1e9)])
#: Tied nodes move only when their whole route is bonded. So a block with ties bonds its unlikely links too.
_TIED_BONDS = np.vstack([_BONDS, [(0.0, 0.0), (0.5, 0.5), (1.0, 1.0), (1.0, 1e9), (2.0, 2.0), (3.0, 3.0)]])
#: The number of sweeps over the pieces for each sweep over all atoms.
_ROUND = 32
#: The short run uses this share of each link's log odds. It settles for some sweeps, and is then watched for some.
_WEAKENED, _SETTLING, _WATCHED = 0.5, 6, 6
#: From this many atoms on, each chain is a task of its own, so that one block can't keep the other threads waiting.
_SHARED_OUT = 256
NO_TIES = np.zeros((0, 2), np.int32)


class _Pieces(NamedTuple):
    """The connected pieces that a world cuts the cores into, in the order of their lowest atoms."""

    graph: LinkAdjacency
    #: Each atom's piece.
    piece_of: Places
    #: By piece: its lowest atom, its entity, and its link from the piece that is being linked.
    first: Ids
    entity_of: Places
    link: Places
    #: By entity: its lowest atom, or its lowest piece.
    lowest: Ids


def link_chains(
    links: Links, bits: Longs, seed: int, count: int, threads: int = 1, ties: Ids = NO_TIES, starts: Ids | None = None
) -> Chains:
    """Return chains that never part the pairs in `ties`. Each begins at its row of `starts`, or with atoms alone."""
    size, (start, target, link) = len(bits), neighbours_of(len(bits), links)
    tags, bonds = np.zeros(size, np.int64), _TIED_BONDS if len(ties) else _BONDS
    np.bitwise_xor.at(tags, ties, random_states(0, len(ties)))
    graph = LinkAdjacency(start.astype(np.uint32), target.astype(np.uint32), links.log_odds[link], bits, tags)
    states, core = random_states(seed, count), np.zeros(size, np.int64)
    entity_of = (np.tile(np.arange(size), (count, 1)) if starts is None else starts).astype(np.uint32)
    _find_cores(graph._replace(log_odds=_WEAKENED * graph.log_odds), new_scratch(size), entity_of, states, core)

    def run(first: int, out: Ids, warm_up: int) -> int:
        room = _new_pieces(graph), new_scratch(size)
        return _run_chains(graph, bonds, core, *room, entity_of[first:], states[first:], out, warm_up)

    def advance(first: int, out: Ids, warm_up: int) -> int:
        if size < _SHARED_OUT:
            return run(first, out, warm_up)
        return sum(in_threads(lambda at: run(first + at, out[at : at + 1], warm_up), range(len(out)), threads))

    return advance


def _new_pieces(graph: LinkAdjacency) -> _Pieces:
    size = len(graph.bits)
    return _Pieces(
        graph=LinkAdjacency._make(np.zeros_like(column) for column in graph),
        piece_of=np.zeros(size, np.uint32),
        first=np.zeros(size, np.int32),
        entity_of=np.zeros(size, np.uint32),
        link=np.zeros(size, np.uint32),
        lowest=np.zeros(size + 1, np.int32),
    )


@kernel
def _find_cores(graph: LinkAdjacency, scratch: Scratch, entity_of: Places, states: Longs, core: Longs) -> None:
    """Give the atoms of one core the same number, which is a hash of the entities that they were seen in."""
    for chain in range(len(states)):
        for number in range(-_SETTLING, _WATCHED):
            sweep(graph, scratch, entity_of[chain], states[chain], 0.0, _BONDS[(number + chain) % len(_BONDS), 1])
            if number >= 0:
                for atom in range(len(core)):
                    core[atom] = scramble(core[atom] + entity_of[chain, atom] + 1)


@kernel
def _run_chains(
    graph: LinkAdjacency,
    bonds: Floats,
    core: Longs,
    pieces: _Pieces,
    scratch: Scratch,
    worlds: Places,
    states: Longs,
    out: Ids,
    warm_up: int,
) -> int:
    steps, length = 0, out.shape[1]
    for chain in range(len(out)):
        entity_of, state = worlds[chain], states[chain]
        for first in range(-warm_up, length, _ROUND):
            bond = bonds[int(uniform(state) * len(bonds))]
            steps += 2 * sweep(graph, scratch, entity_of, state, bond[0], bond[1])
            count = _cut_into_pieces(graph, core, scratch, entity_of, pieces)
            for number in range(first, min(first + _ROUND, length)):
                bond = bonds[number % len(bonds)]
                steps += sweep(pieces.graph, scratch, pieces.entity_of[:count], state, bond[0], bond[1])
                if number >= 0:
                    _write_world(pieces, count, out[chain, number])
            for atom in range(len(core)):
                entity_of[atom] = pieces.entity_of[pieces.piece_of[atom]]
    return steps


@inlined
def _cut_into_pieces(graph: LinkAdjacency, core: Longs, scratch: Scratch, entity_of: Places, pieces: _Pieces) -> int:
    """Cut the cores into the pieces that the current world makes of them, and return the number of pieces."""
    group, count = scratch.group, 0
    for atom in range(len(core)):
        group[atom], pieces.lowest[entity_of[atom]] = atom, -1
        for neighbour in graph.target[graph.start[atom] : graph.start[atom + 1]]:
            is_with = (neighbour < atom) & (core[neighbour] == core[atom]) & (entity_of[neighbour] == entity_of[atom])
            if is_with and group[neighbour] != group[atom]:
                unite(group, atom, neighbour)
    list_groups(scratch, len(core))
    for atom in range(len(core)):
        if group[atom] == atom:
            if pieces.lowest[entity_of[atom]] < 0:
                pieces.lowest[entity_of[atom]] = count
            pieces.piece_of[atom], pieces.first[count] = count, atom
            pieces.entity_of[count] = pieces.lowest[entity_of[atom]]
            count += 1
        pieces.piece_of[atom] = pieces.piece_of[group[atom]]
    for piece in range(count):
        _link_piece(graph, core, scratch, pieces, piece)
    return count


@inlined
def _link_piece(graph: LinkAdjacency, core: Longs, scratch: Scratch, pieces: _Pieces, piece: int) -> None:
    """Sum the links of a piece's atoms. Linked pieces of one core must stay apart, or a move could not be undone."""
    small, atom = pieces.graph, pieces.first[piece]
    scratch.clock[0] += 1
    stop, small.bits[piece], small.tags[piece] = int(small.start[piece]), 0, 0
    while atom > Member.END:
        small.bits[piece] |= graph.bits[atom]
        small.tags[piece] ^= graph.tags[atom]
        for at in range(graph.start[atom], graph.start[atom + 1]):
            peer = pieces.piece_of[graph.target[at]]
            if peer == piece:
                continue
            if scratch.node_mark[peer] != scratch.clock[0]:
                scratch.node_mark[peer], pieces.link[peer], small.target[stop] = scratch.clock[0], stop, peer
                small.log_odds[stop] = -np.inf if core[graph.target[at]] == core[atom] else 0.0
                stop += 1
            small.log_odds[pieces.link[peer]] += graph.log_odds[at]
        atom = scratch.next_member[atom]
    small.start[piece + 1] = stop


@inlined
def _write_world(pieces: _Pieces, count: int, row: Ids) -> None:
    for piece in range(count - 1, -1, -1):
        pieces.lowest[pieces.entity_of[piece]] = pieces.first[piece]
    for atom in range(len(row)):
        row[atom] = pieces.lowest[pieces.entity_of[pieces.piece_of[atom]]]
