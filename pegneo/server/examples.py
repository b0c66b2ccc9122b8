"""Make example queries of a graph's own labels, types and properties."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import best_rows
from pegneo.results.captions import caption_names
from pegneo.storage.store import GraphStore
from pegneo.syntax.tokens import as_name, as_string

_EDGES_SAMPLED, _TYPES_SHOWN = 10_000, 3
#: In a graph with more references, the examples start from one of them.
_SMALL = 1000


class Example(NamedTuple):
    title: str
    query: str


class _Step(NamedTuple):
    """A common kind of edge, with the usual labels at its ends as a pattern writes them."""

    type: str
    source: str
    target: str
    arrow: str
    #: A record that such an edge starts from, in as large a component as any.
    start: str


def examples_of(store: GraphStore) -> list[Example]:
    description = store.description
    name, steps = as_name(next(iter(caption_names(description.properties)), "id")), _common_steps(store)
    is_large, examples = len(description.references) > _SMALL, []
    for step in steps:
        anchor = f" {{id: {as_string(step.start)}}}" * is_large
        match = f"MATCH (a{step.source}{anchor})-[:{as_name(step.type)}]{step.arrow}(b{step.target})"
        examples.append(Example(f"Follow {step.type}", f"{match}\nRETURN a.{name}, b.{name}"))
    start = f"(a {{id: {as_string(steps[0].start if steps else description.id_of(0))}}})"
    if steps:
        examples.append(Example("Within two steps of a record", f"MATCH {start}-[*1..2]-(b)\nRETURN b.{name}"))
    examples.append(Example("Who a record may be", f"MATCH {start}\nMATCH (b) WHERE b = a\nRETURN b"))
    if steps and steps[0].source and not is_large:
        count = f"MATCH (a{steps[0].source})\nWITH count(a) AS entities\nRETURN entities"
        examples.append(Example(f"Count {steps[0].source}", count))
    return examples


def _common_steps(store: GraphStore) -> list[_Step]:
    description = store.description
    labels, edges, components = description.labels, description.edges, store.components
    likeliest, best = np.full(len(description.references), -1), best_rows(labels.p, labels.reference)
    likeliest[labels.reference[best]] = labels.label[best]
    written = [*(f":{as_name(label)}" for label in description.label_names), ""]
    rows = np.arange(0, len(edges.p), 1 + len(edges.p) // _EDGES_SAMPLED)
    # A component of a dozen records has doubts to show, and is still solved exactly.
    size = np.diff(components.atom_start)[components.of_record[edges.source[rows]]]
    rows = rows[np.argsort(np.abs(size - 12), kind="stable")]
    shapes = np.stack([edges.type[rows], likeliest[edges.source[rows]], likeliest[edges.target[rows]]], axis=1)
    distinct, first, counts = np.unique(shapes, axis=0, return_index=True, return_counts=True)
    steps: dict[int, _Step] = {}
    for at in np.argsort(-counts, kind="stable").tolist():
        kind, source, target = distinct[at].tolist()
        arrow, start = "-" if store.undirected[kind] else "->", description.id_of(edges.source[rows[first[at]]])
        steps.setdefault(kind, _Step(description.type_names[kind], written[source], written[target], arrow, start))
    return list(steps.values())[:_TYPES_SHOWN]
