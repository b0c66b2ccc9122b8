"""One state of the graph, with the indexes and statistics through which both engines read it."""

import copy
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, offsets_of, run_heads, sort_order
from pegneo.model.description import Description
from pegneo.model.graph import EntityGraph
from pegneo.model.identity.assumptions import Assumptions
from pegneo.model.identity.decisions import check_decisions
from pegneo.model.identity.evidence import Reading, corrections_for
from pegneo.model.identity.first_round import RoundCache
from pegneo.model.identity.groupings import Groupings
from pegneo.model.patch import have_same_identity
from pegneo.model.properties import codes_of
from pegneo.model.settings import OWN_FUNCTION, Settings
from pegneo.runtime.cache import LruCache
from pegneo.runtime.compiled import kernel
from pegneo.storage.adjacency import Direction, RecordAdjacency
from pegneo.storage.components import Components
from pegneo.storage.label_index import LabelIndex
from pegneo.storage.own_merges import OwnMerges, refuse_invented
from pegneo.storage.property_index import PropertyIndex

#: Edge types by name. None stands for all of them.
EdgeTypes = tuple[str, ...] | None
#: A node must have one of these labels. None at all stand for any node.
Labels = tuple[str, ...]
_CACHED_PLANS, _CACHED_ASSUMPTIONS = 512, 4
#: Up to so many ids are found by bisection, whatever the size of the graph.
_FEW_IDS = 500
_SCANS_PER_INDEX = 32
_NO_MERGES = OwnMerges(Settings())


Derived = TypeVar("Derived")


