"""Find the different totals that groups of rows come to over the worlds. Each is an *outcome* of its group."""

from typing import NamedTuple

import numpy as np

from pegneo.execution.groups import Terms
from pegneo.lineage.bits import Bits, words_for
from pegneo.lineage.circuit import FALSE, TRUE, Formulas
from pegneo.lineage.worlds import Lineage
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


class Total(NamedTuple):
    """The sum of the terms that hold, or the least of them."""

    terms: Terms
    is_least: bool = False


class GroupOutcomes(NamedTuple):
    """The outcomes, in the order of their groups."""

    group: Longs
    lineage: Formulas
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


class _Output(NamedTuple):
    group: Longs
    world: Longs
    totals: Floats
    bits: Bits


class SplitTotals(NamedTuple):
    """Some totals, split into what each group has wherever it exists, and the terms that are open."""

    #: It has a column for each total.
    base: Floats
    open_terms: list[Terms]
    is_least: Flags

    @classmethod
    def of(cls, exists: Formulas, totals: list[Total]) -> "SplitTotals":
        base, open_terms = np.zeros((len(exists), len(totals))), []
        for number, (terms, is_least) in enumerate(totals):
            group, value, formulas = terms
            is_settled = (formulas == TRUE) | (formulas == exists[group])
            if is_least:
                base[:, number] = np.inf
                np.minimum.at(base[:, number], group[is_settled], value[is_settled])
            else:
                base[:, number] = np.bincount(group[is_settled], value[is_settled], len(exists))
            matters = (value < base[group, number] if is_least else value != 0) & (formulas != FALSE)
            open_terms.append(take(terms, np.flatnonzero(~is_settled & matters)))
        return cls(base, open_terms, np.array([total.is_least for total in totals]))


def outcomes_of(lineage: Lineage, exists: Formulas, totals: SplitTotals) -> GroupOutcomes:
    base, (group, value, formulas) = totals.base, stack(*totals.open_terms)
    varies = np.bincount(group, minlength=len(exists)) > 0
    settled, varying = np.flatnonzero(~varies), np.flatnonzero(varies)
    outcomes = [GroupOutcomes(settled, exists[settled], np.full(len(settled), EVERY_WORLD), base[settled])]
    if len(varying):
        total = np.repeat(np.arange(len(totals.open_terms)), [len(terms.group) for terms in totals.open_terms])
        order = sort_order(group)
        different, row = np.unique(np.concatenate([exists[varying], formulas]), return_inverse=True)
        bits, start = lineage.bits(different), offsets_of(np.searchsorted(varying, group), len(varying))
        exists_row, row = np.split(row, [len(varying)])
        work = _Work(
            bits[exists_row], base[varying], totals.is_least, start, total[order], value[order], row[order], bits
        )
        distinct = _distinct(lineage, work)
        # One gate for each group holds the provenance of its outcomes. It is never evaluated.
        causes = lineage.gates(np.diff(start), formulas[order], np.full(len(order), TRUE, np.int32))
        made = lineage.from_bits(distinct.bits, causes[distinct.group], np.arange(len(distinct.group)))
        outcomes.append(GroupOutcomes(varying[distinct.group], made, distinct.world, distinct.totals))
    stacked = stack(*outcomes)
    return take(stacked, sort_order(stacked.group))


def _distinct(lineage: Lineage, work: _Work) -> _Output:
    assert lineage.worlds is not None
    worlds, totals, threads = lineage.worlds.count, len(work.is_least), lineage.sampling.threads
    words, reservation = words_for(worlds), Reservation()

    def share(groups: Longs) -> _Output:
        parts, group, room = [], int(groups[0]), 2 * worlds
        output = _Output(
            np.empty(room, np.int64),
            np.empty(room, np.int64),
            np.empty((room, totals)),
            np.empty((room, words), np.int64),
        )
        running, slots = np.empty((totals, 64 * words)), np.zeros((2, 1 << (2 * worlds).bit_length()), np.int64)
        while group <= groups[-1]:
            check_interrupts()
            group, count = _tell_apart(
                work, group, int(groups[-1]) + 1, worlds, running, running.view(np.int64), slots, output
            )
            parts.append(take(output, np.arange(count)))
            reservation.grow(3 * parts[-1].bits.nbytes)
        return stack(*parts)

    shares = np.array_split(np.arange(len(work.base)), min(len(work.base), 4 * threads if len(work.row) > 1000 else 1))
    return stack(*in_threads(share, shares, threads))


