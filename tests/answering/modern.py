"""Random queries with CALL { }, quantified patterns and selectors, each with an older form if there is one."""

import random

_TESTS = ["{}.n > 0", "{}.n <> 2", "{}:A", "NOT {}:B", "{}.name IS NOT NULL"]
_LENGTHS = {"+": "*1..", "*": "*0..", "{2}": "*2", "{1,2}": "*1..2", "{,2}": "*0..2", "{2,3}": "*2..3"}


def _edge(chance, inside="", length=""):
    return chance.choice(["-[{}]->", "-[{}]->", "<-[{}]-", "-[{}]-"]).format(
        inside + chance.choice(["", ":R"]) + length
    )


def _quantified_edge(chance):
    (times, length), edge = chance.choice(list(_LENGTHS.items())), _edge(chance, "r", "@")
    test = chance.choice(["{}.w > 1", "{}.w <> a.n", "true"])
    new = f"(a){edge.replace('@', ' WHERE ' + test.format('r'))}{times}(b)"
    return new, f"(a){edge.replace('@', length)}(b) WHERE all(e IN r WHERE {test.format('e')})", "size(r)"


def _group_of_one(chance):
    (times, length), edge, test = chance.choice(list(_LENGTHS.items())), _edge(chance, "r", "@"), chance.choice(_TESTS)
    new = f"(a)((x){edge.replace('@', '')}(y) WHERE {test.format('x')} AND {test.format('y')}){times}(b)"
    old = f"p = (a){edge.replace('@', length)}(b) WHERE length(p) = 0 OR all(z IN nodes(p) WHERE {test.format('z')})"
    return new, old, "[e IN r | e.k]"


def _group(chance):
    size, times = chance.choice([1, 1, 2, 2, 3]), chance.choice(list(_LENGTHS))
    names = ["x", *chance.choice(["yzw", "yzw", "yxw"])][: size + 1]
    nodes = [f"({name}{chance.choice(['', '', '', ':A', ':A|B'])})" for name in names]
    path = nodes[0] + "".join(_edge(chance, f"r{at}") + node for at, node in enumerate(nodes[1:]))
    tests = ["x.n <= y.n", "r0.w >= y.n", f"x.id <> {names[-1]}.id", "y.n <> a.n", "EXISTS { (y)-[:S]-() }", "r0.k > 1"]
    where = " AND ".join(chance.sample(tests, chance.choice([0, 1, 1, 2])))
    after = chance.choice(["", "", f"{_edge(chance)}()", "(()-[:S]-()){0,1}"])
    item = chance.choice(["[n IN x | n.id]", "[e IN r0 | e.k]", f"size({names[-1]})", "0"])
    where_after = chance.choice(["", "", " WHERE size(x) <> 1"])
    return (
        f"(a)({path}{' WHERE ' * bool(where)}{where}){times}{'()' * bool(after)}{after}(b){where_after}".replace(
            "()(b)", "(b)"
        ),
        None,
        item,
    )


def _selected(chance):
    edge, most = _edge(chance, "r", "@"), chance.choice(["", "2"])
    if chance.random() < 0.4:
        new = f"p = {chance.choice(['ALL SHORTEST', 'SHORTEST 1 GROUP'])} (a){edge.replace('@', '')}{{1,{most}}}(b)"
        old = f"(a), (b) WHERE a <> b MATCH p = allShortestPaths((a){edge.replace('@', f'*1..{most}')}(b))"
        return f"{new} WHERE a <> b", old, "[e IN r | e.k]"
    middle = chance.choice(
        [
            f"{edge.replace('@', '')}{{1,3}}",
            f"{edge.replace('@', '')}{{2,3}}",
            f"((x){edge.replace('@', '')}(y) WHERE x.n <= y.n OR y:A)+",
            f"{_edge(chance)}{{0,2}}(:A){_edge(chance)}",
        ]
    )
    selector = chance.choice(["ALL SHORTEST", "ALL SHORTEST PATHS", "SHORTEST 2 GROUPS"])
    before, after = chance.choice([("", ""), ("", ""), (" WHERE length(p) > 1", ""), ("", " AND length(p) > 1")])
    return f"{selector} (p = (a){middle}(b){before}) WHERE a <> b{after}", None, "[e IN relationships(p) | e.k]"


def _pattern_query(chance):
    new, old, item = chance.choice([_quantified_edge, _group_of_one, _group, _group, _selected, _selected])(chance)
    start = chance.choice(["MATCH", "MATCH", "MATCH (b:A) MATCH", "MATCH (a:B) OPTIONAL MATCH"])
    end = chance.choice(
        ["RETURN a.id AS a, b.id AS b", f"RETURN a.id AS a, {item} AS v", "WITH a, count(*) AS n RETURN a.id AS a, n"]
    )
    if "a.n" in new and "(a" not in start:
        start = f"MATCH (a) {start}"  # Neo4j wants a variable of a group's condition to be bound before.
    has_older = old and not (" MATCH " in old and "OPTIONAL" in start)
    return f"{start} {new} {end}", f"{start} {old} {end}" if has_older else None


def _call_query(chance):
    edge, other, test = _edge(chance), _edge(chance), chance.choice(_TESTS).format("b")
    match = f"MATCH (a){edge}(b) WHERE {test}"
    body, old = chance.choice(
        [
            (f"{match} RETURN b.n AS v", f"{match} WITH a, b.n AS v"),
            (f"{match} RETURN count(*) AS v", f"WITH a, COUNT {{ {match} }} AS v"),
            (f"{match} WITH count(b) AS n RETURN n AS v", None),
            (f"{match} RETURN DISTINCT b.n AS v", None),
            (f"{match} RETURN b.id AS v ORDER BY v DESC LIMIT 1", None),
            (f"{match} RETURN b.n AS v UNION @MATCH (a){other}(c) RETURN c.n AS v", None),
            (f"{match} RETURN b.n AS v UNION ALL @MATCH (a){other}(c) RETURN c.n AS v", None),
            (f"{match} RETURN max(b.n) AS v UNION ALL @UNWIND [a.n, 1] AS v RETURN v", None),
            (f"{match} CALL (b) {{ MATCH (b){other}(c) RETURN sum(c.n) AS v }} RETURN v", None),
            (f"{match} ORDER BY b.id SKIP 1 RETURN b.id AS v", None),
        ]
    )
    call, imports = chance.choice([("CALL (a)", ""), ("CALL (*)", ""), ("CALL", "WITH a ")])
    if is_optional := chance.random() < 0.3:
        old = f"OPTIONAL {old}" if old and old.startswith("MATCH") else None
    end = chance.choice(
        ["RETURN a.id AS a, v", "WITH a, count(*) AS n RETURN a.id AS a, n", "WITH count(v) AS n RETURN n"]
    )
    new = f"{'OPTIONAL ' * is_optional}{call} {{ {imports}{body.replace('@', imports)} }}"
    return f"MATCH (a) {new} {end}", old and f"MATCH (a) {old} {end}"


def modern_query(seed):
    chance = random.Random(seed)
    return chance.choice([_pattern_query, _pattern_query, _call_query])(chance)
