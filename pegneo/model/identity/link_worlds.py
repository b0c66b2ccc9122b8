"""Sample the worlds of a large block of links.

Most links lie inside tight groups that hardly ever part, and sweeping over them is wasted. A short run with all
evidence weakened finds these *cores*: the atoms that stay together even then. Most sweeps then go over a small graph,
with a node for each piece of a core. Now and then one goes over all atoms, so a core can still part, and a wrong guess
about the cores costs time but no accuracy.

The chains' first worlds then show which entities may form. Some of the later sweeps take one of those worlds as their
regions, and so merge or split such entities in one move.
"""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Ids, Longs
from pegneo.model.identity.link_graph import Links, neighbours_of
from pegneo.model.identity.link_moves import LinkAdjacency, Member, Places, Scratch, list_groups, new_scratch, sweep
from pegneo.model.identity.link_swaps import swap_neighbours
from pegneo.model.identity.warm_up import warm_up
from pegneo.model.identity.worlds import Chains, random_states
from pegneo.model.primitives import scramble, uniform, unite
from pegneo.runtime.compiled import in_threads, inlined, kernel
from pegneo.runtime.context import check_interrupts

#: The caps on a bond's log odds, which the sweeps take in turn.
_CAPS = np.array([0.0, 1.0, 0.15, 3.0, 0.4, 0.05, 1.0, 1e9])
#: The number of sweeps over the pieces for each sweep over all atoms.
_ROUND = 32
#: One sweep in this many moves regions. They come from this many worlds of each chain.
_BY_REGIONS, _SEEN = 3, 4
#: The short run uses this share of each link's log odds. It settles for some sweeps, and is then watched for some.
_WEAKENED, _SETTLING, _WATCHED = 0.5, 6, 6
#: From this many atoms on, each chain is a task of its own, so that one block can't keep the other threads waiting.
_SHARED_OUT = 256
NO_TIES = np.zeros((0, 2), np.int32)


class _Guide(NamedTuple):
    """What steers the moves of all the chains."""

    #: By atom: a number that is the same for the atoms of one core.
    core: Longs
    #: Each row gives each atom a region.
    regions: Places
    #: Regions of one atom each, for the sweeps that make no bond certain.
    alone: Places


class _Pieces(NamedTuple):
    """The connected pieces that a world cuts the cores into, in the order of their lowest atoms."""

    graph: LinkAdjacency
    #: Each atom's piece.
    piece_of: Places
    #: By piece: its lowest atom, its entity, its region, and its link from the piece that is being linked.
    first: Ids
    entity_of: Places
    region: Places
    link: Places
    #: By entity: its lowest atom, or its lowest piece.
    lowest: Ids