@kernel
def _tell_apart(
    work: _Work, group: int, stop: int, worlds: int, running: Floats, as_bits: Longs, slots: Longs, output: _Output
) -> tuple[int, int]:
    """Total some groups in every world, and list their different outcomes. Return the next group, and their number."""
    count = cells = 0
    while group < stop and count + worlds <= len(output.group) and cells < _CELLS_AT_ONCE:
        terms = work.term_start[group + 1] - work.term_start[group]
        if terms <= _FEW_TERMS:
            count = _split_by_terms(work, group, output, count)
        else:
            _total_in_each_world(work, group, running)
            count = _split_by_worlds(work, group, worlds, as_bits, running, slots, output, count)
        cells += worlds * (4 + terms)
        group += 1
    return group, count


@inlined
def _split_by_terms(work: _Work, group: int, output: _Output, count: int) -> int:
    """Each term splits each outcome so far in two: the worlds that have it, and those that don't."""
    first, words, totals = count, work.bits.shape[1], len(work.is_least)
    for word in range(words):
        output.bits[first, word] = work.exists[group, word]
    for total in range(totals):
        output.totals[first, total] = work.base[group, total]
    count += 1
    for term in range(work.term_start[group], work.term_start[group + 1]):
        bits, total = work.bits[work.row[term]], work.total[term]
        for outcome in range(first, count):
            worlds, having, lacking = output.bits[outcome], 0, 0
            for word in range(words):
                having, lacking = having | worlds[word] & bits[word], lacking | worlds[word] & ~bits[word]
            if having and lacking:
                for word in range(words):
                    output.bits[count, word], worlds[word] = worlds[word] & ~bits[word], worlds[word] & bits[word]
                for column in range(totals):
                    output.totals[count, column] = output.totals[outcome, column]
                count += 1
            if having:
                before, value = output.totals[outcome, total], work.value[term]
                output.totals[outcome, total] = min(before, value) if work.is_least[total] else before + value
    return _join_equal(group, output, first, count)


@inlined
def _join_equal(group: int, output: _Output, first: int, stop: int) -> int:
    count, words, totals = first, output.bits.shape[1], output.totals.shape[1]
    for outcome in range(first, stop):
        word = 0
        while word < words and not output.bits[outcome, word]:
            word += 1
        if word == words:
            continue
        twin, total = first, 0
        while twin < count and total < totals:
            twin, total = (
                (twin, total + 1) if output.totals[twin, total] == output.totals[outcome, total] else (twin + 1, 0)
            )
        if twin == count:
            output.group[twin], output.world[twin] = group, 64 * word + lowest_bit(output.bits[outcome, word])
            for total in range(totals):
                output.totals[twin, total] = output.totals[outcome, total]
        for word in range(words):
            output.bits[twin, word] = output.bits[outcome, word] | (output.bits[twin, word] if twin < count else 0)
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
            bits, sums = work.bits[work.row[term], word], running[work.total[term], 64 * word : 64 * word + 64]
            if is_least:
                for world in range(64):
                    sums[world] = min(sums[world], value) if bits >> world & 1 else sums[world]
            else:
                for world in range(64):
                    sums[world] += value if bits >> world & 1 else 0.0


@inlined
def _split_by_worlds(
    work: _Work, group: int, worlds: int, as_bits: Longs, running: Floats, slots: Longs, output: _Output, count: int
) -> int:
    owners, outcomes = slots[0], slots[1]
    for world in range(worlds):
        if not work.exists[group, world >> 6] >> (world & 63) & 1:
            continue
        key = 0
        for total in range(len(running)):
            key = scramble(key + as_bits[total, world])
        slot = key & len(owners) - 1
        while owners[slot] == group + 1 and not _are_equal(as_bits, world, output.world[outcomes[slot]]):
            slot = slot + 1 & len(owners) - 1
        if owners[slot] != group + 1:
            owners[slot], outcomes[slot], output.group[count], output.world[count] = group + 1, count, group, world
            for total in range(len(running)):
                output.totals[count, total] = running[total, world]
            for word in range(output.bits.shape[1]):
                output.bits[count, word] = 0
            count += 1
        output.bits[outcomes[slot], world >> 6] |= 1 << (world & 63)
    return count


@inlined
def _are_equal(running: Longs, left: int, right: int) -> bool:
    total = 0
    while total < len(running) and running[total, left] == running[total, right]:
        total += 1
    return total == len(running)
