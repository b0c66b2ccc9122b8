"""The different totals that groups of rows come to over the worlds."""

from typing import NamedTuple

import numpy as np

from pegneo.execution.base import Context
from pegneo.lineage.bits import Bits, words_for
from pegneo.lineage.circuit import TRUE, Formulas
from pegneo.model.arrays import Flags, Floats, Longs, offsets_of, sort_order, stack, take
from pegneo.model.primitives import lowest_bit, scramble
from pegneo.runtime.compiled import in_threads, inlined, kernel
from pegneo.runtime.context import Reservation, check_interrupts

#: In place of a world: the group has the same rows wherever it has any.
EVERY_WORLD = -1
#: Terms and outcomes in one turn of the kernel, times worlds.
_CELLS_AT_ONCE = 1 << 26
#: Up to so many terms, a group's outcomes are found 64 worlds at a time.
_FEW_TERMS = 7


class Terms(NamedTuple):
    group: Longs
    value: Floats
    events: Formulas


class Total(NamedTuple):
    """The sum of the terms that hold, or the least of them."""

    terms: Terms
    is_least: bool = False


class GroupOutcomes(NamedTuple):
    """In the order of the groups."""

    group: Longs
    events: Formulas
    #: One of the worlds that have it.
    world: Longs
    #: A column for each total.
    totals: Floats


class _Work(NamedTuple):
    #: By group: where it has any row, and its totals of the certain terms.
    exists: Bits
    base: Floats
    is_least: Flags
    #: The other terms, as a run for each group: each one's total, value and row of `bits`.
    term_start: Longs
    total: Longs
    value: Floats
    row: Longs
    bits: Bits


class _Found(NamedTuple):
    group: Longs
    world: Longs
    totals: Floats
    bits: Bits


def outcomes_of(context: Context, exists: Formulas, totals: list[Total]) -> GroupOutcomes:
    count, universe = len(exists), context.universe
    base, varies = np.zeros((count, len(totals))), np.zeros(count, np.bool_)
    parts = []
    for number, ((group, value, events), is_least) in enumerate(totals):
        sure = (events == TRUE) | (events == exists[group])
        if is_least:
            base[:, number] = np.inf
            np.minimum.at(base[:, number], group[sure], value[sure])
        else:
            base[:, number] = np.bincount(group[sure], value[sure], count)
        open_terms = np.flatnonzero(~sure & (value < base[group, number] if is_least else value != 0))
        varies[group[open_terms]] = True
        parts.append((group[open_terms], np.full(len(open_terms), number), value[open_terms], events[open_terms]))
    plain, varying = np.flatnonzero(~varies), np.flatnonzero(varies)
    found = [GroupOutcomes(plain, exists[plain], np.full(len(plain), EVERY_WORLD), base[plain])]
    if len(varying):
        group, total, value, events = map(np.concatenate, zip(*parts, strict=True))
        order, (different, row) = (
            sort_order(group),
            np.unique(np.concatenate([exists[varying], events]), return_inverse=True),
        )
        bits, start = universe.bits(different), offsets_of(np.searchsorted(varying, group), len(varying))
        are_least = np.array([own.is_least for own in totals])
        work = _Work(
            bits[row[: len(varying)]],
            base[varying],
            are_least,
            start,
            total[order],
            value[order],
            row[len(varying) :][order],
            bits,
        )
        distinct = _distinct(context, work)
        # What each came from is said by one gate for its group, which is never evaluated.
        causes = universe.gates(np.diff(start), events[order], np.full(len(order), TRUE, np.int32))
        made = universe.from_bits(distinct.bits, causes[distinct.group], np.arange(len(distinct.group)))
        found.append(GroupOutcomes(varying[distinct.group], made, distinct.world, distinct.totals))
    outcomes = stack(*found)
    return take(outcomes, sort_order(outcomes.group))


def _distinct(context: Context, work: _Work) -> _Found:
    assert context.universe.worlds is not None
    worlds, totals, threads = context.universe.worlds.count, len(work.is_least), context.universe.sampling.threads
    words, reservation = words_for(worlds), Reservation()

    def share(groups: Longs) -> _Found:
        parts, group, room = [], int(groups[0]), 2 * worlds
        found = _Found(
            np.empty(room, np.int64),
            np.empty(room, np.int64),
            np.empty((room, totals)),
            np.empty((room, words), np.int64),
        )
        running, slots = np.empty((totals, 64 * words)), np.zeros((2, 1 << (2 * worlds).bit_length()), np.int64)
        while group <= groups[-1]:
            check_interrupts()
            group, count = _tell_apart(
                work, group, int(groups[-1]) + 1, worlds, running, running.view(np.int64), slots, found
            )
            parts.append(take(found, np.arange(count)))
            reservation.grow(2 * parts[-1].bits.nbytes)
        return stack(*parts)

    shares = np.array_split(np.arange(len(work.base)), min(len(work.base), 4 * threads if len(work.row) > 1000 else 1))
    return stack(*in_threads(share, shares, threads))


