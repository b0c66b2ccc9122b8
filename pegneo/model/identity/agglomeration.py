"""Average-linkage clustering on odds: repeatedly join the two groups whose pairs have the highest mean odds.

A pair without a link has odds 0. A group is named after its *head*, which is the head of the larger of the two groups
that made it. Groups that can't be one entity are never joined. If a group's partner rules out a neighbour that the
group could have joined, that neighbour is a *rival*, and may be recorded.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Floats, Ids, Longs, take
from pegneo.model.identity.link_graph import Links, neighbours_of
from pegneo.model.primitives import root_of
from pegneo.runtime.compiled import inlined, kernel


class _No(IntEnum):
    ENTRY = -1
    GROUP = -2


class Joins(NamedTuple):
    """The joins, in the order in which they were made.

    Each has two heads, the mean odds and the number of pairs between their groups, and whether the groups are rivals.
    """

    head: Ids
    partner: Ids
    odds: Floats
    pairs: Floats
    is_rival: Flags

    def first_together(self, count: int, left: Ids, right: Ids) -> Longs:
        """Return, for pairs among `count` atoms, the join that first puts both atoms in one group, or -1."""
        never, made = len(self.head), np.flatnonzero(~self.is_rival)
        leaves_by, result, ends = np.full(count, never), np.full(len(left), -1), np.stack([left, right])
        leaves_by[self.partner[made]] = made
        while len(going := np.flatnonzero(ends[0] != ends[1])):
            side = leaves_by[ends[:, going]].argmin(axis=0)
            join = leaves_by[ends[side, going]]
            result[going] = np.where(join == never, -1, join)
            ends[side, going] = np.where(join == never, ends[1 - side, going], np.append(self.head, 0)[join])
        return result


class _Groups(NamedTuple):
    #: Each atom's parent in a union-find forest. The other fields are valid only for heads.
    head: Ids
    size: Floats
    bits: Longs
    #: Each group's links are a linked list of entries. An entry's odds are a sum, or -inf if any pair is ruled out.
    first: Longs
    last: Longs
    following: Longs
    target: Ids
    odds: Floats
    #: The entry of each neighbour of the group that was tidied last. It is valid if `seen` equals `clock[0]`.
    entry: Longs
    seen: Longs
    clock: Longs


class _Queue(NamedTuple):
    """A tournament tree of the groups, keyed by a bound on the mean odds between each group and any smaller one."""

    bound: Floats
    winner: Longs


def agglomerate(links: Links, size: Longs, bits: Longs, has_rivals: Flags) -> Joins:
    """Cluster the atoms. `has_rivals` marks the atoms of the components in which rivals are recorded."""
    count, (start, target, link) = len(size), neighbours_of(len(size), links)
    is_linked, following = start[1:] > start[:-1], np.arange(1, len(target) + 1)
    following[start[1:][is_linked] - 1] = _No.ENTRY
    groups = _Groups(
        head=np.arange(count, dtype=np.int32),
        size=size.astype(np.float64),
        bits=bits.copy(),
        first=np.where(is_linked, start[:-1], _No.ENTRY),
        last=start[1:] - 1,
        following=following,
        target=target,
        odds=np.where(links.log_odds > -np.inf, np.exp(links.log_odds), -np.inf)[link],
        entry=np.zeros(count, np.int64),
        seen=np.zeros(count, np.int64),
        clock=np.zeros(1, np.int64),
    )
    heads, figures = np.zeros((2, len(links.left)), np.int32), np.zeros((2, len(links.left)))
    joins = Joins(heads[0], heads[1], figures[0], figures[1], np.zeros(len(links.left), np.bool_))
    queue = _Queue(np.zeros(count), np.tile(np.arange(count), 2))
    return take(joins, slice(_join_all(groups, queue, has_rivals, joins)))


@kernel
def _join_all(groups: _Groups, queue: _Queue, has_rivals: Flags, joins: Joins) -> int:
    """Make all the joins, best first, and return the number recorded.

    A join never raises a mean. So if the highest bound is still exact, its group has the best join of all.
    """
    count = 0
    for group in range(len(groups.head)):
        _set_bound(queue, group, _nearest(groups, group)[1])
    while len(joins.head) and queue.bound[queue.winner[1]] > 0:
        group = queue.winner[1]
        partner, odds = _nearest(groups, group)
        if odds < queue.bound[group]:
            _set_bound(queue, group, odds)
            continue
        count = _note(groups, group, partner, odds, False, joins, count)
        if has_rivals[group]:
            count = _note_rivals(groups, group, partner, joins, count)
            count = _note_rivals(groups, partner, group, joins, count)
        groups.head[partner] = group
        groups.size[group] += groups.size[partner]
        groups.bits[group] |= groups.bits[partner]
        groups.following[groups.last[group]], groups.last[group] = groups.first[partner], groups.last[partner]
        _set_bound(queue, partner, 0.0)
    return count


@inlined
def _set_bound(queue: _Queue, group: int, bound: float) -> None:
    queue.bound[group], node = bound, (len(queue.bound) + group) >> 1
    while node:
        left, right = queue.winner[2 * node], queue.winner[2 * node + 1]
        queue.winner[node] = left if (queue.bound[left], right) > (queue.bound[right], left) else right
        node >>= 1


@kernel
def _nearest(groups: _Groups, group: int) -> tuple[int, float]:
    """Find the smaller group with the highest mean odds. Of two groups of one size, the later counts as smaller."""
    _tidy(groups, group)
    nearest, best, entry = _No.GROUP.value, 0.0, groups.first[group]
    while entry != _No.ENTRY:
        neighbour, odds = groups.target[entry], _mean_odds(groups, group, entry)
        if (groups.size[neighbour], group) < (groups.size[group], neighbour) and (odds, nearest) > (best, neighbour):
            nearest, best = neighbour, odds
        entry = groups.following[entry]
    return nearest, best


@kernel
def _tidy(groups: _Groups, group: int) -> None:
    """Leave the group with one entry for each neighbour."""
    groups.clock[0] += 1
    entry, last = groups.first[group], _No.ENTRY.value
    groups.first[group] = _No.ENTRY
    while entry != _No.ENTRY:
        neighbour, following = root_of(groups.head, groups.target[entry]), groups.following[entry]
        if groups.seen[neighbour] == groups.clock[0]:
            groups.odds[groups.entry[neighbour]] += groups.odds[entry]
        elif neighbour != group:
            groups.seen[neighbour], groups.entry[neighbour], groups.target[entry] = groups.clock[0], entry, neighbour
            if last == _No.ENTRY:
                groups.first[group] = entry
            else:
                groups.following[last] = entry
            groups.following[entry], groups.last[group], last = _No.ENTRY, entry, entry
        entry = following


@inlined
def _mean_odds(groups: _Groups, group: int, entry: int) -> float:
    neighbour = groups.target[entry]
    if groups.bits[group] & groups.bits[neighbour]:
        return -np.inf
    return float(groups.odds[entry] / (groups.size[group] * groups.size[neighbour]))


@kernel
def _note_rivals(groups: _Groups, group: int, partner: int, joins: Joins, count: int) -> int:
    """Record the neighbours that the group could have joined, but that its partner can't."""
    _tidy(groups, group)
    _tidy(groups, partner)
    entry = groups.first[group]
    while entry != _No.ENTRY:
        neighbour, odds = groups.target[entry], _mean_odds(groups, group, entry)
        is_barred = groups.seen[neighbour] == groups.clock[0] and groups.odds[groups.entry[neighbour]] < 0
        if odds > 0 and neighbour != partner and (is_barred or groups.bits[partner] & groups.bits[neighbour]):
            count = _note(groups, group, neighbour, odds, True, joins, count)
        entry = groups.following[entry]
    return count


@inlined
def _note(groups: _Groups, group: int, partner: int, odds: float, is_rival: bool, joins: Joins, count: int) -> int:
    joins.head[count], joins.partner[count], joins.odds[count] = group, partner, odds
    joins.pairs[count], joins.is_rival[count] = groups.size[group] * groups.size[partner], is_rival
    return count + 1
