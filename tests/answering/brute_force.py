"""Parts of queries, each with its text and its meaning in one world, found by trying everything.

A row maps variables to values. Under `MATCH_KEY` it has what tells its match from others in that world.
"""

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from tests.answering.possible import UNDIRECTED, Edge

MATCH_KEY = "#"
#: The bindings that one query may try in all its worlds.
BUDGET = 40_000


class Node(NamedTuple):
    id: str


class Path(NamedTuple):
    nodes: tuple
    edges: tuple


class Term(NamedTuple):
    text: str
    #: Of a world and a row; or for an aggregate, of a world and a group's rows.
    value: Callable
    is_aggregate: bool = False


class Clause(NamedTuple):
    text: str
    #: From a world and rows, to rows.
    rows: Callable


class Hop(NamedTuple):
    source: str
    target: str
    name: str = ""
    types: str = ""
    arrow: str = ">"
    #: The least and the greatest length of a chain.
    bounds: tuple | None = None

    @property
    def text(self):
        length = "*{}..{}".format(*("" if own is None else own for own in self.bounds)) if self.bounds else ""
        inside = f"{self.name}{':' * bool(self.types)}{'|'.join(self.types)}{length}"
        return f"{'<' * (self.arrow == '<')}-[{inside}]-{'>' * (self.arrow == '>')}"

    def trails(self, world, start, used):
        """Each as the records that it arrives at, its rows, and all the relationships that are used by then."""
        (least, most), waiting = self.bounds or (1, 1), [((), (), used)]
        while waiting:
            world.spend()
            arrivals, edges, used = own = waiting.pop()
            if len(edges) >= least:
                yield own
            for edge, far, forward in world.steps[world.entity[(start, *arrivals)[-1]]] if len(edges) != most else ():
                runs = not self.arrow or edge.type == UNDIRECTED or forward == (self.arrow == ">")
                if runs and edge.type in (self.types or edge.type) and world.relationship(edge) not in used:
                    waiting.append(((*arrivals, far), (*edges, edge), (*used, world.relationship(edge))))


def identified(world, value):
    if isinstance(value, Node):
        return world.entity[value.id]
    return world.relationship(value) if isinstance(value, Edge) else value


def different(rows):
    return list({tuple(row.items()): row for row in rows}.values())


def match(first, hops=(), labels=None, where=None, path="", passes=None, shortest=False, optional=False):
    """One path of a pattern, from the variable `first`. `passes` tests a shortest path before it is chosen."""
    labels, conditions = labels or {}, [own for own in (where, passes) if own]

    def node(name):
        return f"({name}:{labels[name]})" if name in labels else f"({name})"

    def bound(world, row, name, records):
        if name in row:
            records = [row[name].id] if row[name] and row[name].id in records else []
        for record in records:
            world.spend()
            if name not in labels or labels[name] in world.labels[world.entity[record]]:
                yield row | {name: Node(record)}

    def follow(world, row, hops, walked, used, key):
        if not hops:
            yield row | {MATCH_KEY: (*row[MATCH_KEY], key, used)} | ({path: walked} if path else {})
            return
        hop, start = hops[0], row[hops[0].source].id
        for arrivals, edges, now_used in hop.trails(world, start, used):
            end, longer = world.entity[(start, *arrivals)[-1]], Path(walked.nodes + arrivals, walked.edges + edges)
            named = {hop.name: edges if hop.bounds else edges[0]} if hop.name else {}
            for own in bound(world, row | named, hop.target, end):
                yield from follow(world, own, hops[1:], longer, now_used, (*key, end, len(edges)))

    def extended(world, row):
        found = [
            own
            for start in bound(world, row, first, world.entity)
            for own in follow(world, start, hops, Path((start[first].id,), ()), (), (world.entity[start[first].id],))
            if not passes or passes.value(world, own)
        ]
        if shortest:
            least, ends = {}, [(world.entity[own[first].id], world.entity[own[hops[0].target].id]) for own in found]
            for pair, own in zip(ends, found, strict=True):
                least[pair] = min(least.get(pair, 99), len(own[path].edges))
            found = [
                own
                for pair, own in zip(ends, found, strict=True)
                if pair[0] != pair[1] and len(own[path].edges) == least[pair]
            ]
        found = [own for own in found if not where or where.value(world, own)]
        if optional and not found:
            names = [first, path, *(name for hop in hops for name in (hop.name, hop.target))]
            return [dict.fromkeys(filter(None, names)) | row]
        return found

    text = node(first) + "".join(hop.text + node(hop.target) for hop in hops)
    text = f"{path} = " * bool(path) + (f"shortestPath({text})" if shortest else text)
    text += " WHERE " * bool(conditions) + " AND ".join(f"({own.text})" for own in conditions)
    return Clause(
        f"{'OPTIONAL ' * optional}MATCH {text}",
        lambda world, rows: different(own for row in rows for own in extended(world, row)),
    )


