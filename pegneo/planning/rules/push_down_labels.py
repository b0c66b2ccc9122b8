"""Follow only the edges that lead to a label, and test no label that is sure to be there.

    Expand (p)<-[_edge1:BY]-(m)    =>    Expand (p)<-[_edge1:BY]-(m:Post)
    Filter m:Post

The store keeps adjacency lists for each label at their far end. The filter stays if one of those nodes may lack it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from pegneo.model.arrays import Array
from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.seeks import find_seek
from pegneo.planning.walking import map_pipelines
from pegneo.storage.narrowing import NO_NARROWING, Narrowing, narrowed
from pegneo.storage.store import GraphStore, Labels
from pegneo.syntax import expressions as ast


def push_down_labels(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    def pushed(pipeline: logical.Plan) -> logical.Plan:
        result, source = logical.Plan(), None
        # To tell that a step implies a label takes an adjacency, which a lookup just after a change can do without.
        spares_indexes = context.store.scans_left > 0 and _is_lookup(plan)
        for node in pipeline:
            test = _label_test(node.condition) if isinstance(node, logical.Filter) else None
            if test is None:
                source = None if node.can_fail else len(result)
            elif source is not None:
                result[source] = _with_labels(result[source], *test)
                if not spares_indexes and _is_implied(result[source], *test, context.store):
                    continue
            result.append(node)
        return result

    return map_pipelines(plan, pushed)


def _is_lookup(plan: logical.Plan) -> bool:
    return isinstance(scan := plan[0], logical.NodeScan) and find_seek(scan.conditions, scan.node) is not None


def _label_test(condition: ast.Expression) -> tuple[str, Labels] | None:
    """Return the node and the labels, if the condition only asks that a node have one of some labels."""
    names, labels = set(), set()
    for test in condition.operands if isinstance(condition, ast.Or) else [condition]:
        match test:
            case ast.LabelTest(ast.Variable(name), str(label)):
                names.add(name)
                labels.add(label)
            case _:
                return None
    return (names.pop(), tuple(sorted(labels))) if len(names) == 1 else None


def _with_labels(source: logical.PlanNode, name: str, labels: Labels) -> logical.PlanNode:
    if _is_single_step(source) and source.step.target == name and not source.step.labels:
        return replace(source, step=source.step._replace(labels=labels))
    if (
        isinstance(source, logical.RelationshipScan)
        and source.step.source == name
        and source.step.narrowing == NO_NARROWING
    ):
        return replace(source, step=source.step._replace(narrowing=Narrowing(labels)))
    return source


def _is_implied(source: logical.PlanNode, name: str, labels: Labels, store: GraphStore) -> bool:
    def all_have(key: object, records: Callable[[], Array]) -> bool:
        return store.derived((push_down_labels, key, labels), lambda: bool(store.must_have(labels, records()).all()))

    if isinstance(source, logical.NodeScan) and source.node == name and source.labels:
        # A lookup by a property finds records of any label.
        scanned = [store.label_index(label).candidates for label in source.labels]
        return find_seek(source.conditions, name) is None and all_have(source.labels, lambda: np.concatenate(scanned))
    if _is_single_step(source) and name in source.defines() & {source.step.source, source.step.target}:
        step = source.step
        key, end = (step.types, step.direction, step.labels, step.narrowing), "far" if name == step.target else "near"
        return all_have((*key, end), lambda: getattr(narrowed(store, *key), end))
    return False


def _is_single_step(node: logical.PlanNode) -> TypeGuard[logical.Traversal]:
    return isinstance(node, logical.Expand | logical.RelationshipScan) and not node.is_closing
