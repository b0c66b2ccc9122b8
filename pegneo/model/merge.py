"""Merge what is known of references into the labels and edges of entities."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import (
    Flags,
    Floats,
    Ids,
    Longs,
    best_rows,
    expand,
    offsets,
    offsets_of,
    owners_of,
    positions,
    run_heads,
    sort_order,
    stack,
    take,
)
from pegneo.model.description import NO_LABEL, Description, EdgeRows
from pegneo.model.identity import Identity
from pegneo.model.identity.blocks import Inference
from pegneo.model.identity.joint import Component
from pegneo.model.settings import EdgeMerge, LabelMerge
from pegneo.model.validate import MAX_LABEL_SUM, MAX_LABELS
from pegneo.runtime.compiled import in_threads

#: The least and the most edge rows in one share of the work.
_LEAST_SHARE, _MOST_SHARE = 20_000, 200_000


class EntityLabels(NamedTuple):
    """The entities' labels, sorted by entity and label. No p is 0."""

    entity: Ids
    label: Ids
    p: Floats


class EntityEdges(NamedTuple):
    """The edges between entities, sorted by all columns but p.

    Each kind of edge on a pair starts with its default row, which holds for all labels that no other row names.
    """

    low: Ids
    high: Ids
    #: Twice the type, plus 1 if the edge runs from `high` to `low`.
    kind: Ids
    low_label: Ids
    high_label: Ids
    p: Floats


class Holders(NamedTuple):
    """An index of which entities contain which references."""

    #: Each reference's entities, as runs.
    start: Longs
    entities: Ids
    #: The number of references in each entity.
    size: Longs
    #: Each pair of an entity and one of its references, packed into one word, in ascending order.
    memberships: Longs

    @classmethod
    def of(cls, identity: Identity, references: int) -> "Holders":
        owner, members = owners_of(identity.member_start), identity.members
        start, size = offsets_of(members, references), np.diff(identity.member_start)
        return cls(start, owner[sort_order(members)], size, owner.astype(np.int64) << 32 | members)


def merge_labels(
    description: Description, identity: Identity, merge: str | LabelMerge
) -> tuple[EntityLabels, list[str]]:
    """Return the entities' label distributions and the label names, to which a user's function may add."""
    rows, size = description.labels, np.diff(identity.member_start)
    start = offsets_of(rows.reference, len(description.references))
    origin, at = expand(start, identity.members)
    entity = owners_of(identity.member_start)[origin]
    order = sort_order(entity, rows.label[at])
    entity, label, p = entity[order], rows.label[at][order], rows.p[at][order]
    heads = np.flatnonzero(run_heads(entity, label))
    start_of_runs = np.append(heads, len(p))
    how = "disjunct" if description.several_labels else "average"
    merged = EntityLabels(entity[heads], label[heads], _merge(p, start_of_runs, size[entity[heads]], how))
    numbers = {name: number for number, name in enumerate(description.label_names)}
    if callable(merge):
        custom = []
        for number in np.flatnonzero(size > 1).tolist():
            members = identity.members[identity.member_start[number] : identity.member_start[number + 1]]
            inputs = [
                {description.label_names[rows.label[row]]: float(rows.p[row]) for row in range(start[r], start[r + 1])}
                for r in members
            ]
            custom += [(number, numbers.setdefault(name, len(numbers)), p) for name, p in merge(inputs).items()]
        if len(numbers) > MAX_LABELS:
            raise InputError(f"label_merge makes {len(numbers):,} different labels; the limit is {MAX_LABELS:,}")
        merged = stack(take(merged, size[merged.entity] == 1), EntityLabels(*np.array(custom).reshape(-1, 3).T))
        merged = take(merged, sort_order(merged.entity, merged.label))
    return take(merged, merged.p > 0), list(numbers)