class GraphStore:
    """A store never changes: another state of the graph is another store.

    Whatever is derived from that state therefore lives here, and is made when it is first needed. That includes the
    plans that were bound against it. `match` searches the entity graph, which lists only the entities that reach the
    floor, and is as it was built. `query` needs every world, and so walks the records by component.
    """

    def __init__(
        self, graph: EntityGraph, own_merges: OwnMerges | None = None, changed: Description | None = None
    ) -> None:
        self.graph, self.description, self.is_as_built = graph, changed or graph.description, changed is None
        self.own_merges, self.meaning = own_merges or _NO_MERGES, graph.meaning
        self.undirected = np.array(
            [name in self.meaning["undirected"] for name in self.description.type_names], np.bool_
        )
        self._kept_rounds: RoundCache | None = None
        #: A state that follows a change may soon give way to the next. So it scans the edges for a lookup's steps,
        #: until that has cost about as much as an adjacency would.
        self.scans_left = 0 if self.is_as_built else _SCANS_PER_INDEX
        self.plans = LruCache(_CACHED_PLANS)
        #: The groupings that sampling has drawn, by seed and round.
        self.samples: dict[tuple[int, int], Any] = {}
        self._derived: dict[Hashable, Any] = {}
        self._conditioned = LruCache(_CACHED_ASSUMPTIONS)

    def changed_to(self, description: Description, kept_rounds: RoundCache) -> "GraphStore":
        """Return the store of a later state. If the identity evidence is the same, so is all that rests on it."""
        store = GraphStore(self.graph, self.own_merges, description)
        store._kept_rounds = kept_rounds
        if "groupings" in vars(self) and have_same_identity(self.description, description, self.meaning["one_per"]):
            store.reading, store.groupings, store.components = self.reading, self.groupings, self.components
            store.samples = self.samples
        return store

    def check_identity(self) -> None:
        """Raise an `InputError` if the identity evidence holds in no world, as a build would."""
        if "groupings" not in vars(self):
            if not self.description.has_links and len(self.description.decisions.same):
                check_decisions(self.description, self.meaning["one_per"])
            self.groupings.check_has_world(self.description)

    def assuming(self, assumptions: Assumptions) -> "GraphStore":
        """Return a store whose groupings are conditioned on the assumptions, and which shares all else with this one.

        Its `graph` is not conditioned, so `match` can't use it. Assumptions that hold in no world are an `InputError`.
        """

        def conditioned() -> GraphStore:
            groupings = self.groupings.assuming(assumptions)
            components, store = self.components.regrouped(groupings), copy.copy(self)
            store.groupings, store.components = groupings, components
            store.samples, store._conditioned = {}, LruCache(_CACHED_ASSUMPTIONS)  # noqa: SLF001
            return store

        return self._conditioned.get(assumptions, conditioned) if assumptions else self

    @cached_property
    def reading(self) -> Reading:
        built = Reading.of(self.meaning)
        return built if self.is_as_built else built._replace(corrections=corrections_for(self.description, built))

    @cached_property
    def groupings(self) -> Groupings:
        if self._kept_rounds is None:
            return self.graph.groupings
        built = self.graph.groupings.rounds.packed if len(self.graph.large_blocks.first_rounds.packed) else {}
        return Groupings.of_changed(self.description, self.reading, built, self._kept_rounds, self.meaning["seed"])

    def is_estimated(self, records: Array) -> Flags:
        """Say whether the probabilities in each record's component may rest on sampling."""
        if self.is_as_built:
            return np.asarray(self.graph.estimated[self.graph.component_of[records]])
        return np.isin(
            self.components.of_record[records],
            self.groupings.component[self.groupings.tree.top[self.groupings.sampled_blocks]],
        )

    @cached_property
    def components(self) -> Components:
        return Components(self.groupings)

    def derived(self, key: Hashable, make: Callable[[], Derived]) -> Derived:
        """Return an index or a statistic, which is made if this is its first use. It must not rest on assumptions."""
        if key not in self._derived:
            self._derived[key] = make()
        return cast(Derived, self._derived[key])

    def adjacency(self, types: EdgeTypes, direction: Direction, labels: Labels = ()) -> RecordAdjacency:
        """Return the steps along edges of these types, to nodes that may have one of the labels."""

        def make() -> RecordAdjacency:
            if labels:
                whole = self.adjacency(types, direction)
                return whole.restricted(self.may_have(labels, whole.far))
            edges, flags = self.description.edges, self.type_flags(types)
            return RecordAdjacency.of(edges, self.components, flags, self.undirected, direction)

        return self.derived((RecordAdjacency, types, direction, labels), make)

    def scanned(self, types: EdgeTypes, direction: Direction, near: Ids) -> RecordAdjacency | None:
        """Find the steps from a few components without an adjacency of all, or return None if one should be used."""
        is_few = len(near) * _SCANS_PER_INDEX < len(self.components)
        if not is_few or (RecordAdjacency, types, direction, ()) in self._derived:
            return None
        self.scans_left = max(0, self.scans_left - 1)
        edges, flags = self.description.edges, self.type_flags(types)
        return RecordAdjacency.around(near, edges, self.components, flags, self.undirected, direction)

    def label_index(self, label: str) -> LabelIndex:
        def make() -> LabelIndex:
            names = self.description.label_names
            refuse_invented(
                self.own_merges.invented | set(self.graph.label_names[len(self.graph.description.label_names) :])
            )
            return LabelIndex.of(self.description.labels, self.components, names.index(label) if label in names else -1)

        return self.derived((LabelIndex, label), make)

    def records_with(self, name: str, values: Sequence[Any]) -> Longs:
        """Find, in order, the records whose property has one of these values. They are of the property's own type."""
        if name == "id" and len(values) <= _FEW_IDS:
            found = {self.description.find(text) for text in values}
            return np.array(sorted(record for record in found if record is not None), np.int64)
        index = self.derived((PropertyIndex, name), lambda: PropertyIndex(self.description.properties[name].values))
        return index.records_with(values)

    def may_have(self, labels: Labels, records: Array) -> Flags:
        """Say whether each record's entity has one of the labels in some world. No labels stand for any."""
        flags = np.full(len(records), not labels)
        for label in labels:
            flags |= self.label_index(label).is_possible.take(self.components.of_record.take(records))
        return flags

    def must_have(self, labels: Labels, records: Array) -> Flags:
        """Say whether each record's entity is known to have one of the labels in every world."""
        flags = np.full(len(records), not labels)
        for label in labels:
            flags |= self.label_index(label).is_certain.take(self.components.of_record.take(records))
        has_function = labels and self.meaning["label_merge"] == OWN_FUNCTION
        return np.asarray(flags & self.components.is_alone.take(records)) if has_function else flags

    def type_flags(self, types: EdgeTypes) -> Flags:
        """For each of the graph's edge types, say whether it is among these."""
        return np.array([types is None or name in types for name in self.description.type_names], np.bool_)

    @cached_property
    def label_start(self) -> Longs:
        """Where each record's label rows start."""
        return offsets_of(self.description.labels.reference, len(self.description.references))

    @cached_property
    def label_before(self) -> Floats:
        """For each label row, the sum of p over its record's earlier rows."""
        rows = self.description.labels
        before = np.zeros(len(rows.p))
        _sum_earlier(rows.reference, rows.p, before)
        return before

    @cached_property
    def edge_class(self) -> Longs:
        """A number for each edge row. It is the same for rows of one type that have equal properties."""
        codes = [codes_of(column.values) for column in self.description.edge_properties.values()]
        columns: list[Array] = [self.description.edges.type, *codes]
        order, classes = sort_order(*columns), np.empty(len(columns[0]), np.int64)
        classes[order] = np.cumsum(run_heads(*(column[order] for column in columns)))
        return classes

    @cached_property
    def always_holds(self) -> Flags:
        """For each edge row, whether it holds in every world whatever the labels and entities at its ends."""
        edges, is_alone = self.description.edges, self.components.is_alone
        flags = np.zeros(len(edges.p), np.bool_) if self.description.has_end_labels else edges.p == 1
        return np.asarray(flags & is_alone[edges.source] & is_alone[edges.target] if self.thins_edges else flags)

    @cached_property
    def ends_key(self) -> Ids:
        """A number for each edge row. It is the same for rows between the same two components, either way round."""
        edges, component = self.description.edges, self.components.of_record
        return component[edges.source] ^ component[edges.target]

    @cached_property
    def has_twin(self) -> Flags:
        """For each edge row, whether another row between the same records may be the same relationship."""
        edges, has_twin = self.description.edges, np.zeros(len(self.description.edges.p), np.bool_)
        rows = np.flatnonzero(self.undirected[edges.type] | self.description.has_end_labels)
        if len(rows):
            source, target = edges.source[rows], edges.target[rows]
            keys = np.minimum(source, target), np.maximum(source, target), self.edge_class[rows]
            order = sort_order(*keys)
            run = np.cumsum(run_heads(*(key[order] for key in keys)))
            has_twin[rows[order]] = np.bincount(run)[run] > 1
        return has_twin

    @cached_property
    def is_solitary(self) -> Flags:
        """For each edge row, whether no other is ever the same relationship, and it is always or never a loop."""
        edges, component = self.description.edges, self.components.of_record
        is_steady = (component[edges.source] != component[edges.target]) | (edges.source == edges.target)
        return np.asarray(is_steady & self._is_only_between_components(self.edge_class))

    @cached_property
    def is_independent(self) -> Flags:
        """For each edge row, whether it holds with its own p, whatever else does."""
        edges, is_alone = self.description.edges, self.components.is_alone
        flags = self._is_only_between_components(edges.type) & (not self.description.has_end_labels)
        return np.asarray(flags & is_alone[edges.source] & is_alone[edges.target] if self.thins_edges else flags)

    @property
    def thins_edges(self) -> bool:
        """Whether an edge row's probability depends on the entities at its ends."""
        return self.meaning["edge_merge"] in ("average", OWN_FUNCTION)

    def _is_only_between_components(self, kind: Array) -> Flags:
        """Say for each edge row whether no other of its kind joins the same components."""
        edges, component = self.description.edges, self.components.of_record
        source, target = component[edges.source], component[edges.target]
        is_turned = self.undirected[edges.type] & (source > target)
        keys = np.where(is_turned, target, source), np.where(is_turned, source, target), kind
        order, is_only = sort_order(*keys), np.ones(len(kind), np.bool_)
        repeats = np.flatnonzero(~run_heads(*(key[order] for key in keys)))
        is_only[order[repeats]] = is_only[order[repeats - 1]] = False
        return is_only

    @cached_property
    def is_certain(self) -> bool:
        """Whether there is only one world, and each record is an entity in it."""
        if self.components.has_merges or self.description.has_end_labels:
            return False
        return all(((p == 0) | (p == 1)).all() for p in (self.description.labels.p, self.description.edges.p))


@kernel
def _sum_earlier(owner: Ids, p: Floats, before: Floats) -> None:
    for row in range(1, len(owner)):
        if owner[row] == owner[row - 1]:
            before[row] = before[row - 1] + p[row - 1]
