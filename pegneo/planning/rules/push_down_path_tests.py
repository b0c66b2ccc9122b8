"""Test all() and none() over a path step by step, so that the path need not be listed.

Match p = (a)-[r*]->(b) WHERE all(x IN r WHERE x.w > 1)    =>    Match p = (a)-[r*, each x.w > 1]->(b)
"""

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.path_tests import with_tests_on_links
from pegneo.planning.walking import map_nodes


def push_down_path_tests(plan: logical.Plan, context: PlanContext) -> logical.Plan:
    def pushed(node: logical.PlanNode) -> logical.Plan:
        return [with_tests_on_links(node, of_shortest=False) if isinstance(node, logical.PatternMatch) else node]

    return map_nodes(plan, pushed)