def checked_labels(result: Any, several: bool = False) -> dict[str, float]:
    """Validate what a user's `label_merge` returned, and return it as a distribution."""
    if not isinstance(result, Mapping) or not all(isinstance(name, str) and _is_p(p) for name, p in result.items()):
        raise InputError(f"label_merge must return a mapping of labels to probabilities, not {result!r}")
    total = 1.0 if several else float(sum(result.values()))
    if total > MAX_LABEL_SUM:
        raise InputError(f"label_merge returned probabilities that sum to {total:.6g}: {result!r}")
    return {name: float(p) / max(1.0, total) for name, p in result.items()}


def checked_edge(result: Any) -> float:
    """Validate what a user's `edge_merge` returned, and return it as a probability."""
    if not _is_p(result):
        raise InputError(f"edge_merge must return a probability, not {result!r}")
    return min(1.0, float(result))


def _is_p(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) <= 1 + 1e-12


def merge_edges(
    description: Description,
    inference: Inference,
    labels: EntityLabels,
    undirected: Flags,
    merge: str | EdgeMerge,
    threads: int,
) -> EntityEdges:
    """Merge the edge rows in shares, on threads. The edges between two identity components are all in one share."""
    rows = description.edges
    if callable(merge):
        threads = 1
    shares = max(min(threads, 1 + len(rows.p) // _LEAST_SHARE), len(rows.p) // _MOST_SHARE)
    share_of = (inference.component_of[rows.source] + inference.component_of[rows.target]) % shares
    by_share, start = sort_order(share_of), offsets_of(share_of, shares)
    holders = Holders.of(inference.identity, len(description.references))

    def merge_share(share: int) -> EntityEdges:
        share_rows = take(rows, by_share[start[share] : start[share + 1]])
        return merge_rows(share_rows, inference.identity, holders, labels, undirected, merge)

    # The shares are joined one column at a time, so that the edges are never held twice.
    pieces = list(zip(*in_threads(merge_share, range(shares), threads), strict=True))
    columns = [np.concatenate(pieces.pop(0), dtype=kind, casting="unsafe") for kind in [np.int32] * 5 + [np.float64]]
    order = sort_order(*columns[:3])
    return EntityEdges._make(columns.pop(0)[order] for _ in EntityEdges._fields)


def merge_rows(
    rows: EdgeRows,
    identity: Identity,
    holders: Holders,
    labels: EntityLabels,
    undirected: Flags,
    merge: str | EdgeMerge,
) -> EntityEdges:
    """Return the edges between entities that these rows make. The rows must be in the description's order."""
    rows = _canonical(rows, undirected)
    # An edge between references is a run of rows: its default row, if it has one, and its rows for pairs of labels.
    heads = run_heads(rows.source, rows.target, rows.type)
    row_start = np.append(np.flatnonzero(heads), len(heads))
    first = take(rows, row_start[:-1])
    default = np.where(first.source_label == NO_LABEL, first.p, 0.0)

    edge, low, high, flipped = _between_entities(first, identity, holders)
    runs_down = flipped & ~undirected[first.type[edge]]
    kind = 2 * first.type[edge] + runs_down
    order = sort_order(low, high, kind)
    edge, low, high, kind, flipped = edge[order], low[order], high[order], kind[order], flipped[order]
    start = np.append(np.flatnonzero(run_heads(low, high, kind)), len(edge))
    low, high, kind = low[start[:-1]], high[start[:-1]], kind[start[:-1]]
    cells = holders.size[low] * holders.size[high]
    unlabelled = np.full(len(low), NO_LABEL, np.int32)
    merged = EntityEdges(low, high, kind, unlabelled, unlabelled, _merge(default[edge], start, cells, merge))
    if (rows.source_label == NO_LABEL).all():
        return take(merged, merged.p > 0)

    # Find the label pairs that some reference edge of the group names, and that the group's entities can have.
    origin, row = expand(row_start, edge)
    group, turned = owners_of(start)[origin], flipped[origin]
    low_label = np.where(turned, rows.target_label[row], rows.source_label[row])
    high_label = np.where(turned, rows.source_label[row], rows.target_label[row])
    carried = _pack(labels.entity, labels.label)
    possible = (positions(carried, _pack(low[group], low_label)) >= 0) & (
        positions(carried, _pack(high[group], high_label)) >= 0
    )
    named = np.unique(_pack(_pack(group, low_label), high_label)[possible])
    group, low_label, high_label = named >> 32, (named >> 16 & 0xFFFF) - 1, (named & 0xFFFF) - 1

    origin, at = expand(start, group)
    source_label = np.where(flipped[at], high_label[origin], low_label[origin])
    target_label = np.where(flipped[at], low_label[origin], high_label[origin])
    row_keys = _pack(_pack(owners_of(row_start), rows.source_label), rows.target_label)
    row = positions(row_keys, _pack(_pack(edge[at], source_label), target_label))
    p = _merge(np.where(row >= 0, rows.p[row], default[edge[at]]), offsets(np.diff(start)[group]), cells[group], merge)
    conditional = EntityEdges(low[group], high[group], kind[group], low_label, high_label, p)
    needed = (merged.p > 0) | (np.bincount(group, p, len(low)) > 0)
    return stack(take(merged, needed), take(conditional, needed[group]))


def _pack(key: Ids | Longs, label: Ids | Longs) -> Longs:
    """Append a label, which may be `NO_LABEL`, to the key as 16 more bits."""
    return key.astype(np.int64) << 16 | (label + 1)


def _canonical(rows: EdgeRows, undirected: Flags) -> EdgeRows:
    """Drop loops and keep each edge once. An undirected edge is turned to start at its lower reference."""
    rows = take(rows, rows.source != rows.target)
    turn = undirected[rows.type] & (rows.source > rows.target)
    if not turn.any() and run_heads(*rows.key()).all():
        return rows
    rows = rows._replace(
        source=np.where(turn, rows.target, rows.source),
        target=np.where(turn, rows.source, rows.target),
        source_label=np.where(turn, rows.target_label, rows.source_label),
        target_label=np.where(turn, rows.source_label, rows.target_label),
    )
    return take(rows, best_rows(rows.p, *rows.key()))


def _between_entities(edges: EdgeRows, identity: Identity, holders: Holders) -> tuple[Longs, Ids, Ids, Flags]:
    """List each reference edge once per pair of disjoint entities at its ends, and whether it runs high to low."""
    edge, at = expand(holders.start, edges.source)
    source = holders.entities[at]
    origin, at = expand(holders.start, edges.target[edge])
    edge, source, target = edge[origin], source[origin], holders.entities[at]

    related = np.flatnonzero(identity.component[source] == identity.component[target])
    related = related[(identity.component[source[related]] != Component.CERTAIN) | (source[related] == target[related])]
    pairs, pair_of = np.unique(source[related].astype(np.int64) << 32 | target[related], return_inverse=True)
    origin, at = expand(identity.member_start, pairs >> 32)
    shared = positions(holders.memberships, pairs[origin] << 32 | identity.members[at]) >= 0
    disjoint = np.ones(len(edge), np.bool_)
    disjoint[related] = np.bincount(origin, shared, len(pairs))[pair_of] == 0
    edge, source, target = edge[disjoint], source[disjoint], target[disjoint]
    return edge, np.minimum(source, target), np.maximum(source, target), source > target


def _merge(p: Floats, start: Longs, cells: Longs, merge: str | EdgeMerge) -> Floats:
    """Merge each run of `p`, which stands for `cells` pairs of references. The pairs that a run omits have p = 0."""
    merged: Floats = np.maximum.reduceat(p, start[:-1])
    if callable(merge):
        for run in np.flatnonzero((cells > 1) & (merged > 0)).tolist():
            values = sorted(p[start[run] : start[run + 1]].tolist(), reverse=True)
            merged[run] = merge(values + [0.0] * int(cells[run] - len(values)))
    elif merge == "average":
        merged = np.add.reduceat(p, start[:-1]) / cells
    elif merge == "disjunct":
        with np.errstate(divide="ignore"):
            merged = np.where(np.diff(start) > 1, -np.expm1(np.add.reduceat(np.log1p(-p), start[:-1])), merged)
    return merged