@kernel
def _tell_apart(
    work: _Work, group: int, stop: int, worlds: int, running: Floats, as_bits: Longs, slots: Longs, found: _Found
) -> tuple[int, int]:
    """Total some groups in every world, and list their different outcomes. Returns the next group, and their number."""
    count = cells = 0
    while group < stop and count + worlds <= len(found.group) and cells < _CELLS_AT_ONCE:
        terms = work.term_start[group + 1] - work.term_start[group]
        if terms <= _FEW_TERMS:
            count = _split_by_terms(work, group, found, count)
        else:
            _total_in_each_world(work, group, running)
            count = _split_by_worlds(work, group, worlds, as_bits, running, slots, found, count)
        cells += worlds * (4 + terms)
        group += 1
    return group, count


@inlined
def _split_by_terms(work: _Work, group: int, found: _Found, count: int) -> int:
    """Each term splits each outcome so far in two: the worlds that have it, and those that don't."""
    first, words, totals = count, work.bits.shape[1], len(work.is_least)
    for word in range(words):
        found.bits[first, word] = work.exists[group, word]
    for total in range(totals):
        found.totals[first, total] = work.base[group, total]
    count += 1
    for term in range(work.term_start[group], work.term_start[group + 1]):
        bits, total = work.bits[work.row[term]], work.total[term]
        for outcome in range(first, count):
            own, having, lacking = found.bits[outcome], 0, 0
            for word in range(words):
                having, lacking = having | own[word] & bits[word], lacking | own[word] & ~bits[word]
            if having and lacking:
                for word in range(words):
                    found.bits[count, word], own[word] = own[word] & ~bits[word], own[word] & bits[word]
                for other in range(totals):
                    found.totals[count, other] = found.totals[outcome, other]
                count += 1
            if having:
                before, value = found.totals[outcome, total], work.value[term]
                found.totals[outcome, total] = min(before, value) if work.is_least[total] else before + value
    return _join_equal(group, found, first, count)


@inlined
def _join_equal(group: int, found: _Found, first: int, stop: int) -> int:
    count, words, totals = first, found.bits.shape[1], found.totals.shape[1]
    for outcome in range(first, stop):
        word = 0
        while word < words and not found.bits[outcome, word]:
            word += 1
        if word == words:
            continue
        twin, total = first, 0
        while twin < count and total < totals:
            twin, total = (
                (twin, total + 1) if found.totals[twin, total] == found.totals[outcome, total] else (twin + 1, 0)
            )
        if twin == count:
            found.group[twin], found.world[twin] = group, 64 * word + lowest_bit(found.bits[outcome, word])
            for total in range(totals):
                found.totals[twin, total] = found.totals[outcome, total]
        for word in range(words):
            found.bits[twin, word] = found.bits[outcome, word] | (found.bits[twin, word] if twin < count else 0)
        count = max(count, twin + 1)
    return count


@inlined
def _total_in_each_world(work: _Work, group: int, running: Floats) -> None:
    for total in range(len(running)):
        for world in range(running.shape[1]):
            running[total, world] = work.base[group, total]
    for term in range(work.term_start[group], work.term_start[group + 1]):
        value, is_least = work.value[term], work.is_least[work.total[term]]
        for word in range(work.bits.shape[1]):
            bits, own = work.bits[work.row[term], word], running[work.total[term], 64 * word : 64 * word + 64]
            if is_least:
                for world in range(64):
                    own[world] = min(own[world], value) if bits >> world & 1 else own[world]
            else:
                for world in range(64):
                    own[world] += value if bits >> world & 1 else 0.0


@inlined
def _split_by_worlds(
    work: _Work, group: int, worlds: int, as_bits: Longs, running: Floats, slots: Longs, found: _Found, count: int
) -> int:
    owners, outcomes = slots[0], slots[1]
    for world in range(worlds):
        if not work.exists[group, world >> 6] >> (world & 63) & 1:
            continue
        key = 0
        for total in range(len(running)):
            key = scramble(key + as_bits[total, world])
        slot = key & len(owners) - 1
        while owners[slot] == group + 1 and not _are_equal(as_bits, world, found.world[outcomes[slot]]):
            slot = slot + 1 & len(owners) - 1
        if owners[slot] != group + 1:
            owners[slot], outcomes[slot], found.group[count], found.world[count] = group + 1, count, group, world
            for total in range(len(running)):
                found.totals[count, total] = running[total, world]
            for word in range(found.bits.shape[1]):
                found.bits[count, word] = 0
            count += 1
        found.bits[outcomes[slot], world >> 6] |= 1 << (world & 63)
    return count


@inlined
def _are_equal(running: Longs, one: int, other: int) -> bool:
    total = 0
    while total < len(running) and running[total, one] == running[total, other]:
        total += 1
    return total == len(running)
