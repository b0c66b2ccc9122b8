"""The entities of some references in any state of the graph. After a change, only their components are solved again."""

from dataclasses import replace

import numpy as np

from pegneo.model.arrays import Ids, offsets_of, take
from pegneo.model.description import Description
from pegneo.model.graph import EntityGraph, build_graph
from pegneo.model.identity import infer_identity
from pegneo.model.identity.reuse import Earlier
from pegneo.model.pairs import same_by_links, same_by_sets
from pegneo.model.patch import part_about
from pegneo.model.primitives import connected
from pegneo.model.settings import Settings
from pegneo.runtime.cache import LruCache
from pegneo.storage.store import GraphStore

_CACHED_GRAPHS = 32


def graph_around(store: GraphStore, references: list[int], settings: Settings) -> tuple[EntityGraph, list[int]]:
    """Return an entity graph that has all the entities of these references, and the references' numbers in it."""
    if store.is_as_built:
        return store.graph, references
    description, built = store.description, store.graph
    group = store.derived(_evidence_groups, lambda: _evidence_groups(description))
    members = np.flatnonzero(np.isin(group, group[references]))

    def make() -> EntityGraph:
        part = part_about(replace(description, edges=take(description.edges, slice(0)), edge_table=None), members)
        earlier = Earlier(built.identity, built.large_blocks)
        return build_graph(part, infer_identity(part, settings, store.reading.corrections, earlier), settings, False)

    graphs = store.derived(graph_around, lambda: LruCache(_CACHED_GRAPHS))
    key = frozenset(group[references].tolist()), callable(settings.label_merge)
    return graphs.get(key, make), members.searchsorted(references).tolist()


def same(store: GraphStore, left: int, right: int) -> tuple[float, float]:
    """Return the probability that two references are one entity, and its standard error."""
    if left == right:
        return 1.0, 0.0
    if store.description.has_links:
        return same_by_links(store.groupings, left, right, store.meaning["seed"])
    # How labels merge has no bearing on identity, and a function of the user's may not be at hand.
    settings = Settings(**{name: store.meaning[name] for name in ("identity", "one_per", "floor", "seed")})
    graph, (left, right) = graph_around(store, [left, right], settings)
    return same_by_sets(graph, left, right)


def _evidence_groups(description: Description) -> Ids:
    """Number the groups of references that any link, decision or set ties together, however it is read."""
    sets, links, decisions = description.sets, description.links, description.decisions
    first_member = sets.reference[offsets_of(sets.set, len(description.set_names))[sets.set]]
    left = np.concatenate([links.left, decisions.left, first_member])
    return connected(len(description.references), left, np.concatenate([links.right, decisions.right, sets.reference]))
