"""Average linkage on odds: join the two groups whose pairs have the highest mean odds, again and again.

An unlisted pair has odds 0. A group is named after its *head*, which is that of the larger of the two that made it.
Groups that can't be one are never joined. Where a join takes a group away from such a *rival*, the rival may be noted.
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
    """In order: two heads, the mean odds and the number of pairs between their groups, and whether they are rivals."""

    head: Ids
    other: Ids
    odds: Floats
    pairs: Floats
    is_rival: Flags

    def first_together(self, count: int, one: Ids, other: Ids) -> Longs:
        """For pairs among `count` atoms, the join that first has both in one group, or -1."""
        never, made = len(self.head), np.flatnonzero(~self.is_rival)
        leaves_by, found, ends = np.full(count, never), np.full(len(one), -1), np.stack([one, other])
        leaves_by[self.other[made]] = made
        while len(going := np.flatnonzero(ends[0] != ends[1])):
            side = leaves_by[ends[:, going]].argmin(axis=0)
            join = leaves_by[ends[side, going]]
            found[going] = np.where(join == never, -1, join)
            ends[side, going] = np.where(join == never, ends[1 - side, going], np.append(self.head, 0)[join])
        return found


class _Groups(NamedTuple):
    #: By atom: union-find's parent. The rest of these hold for heads.
    head: Ids
    size: Floats
    bits: Longs
    #: Each group's links are a list of entries. An entry's odds are summed, and are -inf if one pair can't be.
    first: Longs
    last: Longs
    following: Longs
    target: Ids
    odds: Floats
    #: For each neighbour of the group that was tidied last, its entry, if `seen` is `clock[0]`.
    entry: Longs
    seen: Longs
    clock: Longs


class _Queue(NamedTuple):
    """A tournament tree of the groups, by a bound on the mean odds between each and any smaller one."""

    bound: Floats
    winner: Longs


def agglomerate(links: Links, size: Longs, bits: Longs, has_rivals: Flags) -> Joins:
    """`has_rivals` marks the atoms of the components in which to note them."""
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
    """A join never raises a mean, so a group whose bound is the highest, and still holds, has the best of all."""
    count = 0
    for group in range(len(groups.head)):
        _set_bound(queue, group, _nearest(groups, group)[1])
    while len(joins.head) and queue.bound[queue.winner[1]] > 0:
        group = queue.winner[1]
        other, odds = _nearest(groups, group)
        if odds < queue.bound[group]:
            _set_bound(queue, group, odds)
            continue
        count = _note(groups, group, other, odds, False, joins, count)
        if has_rivals[group]:
            count = _note_rivals(groups, group, other, joins, count)
            count = _note_rivals(groups, other, group, joins, count)
        groups.head[other] = group
        groups.size[group] += groups.size[other]
        groups.bits[group] |= groups.bits[other]
        groups.following[groups.last[group]], groups.last[group] = groups.first[other], groups.last[other]
        _set_bound(queue, other, 0.0)
    return count


@inlined
def _set_bound(queue: _Queue, group: int, bound: float) -> None:
    queue.bound[group], node = bound, (len(queue.bound) + group) >> 1
    while node:
        one, other = queue.winner[2 * node], queue.winner[2 * node + 1]
        queue.winner[node] = one if (queue.bound[one], other) > (queue.bound[other], one) else other
        node >>= 1


@kernel
def _nearest(groups: _Groups, group: int) -> tuple[int, float]:
    """Of the smaller groups, the one with the highest mean odds. Of two of a size, the later counts as smaller."""
    _tidy(groups, group)
    nearest, best, entry = _No.GROUP.value, 0.0, groups.first[group]
    while entry != _No.ENTRY:
        other, odds = groups.target[entry], _mean_odds(groups, group, entry)
        if (groups.size[other], group) < (groups.size[group], other) and (odds, nearest) > (best, other):
            nearest, best = other, odds
        entry = groups.following[entry]
    return nearest, best


@kernel
def _tidy(groups: _Groups, group: int) -> None:
    """Leave the group with one entry for each neighbour."""
    groups.clock[0] += 1
    entry, last = groups.first[group], _No.ENTRY.value
    groups.first[group] = _No.ENTRY
    while entry != _No.ENTRY:
        other, following = root_of(groups.head, groups.target[entry]), groups.following[entry]
        if groups.seen[other] == groups.clock[0]:
            groups.odds[groups.entry[other]] += groups.odds[entry]
        elif other != group:
            groups.seen[other], groups.entry[other], groups.target[entry] = groups.clock[0], entry, other
            if last == _No.ENTRY:
                groups.first[group] = entry
            else:
                groups.following[last] = entry
            groups.following[entry], groups.last[group], last = _No.ENTRY, entry, entry
        entry = following


@inlined
def _mean_odds(groups: _Groups, group: int, entry: int) -> float:
    other = groups.target[entry]
    if groups.bits[group] & groups.bits[other]:
        return -np.inf
    return float(groups.odds[entry] / (groups.size[group] * groups.size[other]))


@kernel
def _note_rivals(groups: _Groups, group: int, partner: int, joins: Joins, count: int) -> int:
    """The neighbours that the group could have joined, and that its partner can't."""
    _tidy(groups, group)
    _tidy(groups, partner)
    entry = groups.first[group]
    while entry != _No.ENTRY:
        other, odds = groups.target[entry], _mean_odds(groups, group, entry)
        is_barred = groups.seen[other] == groups.clock[0] and groups.odds[groups.entry[other]] < 0
        if odds > 0 and other != partner and (is_barred or groups.bits[partner] & groups.bits[other]):
            count = _note(groups, group, other, odds, True, joins, count)
        entry = groups.following[entry]
    return count


@inlined
def _note(groups: _Groups, group: int, other: int, odds: float, is_rival: bool, joins: Joins, count: int) -> int:
    joins.head[count], joins.other[count], joins.odds[count] = group, other, odds
    joins.pairs[count], joins.is_rival[count] = groups.size[group] * groups.size[other], is_rival
    return count + 1
