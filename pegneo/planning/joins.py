"""Turn a pattern into scans, joins and traversals. This follows the text; the rule `order_joins` chooses better."""

from dataclasses import replace

from pegneo.planning import logical
from pegneo.planning.context import PlanContext
from pegneo.planning.overlaps import may_share_relationship
from pegneo.planning.walking import map_nodes
from pegneo.syntax import expressions as ast
from pegneo.syntax.clauses import NodePattern
from pegneo.syntax.types import BOOLEAN, MATCHED_NODE, Kind, Type


class PatternJoiner:
    """It follows a link from the nodes that are bound while there is one, and otherwise starts a new part."""

    def __init__(self, match: logical.PatternMatch, context: PlanContext) -> None:
        self.match, self.context = match, context
        self.nodes = {node.name: node for node in match.nodes}
        #: What is not yet in the plan.
        self.links, self.predicates, self._paths = list(match.links), list(match.predicates), list(match.paths)
        self.unbound = match.defines()
        self._followed: list[logical.Link] = []
        self._arrivals = {
            match.links[number].edge.name: context.names.hidden("arrival")
            for path in match.paths
            for number in path.edges
        }

    @classmethod
    def join_all(cls, plan: logical.Plan, context: PlanContext) -> logical.Plan:
        first, *rest = map_nodes(plan, lambda x: cls(x, context).plan() if isinstance(x, logical.PatternMatch) else [x])
        # A query starts from one row with no columns, and a join with that changes nothing.
        return [*first.plan, *rest] if isinstance(first, logical.Join) else [first, *rest]

    def plan(self) -> logical.Plan:
        plan = [test for node in self.match.nodes if node.name in self.match.bound for test in label_filters(node)]
        while self.links or not self.unbound.isdisjoint(self.nodes):
            plan += self._made_paths() + self.filters()
            link = self.next_link([link for link in self.links if self._can_follow(link)])
            plan += self.start() if link is None else self._follow(link)
        return [*plan, *self._made_paths(), *map(logical.Filter, self.predicates)]

    def next_link(self, possible: list[logical.Link]) -> logical.Link | None:
        return possible[0] if possible else None

    def start(self) -> logical.Plan:
        return [logical.Join(self.node_scan(next(name for name in self.nodes if name in self.unbound), []))]

    def filters(self) -> logical.Plan:
        """Take the predicates that are to be applied now. The rest come after the whole pattern."""
        return []

    def overlapping(self, link: logical.Link) -> list[logical.Link]:
        """List the followed links whose relationships could qualify for this one too."""
        return [x for x in self._followed if may_share_relationship(self.match, link, x, self.context.store)]

    def step(self, link: logical.Link, source: str) -> logical.Step:
        avoids = tuple(earlier.edge.name for earlier in self.overlapping(link))
        return self.match.step(link, source)._replace(avoids=avoids, arrival=self._arrivals.get(link.edge.name))

    def node_scan(self, name: str, conditions: list[ast.Expression]) -> logical.Plan:
        return [logical.NodeScan(name, tuple(self.nodes[name].labels), tuple(conditions)), *self._bind(name)]

    def relationship_scan(self, link: logical.Link, source: str) -> tuple[logical.Plan, logical.Plan]:
        """Return the scan, and the filters that keep it off earlier relationships once it is joined with them."""
        step = self.step(link, source)
        scan = [logical.RelationshipScan(step._replace(avoids=())), *self._bind(*self.match.ends(link), link=link)]
        relationship = Type(Kind.RELATIONSHIP, is_nullable=False)
        return scan, [_equality("<>", step.edge, earlier, relationship) for earlier in step.avoids]

    def _can_follow(self, link: logical.Link) -> bool:
        source, target = self.match.ends(link)
        unbound = self.unbound & {source, target}
        return not unbound or (len(unbound) == 1 and source != target and not link.is_shortest)

    def _follow(self, link: logical.Link) -> logical.Plan:
        first, second = self.match.ends(link)
        step, length = self.step(link, second if first in self.unbound else first), link.edge.length
        is_closing, plan = step.target not in self.unbound, logical.Plan()
        if length is None:
            plan.append(logical.Expand(step, is_closing=is_closing))
        elif link.is_shortest:
            plan.append(logical.ShortestPaths(step, length, is_closing=True))
        elif is_closing:
            end = self.context.names.hidden("end")
            plan += [logical.ExpandChain(step._replace(target=end), length), same_entity(end, step.target)]
        else:
            plan.append(logical.ExpandChain(step, length))
        return plan + self._bind(step.target, link=link)

    def _bind(self, *names: str, link: logical.Link | None = None) -> logical.Plan:
        """Note that the plan now has some nodes and perhaps a link. Return the tests of the new nodes' labels."""
        if link is not None:
            self.links = [waiting for waiting in self.links if waiting is not link]
            self._followed.append(link)
            self.unbound.discard(link.edge.name)
        new = [name for name in names if name in self.unbound]
        self.unbound.difference_update(new)
        return [test for name in new for test in label_filters(self.nodes[name])]

    def _made_paths(self) -> logical.Plan:
        plan = logical.Plan()
        for path in list(self._paths):
            start, edges = self.match.nodes[path.nodes[0]].name, [self.match.links[x].edge.name for x in path.edges]
            if self.unbound.isdisjoint([start, *edges]):
                plan.append(logical.MakePath(path.name, start, tuple((edge, self._arrivals[edge]) for edge in edges)))
                self._paths.remove(path)
                self.unbound.remove(path.name)
        return plan


def label_filters(node: NodePattern) -> logical.Plan:
    def test(labels: list[str]) -> ast.Expression:
        tests = [ast.LabelTest(ast.Variable(node.name, type=MATCHED_NODE), label, type=BOOLEAN) for label in labels]
        return tests[0] if len(tests) == 1 else ast.Or(tuple(tests), type=BOOLEAN)

    return [logical.Filter(test(list(labels))) for labels in (node.labels, *node.further_labels) if labels]


def same_entity(left: str, right: str, operator: str = "=") -> logical.Filter:
    return _equality(operator, left, right, MATCHED_NODE)


def _equality(operator: str, left: str, right: str, type_: Type) -> logical.Filter:
    variable = ast.Variable(left, type=type_)
    return logical.Filter(ast.Comparison(operator, variable, replace(variable, name=right), type=BOOLEAN))