def exists(clause, wanted=True):
    return Term(
        f"{'' if wanted else 'NOT '}EXISTS {{ {clause.text} }}",
        lambda world, row: bool(clause.rows(world, [row])) == wanted,
    )


def count_of(clause):
    return Term(
        f"COUNT {{ {clause.text} }}", lambda world, row: len({own[MATCH_KEY] for own in clause.rows(world, [row])})
    )


def unwind(items, name):
    def rows(world, given):
        return [
            row | {name: item, MATCH_KEY: (*row[MATCH_KEY], place)}
            for row in given
            for place, item in enumerate(items.value(world, row) or ())
        ]

    return Clause(f"UNWIND {items.text} AS {name}", rows)


def aggregate(function, term=None, distinct=False):
    def value(world, rows):
        matches = defaultdict(set)
        for row in rows:
            if (own := term.value(world, row) if term else 1) is not None:
                matches[identified(world, own) if distinct else row[MATCH_KEY]].add(own)
        every = sorted(own for values in matches.values() for own in values) if function != "count" else []
        if function in ("count", "collect"):
            return len(matches) if function == "count" else tuple(every)
        if function in ("min", "max"):
            return {"min": min, "max": max}[function](every, default=None)
        total = sum(Fraction(sum(own)) / len(own) for own in matches.values())
        return total if function == "sum" else total / len(matches) if matches else None

    return Term(f"{function}({'DISTINCT ' * distinct}{term.text if term else '*'})", value, True)


def projection(word, items, distinct=False, order=(), skip=0, limit=None):
    """`order` has pairs of a term and whether it descends. They must settle all ties that matter."""
    keys = {name: own for name, own in items.items() if not own.is_aggregate}

    def projected(world, rows):
        groups = defaultdict(list, {} if keys else {(): []})
        for row in rows:
            groups[tuple(own.value(world, row) for own in keys.values())].append(row)
        for key, group in groups.items():
            row = dict(zip(keys, key, strict=True))
            row |= {name: own.value(world, group) for name, own in items.items() if own.is_aggregate}
            restarted = [tuple(identified(world, own) for own in key)]
            kept = restarted if distinct or len(keys) < len(items) else {own[MATCH_KEY] for own in group}
            yield from (row | {MATCH_KEY: own} for own in kept)

    def cut(world, given):
        rows = list(projected(world, given))
        for term, descending in reversed(order):
            rows.sort(key=lambda row: ((own := term.value(world, row)) is None, own), reverse=descending)
        kept = set(list(dict.fromkeys(row[MATCH_KEY] for row in rows))[skip:][:limit])
        return [row for row in rows if row[MATCH_KEY] in kept]

    text = f"{word} {'DISTINCT ' * distinct}" + ", ".join(f"{own.text} AS {name}" for name, own in items.items())
    text += " ORDER BY " * bool(order) + ", ".join(own.text + " DESC" * descending for own, descending in order)
    return Clause(text + f" SKIP {skip}" * bool(skip) + f" LIMIT {limit}" * (limit is not None), cut)


class Query(NamedTuple):
    #: The sides of a UNION, each without its RETURN; and for each, the items of that.
    sides: list
    items: list
    assume: tuple = ()

    def _clauses(self):
        return [[*side, projection("RETURN", own)] for side, own in zip(self.sides, self.items, strict=True)]

    @property
    def text(self):
        return " UNION ".join(" ".join(own.text for own in side) for side in self._clauses())

    @property
    def summarised(self):
        return [name for name, own in self.items[0].items() if own.is_aggregate]

    def answers(self, worlds):
        """By the values that split an answer: the probability of each tuple of its aggregates."""
        worlds = [
            (world, p)
            for world, p in worlds
            if all((world.entity[one] == world.entity[other]) == same for one, other, same in self.assume)
        ]
        found, total = defaultdict(lambda: defaultdict(float)), sum(p for _, p in worlds)
        splitting, returned = [name for name in self.items[0] if name not in self.summarised], defaultdict(set)
        for (number, (world, _)), side in product(enumerate(worlds), self._clauses()):
            rows, world.budget = [{MATCH_KEY: ()}], BUDGET // len(worlds)
            for clause in side:
                rows = clause.rows(world, rows)
            returned[number] |= {
                (tuple(plain(row[name]) for name in splitting), tuple(row[name] for name in self.summarised))
                for row in rows
            }
        for number, rows in returned.items():
            for key, aggregates in rows:
                found[key][aggregates] += worlds[number][1] / total
        return found if worlds else None


def plain(value):
    """The same for the oracle's values and the engine's."""
    if hasattr(value, "id"):
        return value.id
    if isinstance(value, list | tuple):
        return tuple(map(plain, value))
    return round(float(value), 9) if isinstance(value, float | Fraction) else value
