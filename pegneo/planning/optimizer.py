"""The optimizer: a list of named rules, each applied once, in order."""

import os
from collections.abc import Callable, Iterator
from typing import NamedTuple

from pegneo.errors import InputError, suggestion
from pegneo.planning.context import PlanContext
from pegneo.planning.joins import PatternJoiner
from pegneo.planning.logical import Plan
from pegneo.planning.rules.count_branches import count_branches
from pegneo.planning.rules.defer_records import defer_records, expand_records_at_once
from pegneo.planning.rules.hash_joins import hash_joins
from pegneo.planning.rules.index_triangles import index_triangles
from pegneo.planning.rules.intersect_cycles import intersect_cycles
from pegneo.planning.rules.linear_means import linear_means, name_result_columns
from pegneo.planning.rules.order_joins import order_joins
from pegneo.planning.rules.partial_counts import partial_counts
from pegneo.planning.rules.push_down_alpha import push_down_alpha
from pegneo.planning.rules.push_down_filters import push_down_filters
from pegneo.planning.rules.push_down_labels import push_down_labels
from pegneo.planning.rules.push_down_limits import push_down_limits
from pegneo.planning.rules.push_down_path_tests import push_down_path_tests
from pegneo.planning.rules.push_down_projections import push_down_projections
from pegneo.planning.rules.reachability import reachability
from pegneo.planning.rules.remove_unused_columns import remove_unused_columns
from pegneo.planning.rules.top_k import top_k
from pegneo.planning.rules.unnest_subqueries import unnest_subqueries
from pegneo.planning.rules.use_path_index import use_path_index

Rewrite = Callable[[Plan, PlanContext], Plan]


class Rule(NamedTuple):
    apply: Rewrite
    #: What is done when the rule is off, where a plan can't run without some choice being made.
    fallback: Rewrite | None = None

    @property
    def name(self) -> str:
        return self.apply.__name__


RULES = [
    Rule(push_down_filters),
    Rule(push_down_path_tests),
    Rule(count_branches),
    Rule(use_path_index),
    Rule(order_joins, PatternJoiner.join_all),
    Rule(hash_joins),
    Rule(intersect_cycles),
    Rule(push_down_labels),
    Rule(remove_unused_columns),
    Rule(reachability),
    Rule(unnest_subqueries),
    Rule(push_down_limits),
    Rule(top_k),
    Rule(index_triangles),
    Rule(push_down_alpha),
    Rule(defer_records, expand_records_at_once),
    Rule(partial_counts),
    Rule(push_down_projections),
    Rule(linear_means, name_result_columns),
]
_NAMES = [rule.name for rule in RULES]


def rewrites(plan: Plan, context: PlanContext, disabled: frozenset[str]) -> Iterator[tuple[str, Plan]]:
    """Yield each rule's name, with the plan after it."""
    for rule in RULES:
        if (rewrite := rule.fallback if rule.name in disabled else rule.apply) is not None:
            plan = rewrite(plan, context)
        yield rule.name, plan


def optimize(plan: Plan, context: PlanContext, disabled: frozenset[str]) -> Plan:
    *_, (_, optimized) = rewrites(plan, context, disabled)
    return optimized


def disabled_rules() -> frozenset[str]:
    """Return the rules that PEGNEO_DISABLED_RULES lists, with commas between them."""
    names = frozenset(os.environ.get("PEGNEO_DISABLED_RULES", "").replace(",", " ").split())
    for name in names.difference(_NAMES):
        raise InputError(f"PEGNEO_DISABLED_RULES names {name!r}, which is no rule. {suggestion(name, _NAMES)}")
    return names
