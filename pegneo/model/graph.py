"""The paper's probabilistic entity graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pegneo.model.adjacency import Adjacency, with_groups, without_groups
from pegneo.model.arrays import Flags, Floats, Ids, Longs, expand, offsets_of, owners_of, sort_order
from pegneo.model.description import NO_LABEL, Description
from pegneo.model.identity import Identity
from pegneo.model.identity.blocks import Inference, LargeBlocks
from pegneo.model.identity.evidence import Reading
from pegneo.model.identity.groupings import Groupings
from pegneo.model.identity.joint import Component
from pegneo.model.merge import EntityEdges, merge_edges, merge_labels
from pegneo.model.settings import MEANING, Settings
from pegneo.runtime.compiled import Caller
from pegneo.runtime.memory import release_memory


@dataclass(frozen=True, eq=False)
class EntityGraph:
    description: Description
    identity: Identity
    large_blocks: LargeBlocks
    adjacency: Adjacency
    label_names: list[str]
    #: Whether each of the description's edge types is undirected.
    undirected: Flags
    #: Whether any edge depends on labels.
    conditional: bool
    #: The probability down to which the entities are complete. Rarer entities may be missing.
    floor: float
    #: Each reference's identity component, and whether each component's probabilities are estimates.
    component_of: Ids
    estimated: Flags
    #: The entities that contain each reference, as runs.
    holder_start: Longs
    holders: Ids
    #: An entity's expected degree as a multiple of the average, given that it has 0, 1, 2 or 3 particular edges.
    degree_bias: Floats
    #: The build's options that say what the data means, as `Settings.recorded` gives them, and the fitted
    #: `corrections`.
    meaning: dict[str, Any]

    @cached_property
    def label_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.label_names)}

    @cached_property
    def type_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.description.type_names)}

    @cached_property
    def call(self) -> Caller:
        """The caller for the kernels that every search of this graph uses."""
        return Caller()

    @cached_property
    def has_estimates(self) -> bool:
        return bool(self.estimated.any())

    @cached_property
    def is_estimated(self) -> Flags:
        """For each entity, whether its component's probabilities are estimates."""
        component = self.identity.component
        flags: Flags = (component != Component.CERTAIN) & self.estimated[component]
        return flags

    @cached_property
    def groupings(self) -> Groupings:
        return Groupings.of(
            self.description, Reading.of(self.meaning), self.large_blocks.first_rounds, self.meaning["seed"]
        )

    def members_of(self, entity: int) -> Ids:
        return self.identity.members[self.identity.member_start[entity] : self.identity.member_start[entity + 1]]

    def entities_of(self, references: Ids | Longs) -> Ids:
        """Return the entities that contain any of these references, in ascending order."""
        return np.unique(self.holders[expand(self.holder_start, references)[1]])

    def labels_of(self, entity: int) -> dict[str, float]:
        rows = slice(*self.adjacency.label_start[entity : entity + 2])
        pairs = zip(self.adjacency.label[rows].tolist(), self.adjacency.label_p[rows].tolist(), strict=True)
        return {self.label_names[label]: p for label, p in pairs}

    def edges(self) -> EntityEdges:
        graph = self.adjacency
        owner = owners_of(graph.peer_start)
        pair = owners_of(graph.edge_start)
        low, high = owner[owner < graph.peer][pair], graph.peer[owner < graph.peer][pair]
        return EntityEdges(low, high, graph.edge_kind, graph.edge_low_label, graph.edge_high_label, graph.edge_p)


def build_graph(
    description: Description, inference: Inference, settings: Settings, grouped: bool = True
) -> EntityGraph:
    identity, component_of = inference.identity, inference.component_of
    undirected = np.array([name in settings.undirected for name in description.type_names], np.bool_)
    labels, label_names = merge_labels(description, identity, settings.label_merge)
    release_memory()
    edges = merge_edges(description, inference, labels, undirected, settings.edge_merge, settings.thread_count)
    release_memory()
    adjacency = without_groups(len(identity.existence), len(label_names), labels, edges)
    conditional = bool((edges.low_label != NO_LABEL).any())
    del edges
    release_memory()

    estimated = np.zeros(component_of.max() + 1, np.bool_)
    sampled = owners_of(identity.part_start)[identity.block_samples[identity.part_block[identity.parts]] > 0]
    estimated[identity.component[sampled]] = True
    degree = np.diff(adjacency.peer_start)[:-1].astype(np.float64)
    moments = np.array([np.mean(degree**power) if degree.any() else 1.0 for power in range(5)])
    return EntityGraph(
        description=description,
        identity=identity,
        large_blocks=inference.large,
        adjacency=with_groups(adjacency, settings.thread_count) if grouped else adjacency,
        label_names=label_names,
        undirected=undirected,
        conditional=conditional,
        floor=settings.floor if inference.lossy else 0.0,
        component_of=component_of,
        estimated=estimated,
        holder_start=offsets_of(identity.members, len(description.references)),
        holders=owners_of(identity.member_start)[sort_order(identity.members)],
        degree_bias=moments[1:] / moments[:-1] / moments[1],
        meaning={name: value for name, value in settings.recorded().items() if name in MEANING}
        | {"corrections": inference.corrections},
    )
