"""Random queries for `certain.random_graph`, whose rows Cypher settles.

A scope maps names to kinds. A "bag" is a list of numbers and a "crowd" one of nodes, both in an order that is open.
"""

import random

_NAMES = "abcdefgh"
_LENGTHS = ["*", "*", "*0..", "*0..1", "*..2", "*2", "*2..", "*2..3", "*0", "*1", "*1..3", "*0..2", "*3..", "*2..1"]
_UNORDERED = ("bag", "crowd")
#: What puts the values of a kind in one order.
_SORTED_BY = {"node": "{}.id", "edge": "{}.k", "chain": "[i IN {} | i.k]"}
_SORTED_BY["path"] = "[[i IN nodes({0}) | i.id], [i IN relationships({0}) | i.k]]"


def random_query(seed):
    """Its text, and whether the order of its rows is settled."""
    return _Writer(random.Random(seed)).query()


def _of(scope, *kinds):
    return [name for name, kind in scope.items() if kind in kinds]


class _Writer:
    def __init__(self, chance):
        self.chance, self.count, self.edges, self.depth = chance, 0, 0, 0

    def maybe(self, p):
        return self.chance.random() < p

    def pick(self, *choices):
        return self.chance.choice(choices)

    def fresh(self, *scopes):
        """Often a name that has been something else before."""
        free = [name for name in _NAMES if not any(name in scope for scope in scopes)]
        self.count += 1
        return self.pick(*free[:3]) if free else f"v{self.count}"

    def query(self):
        if self.maybe(0.08):
            sides = []
            for _ in range(2):
                text, scope = self.clauses({}, 1)
                value = self.pick("count(*)", *[self.number(scope, 1)] * 3)
                sides.append(f"{text} RETURN {self.text(scope)} AS x, {value} AS y")
            return self.pick(" UNION ", " UNION ALL ").join(sides), False
        text, scope = self.clauses({}, self.pick(1, 1, 2, 2, 3, 4))
        ending, _, in_order = self.projection(scope, {}, is_last=True)
        return f"{text} RETURN {ending}", in_order

    def clauses(self, outside, count):
        scope, parts = dict(outside), []
        for number in range(count):
            kind = self.pick("match", "match", "optional", "with", "with", "with", "unwind")
            kind = "match" if number == 0 and self.maybe(0.85) else kind
            if kind == "with" or (self.edges > 4 and number):
                text, scope, _ = self.projection(scope, outside)
                parts.append(f"WITH {text}")
            elif kind == "unwind":
                (items, kind), name = self.items(scope, 1), self.fresh(scope)
                parts.append(f"UNWIND {items} AS {name}")
                scope[name] = kind
            else:
                parts.append(("OPTIONAL " if kind == "optional" else "") + self.match(scope))
        return " ".join(parts), scope

    def match(self, scope):
        if len(nodes := _of(scope, "node")) > 1 and not self.depth and self.maybe(0.25):
            (one, other), name = self.chance.sample(nodes, 2), self.fresh(scope)
            edge = self.arrow(self.pick("", ":R", ":R|S") + self.pick("*", "*", "*..2", "*1..3"))
            scope[name] = "path"
            where = f" WHERE {self.along(name, {name: 'path'}, ('all', 'none'))}" if self.maybe(0.4) else ""
            shortest = f"{self.pick('', 'OPTIONAL ')}MATCH {name} = allShortestPaths(({one}){edge}({other}))"
            return f"MATCH ({one}) WITH * WHERE {one} <> {other} {shortest}{where}"
        used = set()
        paths = [self.path(scope, used, self.pick(0, 1, 1, 1, 2)) for _ in range(self.pick(1, 1, 1, 2))]
        return f"MATCH {', '.join(paths)}" + (f" WHERE {self.test(scope, 2)}" if self.maybe(0.45) else "")

    def path(self, scope, used, length, declares=True):
        before = dict(scope)
        text = self.node(scope, before, declares, 0.7)
        for _ in range(length):
            text += self.edge(scope, before, used, declares) + self.node(scope, before, declares, 0.2)
        if declares and self.maybe(0.25):
            scope[name := self.fresh(scope)] = "path"
            return f"{name} = {text}"
        return text

    def node(self, scope, before, declares, bound):
        name = ""
        if _of(scope, "node") and self.maybe(bound):
            name = self.pick(*_of(scope, "node"))
        elif declares and self.maybe(0.8):
            scope[name := self.fresh(scope)] = "node"
        labels = self.pick(":A", ":B", ":A|B", ":A&B", ":!A", ":%") if self.maybe(0.25) else ""
        if self.maybe(0.85):
            return f"({name}{labels})"
        known = {name: kind for name, kind in before.items() if kind not in ("path", "chain")}
        inside = self.pick("id: 'u'", "name: 'ab'", f"n: {self.number(known, 0)}")
        return f"({name}{labels} {{{inside}}})"

    def edge(self, scope, before, used, declares):
        self.edges += 1
        name, length = "", self.pick(*_LENGTHS) if self.maybe(0.35) else ""
        if not length and (bound := [own for own in _of(scope, "edge") if own not in used]) and self.maybe(0.3):
            name = self.pick(*bound)
        elif declares and self.maybe(0.4):
            scope[name := self.fresh(scope)] = "chain" if length else "edge"
        used.add(name)
        inside = self.pick(" {w: 2}", f" {{w: {self.number(dict.fromkeys(_of(before, 'number'), 'number'), 0)}}}")
        return self.arrow(name + self.pick("", "", ":R", ":S", ":R|S") + length + (inside if self.maybe(0.1) else ""))

    def arrow(self, inside):
        return self.pick("-[{}]->", "<-[{}]-", "-[{}]-").format(inside)

    def items(self, scope, depth):
        """A list, and the kind of its items."""
        choices = [
            ("[1, 2, 2, null]", "number"),
            ("range(0, 2)", "number"),
            (f"[{self.number(scope, 0)}, 1]", "number"),
        ]
        choices += [(self.pick("[]", "null", "[3]"), "number")] * self.maybe(0.3)
        for name, kind in scope.items():
            choices += {
                "bag": [(name, "number")] * 4,
                "crowd": [(name, "node")] * 4,
                "chain": [(name, "edge")] * 3,
                "path": [(f"nodes({name})", "node"), (f"relationships({name})", "edge")] * 2,
                "node": [(f"[{name}, {self.pick(*_of(scope, 'node') or [0])}]", "node")],
            }.get(kind, [])
        return (self.bag(scope, depth - 1), "number") if depth > 0 and self.maybe(0.15) else self.pick(*choices)

    def inner(self, scope):
        self.depth += 1
        text, inner = self.clauses(scope, self.pick(1, 1, 1, 2, 3) if self.depth == 1 else 1)
        self.depth -= 1
        return text, inner

    def may_nest(self, depth):
        return depth > 0 and self.depth < 2 and self.edges < 6

    def bag(self, scope, depth):
        if self.may_nest(1) and self.maybe(0.4):
            text, inner = self.inner(scope)
            return f"COLLECT {{ {text} RETURN {self.pick('', '', 'DISTINCT ')}{self.number(inner, 0)} AS item }}"
        inner = dict(scope)
        if self.may_nest(1) and self.maybe(0.6):
            source = self.path(inner, set(), 1)
        else:
            (items, kind), name = self.items(scope, 0), self.pick(self.fresh(scope), *list(scope)[: not self.depth])
            source, inner[name] = f"{name} IN {items}", kind
        where = f" WHERE ({self.test(inner, depth)})" if self.maybe(0.4) else ""
        return f"[{source}{where} | {self.number(inner, depth)}]"

    def number(self, scope, depth):
        if depth > 0 and self.maybe(0.45):
            match self.chance.randrange(7):
                case 0 | 1 if self.may_nest(depth):
                    return f"COUNT {{ {self.inner(scope)[0]} RETURN 1 AS one }}"
                case 2:
                    return f"size({self.bag(scope, depth - 1)})"
                case 3:
                    return f"CASE WHEN {self.test(scope, depth - 1)} THEN {self.number(scope, depth - 1)} ELSE 0 END"
                case 4:
                    return f"reduce(s = 0, j IN {self.bag(scope, depth - 1)} | s + coalesce(j, 7))"
                case _:
                    return f"({self.number(scope, depth - 1)} {self.pick('+', '-')} {self.number(scope, 0)})"
        forms = {"node": "{}.n", "edge": "{}.w", "number": "{}", "path": "length({})"}
        known = [
            forms.get(kind, "size({})").format(name) for name, kind in scope.items() if kind not in ("text", "any")
        ]
        return self.pick(*known * 3, self.pick("1", "2"))

    def text(self, scope):
        forms = {"node": ("{}.id", "{}.name"), "edge": ("type({})", "startNode({}).id"), "text": ("{}",)}
        forms["path"] = ("last(nodes({})).id",)
        return self.pick(*[own.format(name) for name, kind in scope.items() for own in forms.get(kind, ())] or ["'b'"])

    def along(self, path, scope, quantifiers):
        function, kind = self.pick(("nodes", "node"), ("relationships", "edge"))
        test = self.test({"i": kind} | (scope if len(scope) > 1 and self.maybe(0.3) else {}), 0)
        return f"{self.pick(*quantifiers)}(i IN {function}({path}) WHERE {test})"

    def test(self, scope, depth):
        nodes, paths = _of(scope, "node"), _of(scope, "path")
        match self.chance.randrange(14 if depth > 0 else 6):
            case 0 if nodes:
                return f"{self.pick(*nodes)}:{self.pick('A', 'B')}"
            case 1 if same := _of(scope, self.pick("node", "node", "edge")):
                return f"{self.pick(*same)} {self.pick('=', '<>', '<>')} {self.pick(*same)}"
            case 2 if scope:
                return f"{self.pick(*scope, self.number(scope, 0))} IS {self.pick('', 'NOT ', 'NOT ')}NULL"
            case 3:
                return self.text(scope) + self.pick(" <> 'u'", " IN ['u', 'v', 'ab', 'R']", " > 'b'")
            case 6 | 7:
                return f"({self.test(scope, depth - 1)} {self.pick('AND', 'AND', 'OR', 'XOR')} {self.test(scope, 1)})"
            case 8:
                return f"NOT ({self.test(scope, depth)})"
            case 9 if self.may_nest(depth):
                return f"{self.pick('', 'NOT ')}EXISTS {{ {self.inner(scope)[0]} RETURN 1 AS one }}"
            case 10 if self.may_nest(depth):
                return f"{self.pick('', 'NOT ')}exists({self.path(dict(scope), set(), self.pick(1, 1, 2), False)})"
            case 11 | 12 | 4 if paths and "i" not in scope:
                return self.along(self.pick(*paths), scope, ("all", "none", "all", "none", "any", "single"))
            case 11 | 13:
                (items, kind), name = self.items(scope, depth - 1), self.fresh(scope)
                test = self.test(scope | {name: kind}, depth - 1)
                return f"{self.pick('all', 'any', 'none')}({name} IN {items} WHERE {test})"
        return f"{self.number(scope, depth)} {self.pick('=', '<>', '<', '<=', '>=', '>=')} {self.number(scope, 0)}"

    def aggregate(self, scope):
        distinct, number = self.pick("", "", "DISTINCT "), self.number(scope, int(self.maybe(0.2)))
        ordered = [name for name, kind in scope.items() if kind not in _UNORDERED]
        choices = [("count(*)", "number"), ("count(*) + 1", "number"), (f"collect({distinct}{number})", "bag")] * 2
        choices += [(f"{name}({distinct}{number})", "number") for name in ("sum", "min", "max", "count")]
        choices += [(f"count({distinct}{name})", "number") for name in ordered]
        choices += [(f"collect({distinct}{name})", "crowd") for name in _of(scope, "node")]
        choices += [(f"round({name}({distinct}{number}), 6)", "any") for name in ("avg", self.pick("stDev", "stDevP"))]
        choices += [(f"percentile{self.pick('Cont', 'Disc')}({number}, 0.5) * 1.0", "any")]
        return self.pick(*choices, (f"max({self.text(scope)})", "text"))

    def projection(self, scope, outside, is_last=False):
        """What follows WITH or RETURN, the scope after it, and whether it settles an order."""
        groups, distinct, after, items = self.maybe(0.4), self.maybe(0.2), {}, []
        own = {name: kind for name, kind in scope.items() if name not in outside}
        if (groups or distinct or is_last) and _of(own, *_UNORDERED):
            own = {name: kind for name, kind in own.items() if kind not in _UNORDERED}
        elif own and not outside and self.maybe(0.15):
            items, after = ["*"], dict(own)

        def add(text, kind):
            name = f"bag{len(items)}" if is_last and kind in _UNORDERED else self.fresh(after, outside)
            name = text if text in own and text not in after and self.maybe(0.7) else name
            items.append(text if name == text else f"{text} AS {name}")
            after[name] = kind

        for name in own if not items else ():
            if self.maybe(0.3 if groups else 0.6):
                add(name, own[name])
        while self.maybe(0.35) or not (items or groups):
            if self.maybe(0.15) and not (groups or distinct):
                add(self.bag(scope, 1), "bag")
            else:
                add(*self.pick((self.number(scope, 2), "number"), (self.text(scope), "text")))
        for _ in range(self.pick(1, 1, 2) if groups else 0):
            add(*self.aggregate(scope))
        # After DISTINCT or an aggregate, Neo4j may refuse a path in ORDER BY.
        is_open = _of(after, *_UNORDERED) or ((groups or distinct or is_last) and _of(after, "path"))
        text, in_order = ", ".join(items), not is_open and self.maybe(0.3)
        if in_order:
            keys = [_SORTED_BY.get(kind, "{}").format(name) + self.pick("", " DESC") for name, kind in after.items()]
            text += " ORDER BY " + ", ".join(self.chance.sample(keys, len(keys)))
            cut = self.pick("", " LIMIT 1", " LIMIT 3", " SKIP 1", " SKIP 1 LIMIT 2", " LIMIT 5")
            # The last LIMIT counts each row once.
            text, distinct = text + cut, distinct or (is_last and bool(cut))
        if not is_last and self.maybe(0.3):
            # It sees the variables from before too, unless those are grouped or merged.
            text += f" WHERE {self.test((outside if groups or distinct else scope) | after, 1)}"
        return "DISTINCT " * distinct + text, outside | after, in_order