def link_chains(
    links: Links, bits: Longs, seed: int, count: int, threads: int = 1, ties: Ids = NO_TIES, starts: Ids | None = None
) -> Chains:
    """Return chains that have been warmed up, and that never part the pairs in `ties`.

    `starts` has a world for each chain. With ties, it may be any world that keeps them, and otherwise it must come from
    chains that had mixed.
    """
    size, (start, target, link) = len(bits), neighbours_of(len(bits), links)
    tags, atoms = np.zeros(size, np.int64), np.arange(size, dtype=np.uint32)
    np.bitwise_xor.at(tags, ties, random_states(0, len(ties)))
    graph = LinkAdjacency(start.astype(np.uint32), target.astype(np.uint32), links.log_odds[link], bits, tags)
    states, entity_of = random_states(seed, count), np.tile(atoms, (count, 1))
    if starts is not None and len(ties):
        entity_of[:] = starts
    core, weakened = np.zeros(size, np.int64), graph._replace(log_odds=_WEAKENED * graph.log_odds)
    # The short run starts cold. From worlds that had mixed, it would take loosely joined groups for one core.
    _find_cores(weakened, new_scratch(size), entity_of, states, atoms, core)
    if starts is not None:
        entity_of[:] = starts
    guide = _Guide(core, entity_of.copy(), atoms)

    def run(first: int, out: Ids, stride: int) -> int:
        check_interrupts()
        room = _new_pieces(graph), new_scratch(size)
        chains = entity_of[first : first + len(out)], states[first : first + len(out)]
        if not len(ties):
            return _run_chains(graph, guide, *room, *chains, out, stride)
        steps, rows = 0, np.empty((len(out), 1, size), np.int32)
        for number in range(out.shape[1]):
            check_interrupts()
            swap_neighbours(graph, room[1], *chains)
            steps += _run_chains(graph, guide, *room, *chains, rows, stride)
            out[:, number] = rows[:, 0]
        return steps

    def advance(first: int, out: Ids, stride: int) -> int:
        if size < _SHARED_OUT:
            return run(first, out, stride)
        return sum(in_threads(lambda at: run(first + at, out[at : at + 1], stride), range(len(out)), threads))

    seen = np.empty((count, _SEEN, size), np.int32)
    advance(0, seen, _ROUND // _SEEN)
    regions = _as_regions(seen.reshape(-1, size), np.random.default_rng(seed))
    # A tie's nodes move only together with their route, and the starts are the likely routes.
    guide = guide._replace(regions=np.vstack([regions, *[guide.regions] * (_SEEN if len(ties) else 0)]))
    if starts is None or len(ties):
        warm_up(advance, links, count, size)
    else:
        # The full evidence can pull an atom out of the core that the weakened evidence left it in.
        core += np.einsum("ij,i->j", seen.reshape(-1, size), random_states(0, seen.size // size)[:, 0])
    return advance


def _as_regions(worlds: Ids, chance: np.random.Generator) -> Places:
    """Make a region of each large entity of a world, and one region of all the rest. What is large varies at random."""
    count, size = worlds.shape
    entity = worlds + size * np.arange(count)[:, None]
    sizes = np.bincount(entity.ravel())[entity]
    least = sizes[np.arange(count), chance.integers(size, size=count), None]
    return np.where(sizes >= least, worlds, size).astype(np.uint32)


def _new_pieces(graph: LinkAdjacency) -> _Pieces:
    size = len(graph.bits)
    return _Pieces(
        graph=LinkAdjacency._make(np.zeros_like(column) for column in graph),
        piece_of=np.zeros(size, np.uint32),
        first=np.zeros(size, np.int32),
        entity_of=np.zeros(size, np.uint32),
        region=np.zeros(size, np.uint32),
        link=np.zeros(size, np.uint32),
        lowest=np.zeros(size + 1, np.int32),
    )


@kernel
def _find_cores(
    graph: LinkAdjacency, scratch: Scratch, entity_of: Places, states: Longs, alone: Places, core: Longs
) -> None:
    """Give the atoms of one core the same number, which is a hash of the entities that they were seen in."""
    for chain in range(len(states)):
        for number in range(-_SETTLING, _WATCHED):
            sweep(graph, scratch, entity_of[chain], states[chain], alone, _CAPS[(number + chain) % len(_CAPS)])
            if number >= 0:
                for atom in range(len(core)):
                    core[atom] = scramble(core[atom] + entity_of[chain, atom] + 1)


@kernel
def _run_chains(
    graph: LinkAdjacency,
    guide: _Guide,
    pieces: _Pieces,
    scratch: Scratch,
    worlds: Places,
    states: Longs,
    out: Ids,
    stride: int,
) -> int:
    steps, length = 0, out.shape[1] * stride
    for chain in range(len(out)):
        entity_of, state = worlds[chain], states[chain]
        for first in range(0, length, _ROUND):
            steps += 2 * sweep(graph, scratch, entity_of, state, guide.alone, _CAPS[int(uniform(state) * len(_CAPS))])
            count = _cut_into_pieces(graph, guide.core, scratch, entity_of, pieces)
            for number in range(first, min(first + _ROUND, length)):
                region, cap = guide.alone, _CAPS[number % len(_CAPS)]
                if number % _BY_REGIONS == _BY_REGIONS - 1:
                    region, cap, seen = pieces.region, 0.0, guide.regions[int(uniform(state) * len(guide.regions))]
                    for piece in range(count):
                        region[piece] = seen[pieces.first[piece]]
                steps += sweep(pieces.graph, scratch, pieces.entity_of[:count], state, region, cap)
                if number % stride == stride - 1:
                    _write_world(pieces, count, out[chain, number // stride])
            for atom in range(len(entity_of)):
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
