"""Sampled worlds, each as a graph of its attributes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from pegneo.lineage.sampled import ROUND, SampledWorlds
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import best_rows, sort_order
from pegneo.model.objects import rows_of
from pegneo.results.entity import one_or_all
from pegneo.results.result import World
from pegneo.runtime.compiled import cores
from pegneo.runtime.reporting import WarnOnce
from pegneo.storage.store import GraphStore

#: Successive worlds of a round may be steps of one Markov chain. These many apart, they are from different chains.
_STRIDE = 129


def sample_worlds(store: GraphStore, count: int, seed: int) -> Iterator[World]:
    description, warn_once = store.description, WarnOnce()
    records = rows_of(pa.table({name: column.values for name, column in description.properties.items()}))
    rows, everyone = np.flatnonzero(description.edges.p > 0).astype(np.int32), np.arange(len(records))
    properties = rows_of(pa.table({name: column.values for name, column in description.edge_properties.items()}))
    for first in range(0, count, ROUND):
        sampling = Sampling(seed, cores(), first // ROUND, names=None)
        lineage = Lineage(store, warn_once, sampling)
        labelled, label = lineage.possible_labels(everyone)
        label_bits, edge_bits = lineage.bits(lineage.labels(labelled, label)), lineage.bits(lineage.edge(rows))
        assert isinstance(lineage.worlds, SampledWorlds)
        for number in range(min(ROUND, count - first)):
            word, bit = divmod(number * _STRIDE % ROUND, 64)
            entity = lineage.worlds.entities_in_word(np.arange(len(store.components.atoms), dtype=np.int32), word)[
                store.components.atom_of, bit
            ]
            groups = np.split(order := sort_order(entity), np.flatnonzero(np.diff(entity[order])) + 1)
            nodes = {int(entity[group[0]]): _node([records[record] for record in group.tolist()]) for group in groups}
            has = (label_bits[:, word] >> bit & 1).astype(np.bool_)
            for record, name in zip(labelled[has].tolist(), label[has].tolist(), strict=True):
                nodes[entity[record]][1]["labels"].add(description.label_names[name])
            held = rows[(edge_bits[:, word] >> bit & 1).astype(np.bool_)]
            ends = np.stack([entity[description.edges.source[held]], entity[description.edges.target[held]]])
            undirected = store.undirected[description.edges.type[held]]
            edges = []
            for at in best_rows(
                np.zeros(len(held)), *np.where(undirected, np.sort(ends, axis=0), ends), store.edge_class[held]
            ):
                attributes = {
                    name: value
                    for name, value in (properties[held[at]] if properties else {}).items()
                    if value is not None
                }
                attributes |= {
                    "type": description.type_names[description.edges.type[held[at]]],
                    "directed": not undirected[at],
                }
                edges.append((nodes[ends[0, at]][0], nodes[ends[1, at]][0], attributes))
            yield World(list(nodes.values()), edges)


def _node(records: list[dict[str, Any]]) -> tuple[tuple[str, ...], dict[str, Any]]:
    properties = {name: one_or_all([record[name] for record in records]) for name in records[0] if name != "id"}
    filled = {name: value for name, value in properties.items() if value is not None}
    return tuple(record["id"] for record in records), filled | {"labels": set()}
