"""ORDER BY, SKIP and LIMIT inside a query, where they act in each world."""

from dataclasses import dataclass

import numpy as np

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Batch, Stream, gathered
from pegneo.execution.match_keys import ABSENT, MatchKeys, contested, leaders, numbered
from pegneo.lineage.bits import Bits, packed, unpacked
from pegneo.lineage.circuit import FALSE, TRUE, Formulas
from pegneo.model.arrays import Array, Flags, Longs, offsets_of, sort_order
from pegneo.runtime.compiled import kernel
from pegneo.values.ordering import ranks


def in_order(rows: Batch, keys: list[tuple[str, bool]], *first: Array) -> Longs:
    """By columns, each with whether it descends. Ties stay as they are."""
    return sort_order(*first, *((-1 if descending else 1) * ranks(rows.columns[name]) for name, descending in keys))


@dataclass
class Sort(Operator):
    keys: list[tuple[str, bool]]

    def run(self, stream: Stream, context: Context) -> Stream:
        if len(rows := gathered(stream)):
            yield rows.take(in_order(rows, self.keys, rows.outer))

    def describe(self) -> str:
        return "Sort " + shown(", ".join(f"{name} DESC" if descending else name for name, descending in self.keys))

    def uses(self) -> set[str]:
        return {name for name, _ in self.keys}


@dataclass
class Cut(Operator):
    """A match's place is that of its first row, and all its rows stay or go together."""

    skip: int
    limit: int | None
    #: The columns that tell matches apart.
    identity: list[str]

    def run(self, stream: Stream, context: Context) -> Stream:
        if not len(rows := gathered(stream)):
            return
        context.universe.rely_on_absence()
        rows, end = (
            rows.take(sort_order(rows.outer)),
            np.iinfo(np.int64).max if self.limit is None else self.skip + self.limit,
        )
        matches = MatchKeys.of(context.store, rows.outer, [rows.columns[name] for name in self.identity])
        (alike, first_alike), (exact, first_exact) = numbered(matches.alike), numbered(matches.exact)

        def before(counted: Longs) -> Longs:
            """For each row, how many of those rows come before it for the same row outside."""
            total = offsets_of(counted, len(rows))
            return np.asarray(total[:-1] - total[offsets_of(rows.outer, 0)[rows.outer]])

        certain = np.flatnonzero(rows.events == TRUE)
        surely_before = before(certain[np.unique(alike[certain], return_index=True)[1]])
        earliest = surely_before[first_alike[alike]]
        # A row's match is there by then at the latest: at the row itself, or at its first twin if that is certain.
        is_there = np.where(rows.events[first_exact[exact]] == TRUE, first_exact[exact], np.arange(len(rows)))
        latest = before(first_exact)[is_there]
        goes = (earliest >= end) | (latest < self.skip)
        events = np.where(goes, FALSE, rows.events).astype(np.int32)
        if len(unsure := np.flatnonzero(~goes & ((earliest < self.skip) | (latest >= end)))):
            matter = np.flatnonzero(earliest < end)
            kept = self._kept(context, matches.take(matter), rows.events[matter], rows.outer[matter], end)
            bits = kept[np.searchsorted(matter, unsure)]
            events[unsure] = np.where(
                bits.any(axis=1), context.universe.from_bits(bits, events[unsure], np.arange(len(unsure))), FALSE
            )
        yield rows.holding(events)

    def _kept(self, context: Context, matches: MatchKeys, events: Formulas, outer: Longs, end: int) -> Bits:
        twins = contested(matches)
        count = context.universe.worlds_for(events, matches.atoms(twins)).count
        firsts = context.universe.bits(events)
        for own, found in leaders(context, matches, events, twins) if len(twins) else ():
            firsts[own] = packed(found == np.arange(len(own))[:, None])
        _cut(offsets_of(outer, 0), firsts, self.skip, end, np.zeros(64, np.int64))
        for own, found in leaders(context, matches, events, twins) if len(twins) else ():
            stays: Flags = np.take_along_axis(unpacked(firsts[own], count), found, axis=0)
            firsts[own] = packed(stays & (found != ABSENT))
        return firsts

    def describe(self) -> str:
        return f"Cut SKIP {self.skip}" + ("" if self.limit is None else f" LIMIT {self.limit}")

    def uses(self) -> set[str]:
        return set(self.identity)


@kernel
def _cut(start: Longs, bits: Bits, skip: int, end: int, places: Longs) -> None:
    """Clear the bits of the rows that are not from `skip` up to `end` among those of their run in that world."""
    for run in range(len(start) - 1):
        for word in range(bits.shape[1]):
            for world in range(64):
                places[world] = 0
            for row in range(start[run], start[run + 1]):
                own, kept = bits[row, word], 0
                for world in range(64):
                    kept |= int(skip <= places[world] < end) << world
                    places[world] += own >> world & 1
                bits[row, word] = own & kept
