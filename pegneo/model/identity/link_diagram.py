"""All the worlds of a narrow block of links, such as a ring or a ladder, as a decision diagram.

An assumption about distant atoms can be kept along routes that no Markov chain would move between. The diagram draws
such a block's worlds exactly. It is made by frontier search, as in Graphillion: the links are decided in turn, and
choices that look alike from the *frontier*, the nodes with both decided and undecided links, share a state.
"""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Floats, Ids, sort_order, take
from pegneo.model.identity.link_graph import Links, neighbours_of
from pegneo.model.identity.ties import TiedBlock, lowest_of_part
from pegneo.model.identity.worlds import MOST_CELLS, Chains
from pegneo.model.primitives import connected
from pegneo.runtime.context import check_interrupts

#: A block is narrow if its frontier has at most this many nodes.
_WIDEST = 8
#: A diagram may have this many states, and this many more for each link.
_MOST_STATES, _STATES_PER_LINK = 1 << 15, 16
_DEAD_END = -1


class _Part(NamedTuple):
    """Nodes that the links so far have joined. The first two fields are masks of slots in the frontier."""

    members: int
    #: The members of the parts that a cut link keeps this part from joining.
    apart: int
    bits: int
    #: A mask of the ties that have exactly one end in this part.
    open_ties: int


_State = tuple[_Part, ...]


