"""Small graphs with no doubt, in pegneo and in Neo4j, and the rows of both in one form."""

import math
import random
import re
from typing import NamedTuple

import neo4j
import pyarrow as pa

import pegneo
from pegneo.results.elements import Node, Path, Relationship

FAILS = "an error"
#: The causes of errors, by the words of their messages. An error with none of these agrees with no other.
_OUR_CAUSES = {
    "a name out of scope": "is no longer a variable|is not a variable here\\.",
    "a new name in a condition": "can't declare",
    "a name that is taken": "is a variable outside|already",
    "a missing grouping key": "stands beside an aggregate",
    "a wrong kind": "can't be used on|must be a list|must be true, false or null",
    "a division by zero": "by zero",
    "an overflow": "too large",
}
_THEIR_CAUSES = {
    "a name out of scope": "not possible to access variables|not defined",
    "a new name in a condition": "not allowed to introduce new variables",
    "a name that is taken": "is shadowing|already declared|conflicting type",
    "a missing grouping key": "implicit grouping",
    "a wrong kind": "Type mismatch|TypeError|should only be used in order to test",
    "a division by zero": "by zero",
    "an overflow": "overflow",
}


def _cause(causes, message):
    return next((cause for cause, words in causes.items() if re.search(words, message)), message)


class Certain(NamedTuple):
    #: Each has an id, and a list of labels as its `label`.
    nodes: list[dict]
    #: Each has a source, a type and a target, and no two are equal.
    edges: list[dict]

    def tables(self):
        def table(rows):
            return pa.table({name: [own.get(name) for own in rows] for row in rows for name in row})

        edges = table([own | {"p": 1.0} for own in self.edges])
        return pegneo.read(references=table(self.nodes), edges=edges, labels="several")

    def create(self, driver):
        driver.execute_query("MATCH (n) DETACH DELETE n")
        driver.execute_query("UNWIND $rows AS row CREATE (n:$(row.label)) SET n = row REMOVE n.label", rows=self.nodes)
        driver.execute_query(
            "UNWIND $rows AS row MATCH (a {id: row.source}), (b {id: row.target}) CREATE (a)-[r:$(row.type)]->(b) "
            "SET r = row REMOVE r.source, r.type, r.target",
            rows=self.edges,
        )


def random_graph(seed):
    """It has a loop, parallel edges, a node with two labels and one with none, and missing properties."""
    chance, ids = random.Random(seed), "uvwxyz"[: 4 + seed % 3]
    labels = [["A", "B"], [], ["A"], ["B"], *chance.choices([["A"], ["B"], ["A", "B"]], k=2)]
    numbers, names = [1, 2, None, *chance.choices(range(4), k=3)], ["ab", "b", None, *chance.choices(["ab", "c"], k=3)]
    nodes = [{"id": own} for own in ids]
    for name, values in {"label": labels, "n": numbers, "name": names}.items():
        for node, value in zip(nodes, chance.sample(values[: len(ids)], len(ids)), strict=True):
            node[name] = value
    ends = [chance.sample(ids, 2) for _ in range(5)]
    ends += [ends[0], [chance.choice(ids)] * 2]
    types, weights = ["R", "S", *chance.choices("RS", k=5)], [*chance.choices([1, 2, 3, None], k=6), 2]
    return Certain(
        nodes,
        [
            {"source": source, "type": types[k], "target": target, "k": k, "w": weights[k]}
            for k, (source, target) in enumerate(ends)
        ],
    )


def comparable(value, in_any_order=False):
    if isinstance(value, Node | neo4j.graph.Node):
        return "node", value["id"]
    if isinstance(value, Relationship):
        return "relationship", value.type, comparable(value.properties)
    if isinstance(value, neo4j.graph.Relationship):
        return "relationship", value.type, comparable(dict(value))
    if isinstance(value, Path | neo4j.graph.Path):
        return "path", comparable(value.nodes), comparable(value.relationships)
    if isinstance(value, list | tuple):
        return tuple(sorted(map(comparable, value), key=repr) if in_any_order else map(comparable, value))
    if isinstance(value, dict):
        return "map", *sorted((key, comparable(own)) for key, own in value.items())
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else ("float", float(f"{value:.10g}") + 0.0)
    return str(value) if isinstance(value, bool) else value.to_native() if hasattr(value, "to_native") else value


def _rows(columns, rows, in_order):
    """A column whose name starts with `bag` is a list whose order is open."""
    places = sorted(range(len(columns)), key=columns.__getitem__)
    rows = dict.fromkeys(
        tuple((columns[at], comparable(row[at], columns[at][:3] == "bag")) for at in places) for row in rows
    )
    return list(rows) if in_order else sorted(rows, key=repr)


def ours(index, text, in_order=False):
    try:
        answers = index.query(text)
    except pegneo.PatternError as error:
        return FAILS, _cause(_OUR_CAUSES, str(error)), str(error)
    assert all(answer.probability == 1 and not answer.approximate for answer in answers), text
    return _rows(list(answers.columns), [answer.values for answer in answers], in_order)


def theirs(driver, text, in_order=False):
    try:
        with driver.session() as session:
            result = session.run(text)
            return _rows(list(result.keys()), list(result), in_order)
    except neo4j.exceptions.Neo4jError as error:
        return FAILS, _cause(_THEIR_CAUSES, f"{error.code} {error.message}"), error.message


def difference(index, driver, text, in_order=False):
    """Return None if both give the same rows, or errors with the same cause."""
    left, right = ours(index, text, in_order), theirs(driver, text, in_order)
    return None if left == right or (FAILS in left[:1] and left[:2] == right[:2]) else (text, left, right)
