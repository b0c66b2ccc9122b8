"""Random queries, made of the parts that `brute_force` knows the meaning of."""

import operator
import random

from tests.answering.brute_force import Hop, Query, Term, aggregate, count_of, exists, match, projection, unwind

BOUNDS = [(0, None), (1, None), (1, None), (2, None), (0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (1, 3), (2, 2), (2, 3)]
COMPARISONS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, ">=": operator.ge}


def variable(name):
    return Term(name, lambda world, row: row[name])


def of(name, text, value):
    """Null if the variable is."""
    return Term(text, lambda world, row: None if row[name] is None else value(world, row[name]))


def id_of(name):
    return of(name, f"{name}.id", lambda world, node: node.id)


def value_of(name):
    return of(name, f"{name}.v", lambda world, node: world.values[node.id])


def constant(value):
    return Term(repr(value), lambda world, row: value)


def applied(template, function, *terms):
    def value(world, row):
        given = [own.value(world, row) for own in terms]
        return None if None in given else function(*given)

    return Term(template.format(*(own.text for own in terms)), value)


def either(one, other):
    def value(world, row):
        given = one.value(world, row), other.value(world, row)
        return any(given) or (None if None in given else False)

    return Term(f"({one.text} OR {other.text})", value)


class Writer:
    """Writes one side of a query, and keeps track of its variables."""

    def __init__(self, chance):
        self.chance, self.nodes, self.numbers, self.others, self._names = chance, [], [], [], 0

    def name(self, letter):
        self._names += 1
        return f"{letter}{self._names}"

    def sometimes(self, share):
        return self.chance.random() < share

    def hop(self, source, target, chains):
        bounds = self.chance.choice(BOUNDS) if self.sometimes(chains) else None
        types, arrow = self.chance.choice(["", "", "T", "T", "U", "TS", "TU"]), self.chance.choice([">", ">", "<", ""])
        return Hop(source, target, "", types, "" if types == "U" else arrow, bounds)

    def subquery(self):
        source, fresh = self.chance.choice(self.nodes), self.name("s")
        target = self.chance.choice(self.nodes) if self.sometimes(0.3) else fresh
        where = self.comparison(value_of(target)) if self.sometimes(0.3) else None
        return match(source, [self.hop(source, target, 0.3)], {target: "A"} if self.sometimes(0.2) else {}, where)

    def comparison(self, term, other=None):
        sign = self.chance.choice(list(COMPARISONS))
        return applied(f"({{}} {sign} {{}})", COMPARISONS[sign], term, other or constant(self.chance.randint(1, 3)))

    def number(self):
        if self.numbers and (not self.nodes or self.sometimes(0.5)):
            return self.chance.choice(self.numbers)
        return count_of(self.subquery()) if self.sometimes(0.15) else value_of(self.chance.choice(self.nodes))

    def condition(self):
        kind = self.chance.randrange(8) if self.nodes else 0
        if kind < 2:
            return self.comparison(self.number(), self.number() if kind else None)
        one, other, label = self.chance.choice(self.nodes), self.chance.choice(self.nodes), self.chance.choice("AB")
        if kind == 2:
            return applied("({} = {})", operator.eq, id_of(one), constant(f"r{self.chance.randrange(4)}"))
        if kind == 3:
            return of(one, f"({one}:{label})", lambda world, node: label in world.labels[world.entity[node.id]])
        if kind == 4:
            sign = self.chance.choice(["=", "<>"])
            entities = (of(own, own, lambda world, node: world.entity[node.id]) for own in (one, other))
            return applied(f"({{}} {sign} {{}})", COMPARISONS[sign], *entities)
        if kind == 5:
            return either(applied("(NOT {})", operator.not_, self.condition()), self.condition())
        return exists(self.subquery(), self.sometimes(0.5))

    def path_test(self, path):
        word, limit = self.chance.choice(["all", "none", "any"]), self.chance.randint(1, 3)
        holds = {"all": all, "any": any, "none": lambda tests: not any(tests)}[word]
        if self.sometimes(0.5):
            text = f"{word}(x IN relationships({path}) WHERE coalesce(x.w, 0) < {limit})"
            return of(path, text, lambda world, own: holds((edge.w or 0) < limit for edge in own.edges))

        def passes(world, record):
            return any((world.values[fellow] or 0) <= limit for fellow in world.entity[record])

        text = f"{word}(x IN nodes({path}) WHERE coalesce(x.v, 0) <= {limit})"
        return of(path, text, lambda world, own: holds(passes(world, record) for record in own.nodes))

    def match(self, optional=False):
        is_first, shortest = not self.nodes, self.sometimes(0.15)
        first = last = self.name("n") if is_first or self.sometimes(0.1) else self.chance.choice(self.nodes)
        own, hops = [first], []
        for _ in range(1 if shortest else self.chance.choice([0, 1, 1, 1, 2, 2, 3] if is_first else [1])):
            closes = not shortest and self.sometimes(0.2)
            own.append(self.chance.choice(own + self.nodes) if closes else self.name("n"))
            hop = self.hop(last, last := own[-1], 0 if any(hop.bounds for hop in hops) else 0.4)
            if shortest:
                hop = hop._replace(bounds=self.chance.choice([(1, None), (1, None), (1, 2), (0, None)]))
            elif not hop.bounds and self.sometimes(0.4):
                hop = hop._replace(name=self.name("e"))
                self.numbers.append(of(hop.name, f"{hop.name}.w", lambda world, edge: edge.w))
                self.others.append(of(hop.name, f"type({hop.name})", lambda world, edge: edge.type))
            hops.append(hop)
        self.nodes = list(dict.fromkeys(self.nodes + own))
        labels = {name: self.chance.choice("AAB") for name in own if self.sometimes(0.15)}
        path = self.name("p") if shortest or (hops and self.sometimes(0.3)) else ""
        where = self.condition() if self.sometimes(0.45) else None
        passes = self.path_test(path) if path and self.sometimes(0.4) else None
        if path:
            self.numbers.append(of(path, f"length({path})", lambda world, own: len(own.edges)))
            self.others.append(of(path, f"[x IN nodes({path}) | x.id]", lambda world, own: own.nodes))
        if shortest and passes and passes.text.startswith("any"):
            passes = None
        return match(first, hops, labels, where, path, passes, shortest, optional)

    def unwind(self):
        one, other, name = self.number(), self.number(), self.name("u")
        self.numbers.append(variable(name))
        items = Term(f"[{one.text}, {other.text}]", lambda *given: (one.value(*given), other.value(*given)))
        return unwind(items, name)

    def aggregate(self, collects=False):
        function = self.chance.choice(["count", "count", "sum", "avg", "min", "max", *["collect"] * collects])
        if function == "count" and self.sometimes(0.3):
            return aggregate("count")
        counts_nodes = function == "count" and self.nodes and self.sometimes(0.6)
        term = variable(self.chance.choice(self.nodes)) if counts_nodes else self.number()
        return aggregate(function, term, self.sometimes(0.35))

    def with_(self):
        kind = self.chance.choice(["plain", "distinct", "aggregate", "aggregate"])
        cuts = self.sometimes(0.8 if kind == "plain" else 0.4)
        least = len(self.nodes) if cuts and kind == "plain" else int(kind != "aggregate")
        nodes = self.chance.sample(self.nodes, self.chance.randint(least, max(least, min(2, len(self.nodes)))))
        items = {name: variable(name) for name in nodes}
        if self.sometimes(0.3) and not (cuts and kind == "plain"):
            items[self.name("k")] = self.number()
        order = [(variable(name) if name not in nodes else id_of(name), self.sometimes(0.3)) for name in items]
        if kind == "aggregate":
            items[name := self.name("m")] = self.aggregate()
            # Fractions that are equal may differ as floats, so only whole results are ordered or compared.
            if items[name].text.startswith(("sum", "avg")):
                items[name] = applied_to_group(items[name])
            order.insert(0, (variable(name), self.sometimes(0.5)))
        elif self.sometimes(0.6):
            order.insert(0, (value_of(nodes[0]), self.sometimes(0.5)))
        self.nodes, self.numbers, self.others = nodes, [variable(name) for name in items if name not in nodes], []
        cut = (order, self.chance.choice([0, 0, 1, 2]), self.chance.choice([1, 1, 2, 3, None])) if cuts else ()
        return projection("WITH", items, kind == "distinct", *cut)

    def clauses(self):
        clauses = [self.match()]
        for _ in range(self.chance.choice([0, 0, 1, 1, 1, 2, 2, 3])):
            kind = self.chance.choice(["with", "with", "with", "optional", "optional", "match", "unwind"])
            if kind == "unwind":
                clauses.append(self.unwind())
            elif kind == "with" and self.nodes:
                clauses.append(self.with_())
            elif len(self.nodes) < 4:
                clauses.append(self.match(kind == "optional"))
        return clauses

    def column(self):
        kind = self.chance.randrange(6)
        if kind < 3 and self.nodes:
            return (id_of if kind else variable)(self.chance.choice(self.nodes))
        if kind == 3 and self.others:
            return self.chance.choice(self.others)
        return self.condition() if self.sometimes(0.3) else self.number()


def applied_to_group(term):
    """In thousandths, as an integer."""

    def value(world, rows):
        return None if (own := term.value(world, rows)) is None else (own * 1000 + 0.0137) // 1

    return Term(f"toInteger(floor({term.text} * 1000 + 0.0137))", lambda *given: _whole(value(*given)), True)


def _whole(number):
    return None if number is None else int(number)


def random_query(seed):
    chance = random.Random(seed)
    writers = [Writer(chance) for _ in range(1 + (chance.random() < 0.08))]
    sides, means = [own.clauses() for own in writers], chance.choice([0, 0, 0, 1, 1, 2]) if len(writers) == 1 else 0
    columns = chance.randint(not means, 2)
    if len(writers) > 1:
        items = [{"c0": own.number()} for own in writers]
    else:
        items = [{f"c{n}": writers[0].column() for n in range(columns)}]
        items[0] |= {f"g{n}": writers[0].aggregate(collects=True) for n in range(means)}
    assumptions = chance.choice([0, 0, 0, 0, 1, 1, 2])
    assume = [(*chance.sample(["r0", "r1", "r2", "r3"], 2), chance.random() < 0.4) for _ in range(assumptions)]
    return Query(sides, items, tuple(assume))