class Diagram(NamedTuple):
    block: TiedBlock
    #: The links, in the order in which they are decided.
    links: Links
    #: By link, state and choice (cut or joined): the next state, and the log of the choice's probability.
    following: list[Ids]
    log_p: list[Floats]
    world_count: float

    def listed(self, most: int) -> tuple[Ids, Floats] | None:
        if self.world_count > min(most, MOST_CELLS // (len(self.block.node_of) + len(self.following))):
            return None
        states, log_p, trail = np.zeros(1, np.int32), np.zeros(1), []
        for following, log_choice in zip(self.following, self.log_p, strict=True):
            origin, choice = np.nonzero(log_choice[states] > -np.inf)
            states, log_p = following[states[origin], choice], log_p[origin] + log_choice[states[origin], choice]
            trail.append((origin, choice))
        is_joined, at = np.empty((len(trail), len(states)), np.bool_), np.arange(len(states))
        for link, (origin, choice) in reversed(list(enumerate(trail))):
            is_joined[link], at = choice[at], origin[at]
        return self._worlds(is_joined), np.exp(log_p)

    def chains(self, seed: int, count: int) -> Chains:
        chance = np.random.default_rng(seed)

        def advance(first: int, out: Ids, stride: int) -> int:
            states = np.zeros(out.shape[0] * out.shape[1], np.int32)
            is_joined = np.empty((len(self.following), len(states)), np.bool_)
            for joined, following, log_p in zip(is_joined, self.following, self.log_p, strict=True):
                joined[:] = chance.random(len(states)) < np.exp(log_p[:, 1])[states]
                states = following[states, joined.view(np.uint8)]
            out[:] = self._worlds(is_joined).reshape(out.shape)
            return out.size

        return advance

    def _worlds(self, is_joined: Flags) -> Ids:
        size, count, (link, world) = len(self.block.bits), is_joined.shape[1], np.nonzero(is_joined)
        part = connected(count * size, world * size + self.links.left[link], world * size + self.links.right[link])
        return self.block.atom_rows(lowest_of_part(part).reshape(count, size) % size)


def as_diagram(block: TiedBlock) -> Diagram | None:
    """Return the block's diagram, or None if it would be too large. An impossible block's diagram has no worlds."""
    links = _in_frontier_order(block)
    ends = np.stack([links.left, links.right], axis=1)
    if not np.isin(block.ties, ends).all():
        return Diagram(block, links, [], [], 0.0)
    if (following := _search(block, links)) is None:
        return None
    log_p, log_total, worlds = [], np.zeros(1), np.ones(1)
    for after, log_odds in zip(following[::-1], links.log_odds[::-1].tolist(), strict=True):
        # The appended entries stand for the dead end.
        log_weight = np.append(log_total, -np.inf)[after] + [0.0, log_odds]
        log_total = np.logaddexp(log_weight[:, 0], log_weight[:, 1])
        worlds = np.minimum(np.append(worlds, 0)[after].sum(axis=1), 1e300)
        log_p.append(log_weight - np.where(log_total > -np.inf, log_total, 0)[:, None])
    return Diagram(block, links, following, log_p[::-1], float(worlds[0]))


def _in_frontier_order(block: TiedBlock) -> Links:
    """Sort the links by a breadth-first search of the nodes, without those that the bits rule out anyway."""
    size, links = len(block.bits), take(block.links, block.bits[block.links.left] & block.bits[block.links.right] == 0)
    graph, rank = neighbours_of(size, links), dict[int, int]()
    for root in np.argsort(np.diff(graph.start), kind="stable").tolist():
        queue = [root]
        for node in queue:
            if node not in rank:
                rank[node] = len(rank)
                queue += graph.target[graph.start[node] : graph.start[node + 1]].tolist()
    earlier, later = np.sort(np.array([rank[node] for node in range(size)])[np.stack(links[:2])], axis=0)
    return take(links, sort_order(later, earlier))


def _search(block: TiedBlock, links: Links) -> list[Ids] | None:
    """Return, for each link, the state that follows each state and choice, or None if there are too many."""
    pairs, open_ties = list(zip(links.left.tolist(), links.right.tolist(), strict=True)), [0] * len(block.bits)
    for tie, ends in enumerate(block.ties.tolist()):
        for node in ends:
            open_ties[node] ^= 1 << tie
    last_link = {node: link for link, pair in enumerate(pairs) for node in pair}
    free, slot, plan = [1 << at for at in range(_WIDEST)], dict[int, int](), []
    for link, pair in enumerate(pairs):
        if len(new := [node for node in pair if node not in slot]) > len(free):
            return None
        slot |= {node: free.pop() for node in new}
        leaving = [slot[node] for node in pair if last_link[node] == link]
        free += leaving
        entering = tuple(_Part(slot[node], 0, int(block.bits[node]), open_ties[node]) for node in new)
        plan.append((entering, slot[pair[0]], slot[pair[1]], sum(leaving)))

    states: dict[_State, int] = {(): 0}
    following, room = [], _MOST_STATES + _STATES_PER_LINK * len(pairs)
    for (entering, left, right, gone), log_odds in zip(plan, links.log_odds.tolist(), strict=True):
        check_interrupts()
        if (room := room - len(states)) < 0:
            return None
        after, reached = np.full((len(states), 2), _DEAD_END, np.int32), dict[_State, int]()
        for number, state in enumerate(states):
            for is_joined in (False, True) if log_odds > -np.inf else (False,):
                parts = _decide(state + entering, left, right, is_joined)
                if parts is not None and (successor := _forget(parts, gone)) is not None:
                    after[number, int(is_joined)] = reached.setdefault(successor, len(reached))
        following.append(after)
        states = reached
    return following


def _decide(parts: _State, left_slot: int, right_slot: int, is_joined: bool) -> _State | None:
    """Join or cut the link between two slots, or return None if the earlier choices rule that out."""
    left, right = (next(part for part in parts if part.members & slot) for slot in (left_slot, right_slot))
    if left is right:
        return parts if is_joined else None
    members = left.members | right.members
    rest = [part for part in parts if not part.members & members]
    if not is_joined:
        return *rest, left._replace(apart=left.apart | right.members), right._replace(apart=right.apart | left.members)
    if left.apart & right.members or left.bits & right.bits:
        return None
    rest = [part._replace(apart=part.apart | members) if part.apart & members else part for part in rest]
    return *rest, _Part(members, left.apart | right.apart, left.bits | right.bits, left.open_ties ^ right.open_ties)


def _forget(parts: _State, slots: int) -> _State | None:
    """Take slots out of the frontier, or return None if that completes a part which has only one end of a tie."""
    if any(part.open_ties and not part.members & ~slots for part in parts):
        return None
    remaining = (_Part(part.members & ~slots, part.apart & ~slots, part.bits, part.open_ties) for part in parts)
    return tuple(sorted(part for part in remaining if part.members))
