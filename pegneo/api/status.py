"""Report what an index holds."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pegneo.model.arrays import owners_of
from pegneo.runtime.reporting import printable
from pegneo.runtime.wording import counted, size_text
from pegneo.storage.changes import GraphState
from pegneo.storage.snapshot import Snapshot

_SIZE_CLASSES = (2, 3, 5, 9, 17, 65, 257, 1025)
_LOSSES_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Status:
    """A status says what an index holds. Print it, or read its fields."""

    built: str
    #: The source is "files", or the server.
    source: str
    settings: dict[str, Any]
    references: int
    edges: int
    sets: int
    links: int
    entities: int
    entity_edges: int
    labels: list[str]
    types: list[str]
    properties: list[str]
    #: This counts the rows of the path index, by shape.
    paths: dict[str, int]
    size: int
    #: This counts the identity components of each size above 1.
    component_sizes: dict[int, int]
    exact_components: int
    estimated_components: int
    #: These references lost most below the floor. Each has the probability that it is in an entity that was left out.
    lost: dict[str, float]
    #: This says whether the index agrees with Neo4j. It is None if that wasn't or can't be checked.
    current: bool | None = None
    note: str = ""
    edge_properties: list[str] = field(default_factory=list)
    #: This says whether an entity may have several labels at once.
    several_labels: bool = False
    decisions: int = 0
    #: This says how changes in Neo4j are learned of. It is empty if no server was asked.
    changes: str = ""
    #: This is when the workspace last caught up with a change, or None if it hasn't since the build.
    caught_up: str | None = None
    #: This says how the graph differs from the one that was built, or is None if it doesn't. The sizes of the input,
    #: the labels, the types and the properties are those of the graph as it is. The rest is as it was built.
    changed: str | None = None

    def __repr__(self) -> str:
        def abridged(names: list[str]) -> str:
            return ", ".join(names[:8]) + (f", ... ({len(names):,} in all)" if len(names) > 8 else "") or "none"

        classes = []
        for low, high in zip(_SIZE_CLASSES, [*_SIZE_CLASSES[1:], 1 << 62], strict=True):
            if sizes := [size for size in self.component_sizes if low <= size < high]:
                span = f"{min(sizes):,}-{max(sizes):,}" if len(sizes) > 1 else f"{sizes[0]:,}"
                classes.append(f"{sum(self.component_sizes[size] for size in sizes):,} of size {span}")
        evidence = counted(self.links, "link") if self.links else counted(self.sets, "set")
        evidence += f", {counted(self.decisions, 'decision')}" if self.decisions else ""
        state = {True: "yes", False: "no", None: "not checked"}[self.current]
        lines = {
            "Built": f"{self.built} from {self.source}",
            "Current": f"{state}: {self.note}" if self.note else state,
            "Changes": self.changes,
            "Caught up": f"{self.caught_up}: {self.changed or 'the graph is as it was built'}"
            if self.caught_up
            else "",
            "Input": f"{counted(self.references, 'reference')}, {counted(self.edges, 'edge row')}, {evidence}",
            "Entities": f"{self.entities:,}, with {counted(self.entity_edges, 'edge')}",
            "Labels": abridged(self.labels) + ("; several at once" if self.several_labels else ""),
            "Types": abridged(self.types),
            "Properties": abridged(self.properties),
            "  of edges": abridged(self.edge_properties) if self.edge_properties else "",
            "Components": f"{self.exact_components:,} exact, {self.estimated_components:,} estimated by sampling",
            "  by size": ", ".join(classes),
            "Below floor": ", ".join(f"{name} lost {p:.2g}" for name, p in self.lost.items()),
            "Index": ", ".join(f"{shape}: {rows:,}" for shape, rows in self.paths.items())
            + f"; {size_text(self.size)}",
            "Settings": ", ".join(
                f"{name}={'|'.join(value) if isinstance(value, list) else value}"
                for name, value in self.settings.items()
            ),
        }
        return "\n".join(printable(f"{title:<13}{text}") for title, text in lines.items() if text)


def index_status(snapshot: Snapshot, state: GraphState) -> Status:
    graph, manifest, description = snapshot.graph, snapshot.manifest, state.store.description
    sizes = np.bincount(graph.component_of)
    distinct_sizes, counts = np.unique(sizes[sizes > 1], return_counts=True)
    existence = graph.identity.existence[owners_of(graph.identity.member_start)]
    lost = (1 - np.bincount(graph.identity.members, existence, len(graph.component_of))) * (graph.floor > 0)
    # Only the worst reference of each component is listed, so that one component doesn't fill the list.
    worst = np.argsort(-lost, kind="stable")
    worst = worst[np.sort(np.unique(graph.component_of[worst], return_index=True)[1])][:_LOSSES_SHOWN]
    return Status(
        built=manifest["built"],
        source="files" if manifest["source"] is None else manifest["source"]["server"] or "the local Neo4j",
        settings=dict(manifest["settings"]),
        references=len(description.references),
        edges=len(description.edges.p),
        sets=len(description.set_names),
        links=len(description.links.p),
        entities=len(graph.identity.existence),
        entity_edges=int(np.count_nonzero(graph.adjacency.edge_low_label < 0)),
        labels=list(graph.label_names if state.store.is_as_built else description.label_names),
        types=list(description.type_names),
        properties=description.references.column_names[1:],
        paths=dict(manifest["rows"]),
        size=sum(path.stat().st_size for path in snapshot.folder.iterdir() if path.is_file()),
        component_sizes=dict(zip(distinct_sizes.tolist(), counts.tolist(), strict=True)),
        exact_components=int(counts.sum() - graph.estimated.sum()),
        estimated_components=int(graph.estimated.sum()),
        lost={
            graph.description.id_of(reference): float(lost[reference]) for reference in worst if lost[reference] > 1e-9
        },
        edge_properties=list(description.edge_properties),
        several_labels=description.several_labels,
        decisions=len(description.decisions.same),
        note="it was built from files" if manifest["source"] is None else "",
        caught_up=datetime.fromtimestamp(state.as_of / 1e9, UTC).isoformat(timespec="seconds") if state.as_of else None,
        changed=None if state.store.is_as_built else _changed(state),
    )


def _changed(state: GraphState) -> str:
    if state.touched is None or state.base_file is not None:
        further = f", and {counted(len(state.touched), 'reference')} since" if state.touched else ""
        return f"the changes are folded into a new base{further}"
    return f"{counted(len(state.touched), 'reference')} changed since the build"
