"""Random changes of every kind, as another client of Neo4j would make them."""

import datetime

import pytz

LABELS, TYPES = ["Person", "Firm", "Town"], ["KNOWS", "OWNS", "RELATED"]
_ZONES = pytz.utc, pytz.FixedOffset(120)
#: The usual values of each property, and those that change its column's type or spelling.
_VALUES = {
    "name": (["Ann", "Bo", "Cy"], ["", 7]),
    "age": ([30, 41, 52], [2.5, "n/a", float("nan"), [1]]),
    "code": (["12", "7"], ["x1", "1.5"]),
    "tags": ([["a"], ["b", "c"]], [[], "a"]),
    "at": ([datetime.datetime(2020, 1, 1, tzinfo=_ZONES[0])], [datetime.datetime(2021, 1, 1, tzinfo=_ZONES[1])]),
}


class Changer:
    """Each change is a statement and its parameters. The statements are few, so that Neo4j plans each only once."""

    def __init__(self, random, is_builtin, evidence, oddness):
        self.random, self.is_builtin, self.evidence, self.oddness = random, is_builtin, evidence, oddness
        self.node = ":PegReference" if is_builtin else ""
        self.kinds = [
            *[self.create] * 3,
            *[self.add_edge] * 3,
            *[self.add_evidence] * 2,
            self.delete,
            self.rename,
            self.swap_ids,
            self.relabel,
            self.set_property,
            self.change_edge,
            self.delete_edge,
            self.change_evidence,
            self.decide,
            self.write_elsewhere,
        ]

    def first(self):
        """A graph in which each property has its usual kind."""
        oddness, self.oddness = self.oddness, 0
        changes = [self.create(number) for number in range(0, 14, 2)] + [self.add_edge() for _ in range(24)]
        changes += [self.add_evidence() for _ in range(8)]
        self.oddness = oddness
        return changes

    def any(self):
        return self.random.choice(self.kinds)()

    def _id(self, number=None):
        number = self.random.randrange(14) if number is None else number
        return number if number % 3 == 0 and not self.is_builtin else f"r{number}"

    def _p(self):
        return self.random.choice([0.2, 0.5, 0.9, 1.0, 0.0] if self.random.random() < 0.3 else [0.3, 0.6])

    def _properties(self, *names):
        chosen = self.random.sample(names, self.random.randint(0, min(2, len(names))))
        is_odd = self.random.random() < self.oddness
        return {name: self.random.choice([*_VALUES[name][is_odd], None]) for name in chosen}

    def _one(self, rest, **parameters):
        return f"MATCH (n{self.node} {{id: $id}}) {rest}", {"id": self._id(), **parameters}

    def _two(self, rest, **parameters):
        return self._one(f"MATCH (m{self.node} {{id: $other}}) {rest}", other=self._id(), **parameters)

    def _labels(self):
        labels = self.random.sample(LABELS, self.random.choice([1, 1, 2, 0]))
        if self.is_builtin:
            return [], {"label": labels, "p": [0.5] * len(labels)}
        return labels if self.random.random() < self.oddness else labels[:1], {}

    def create(self, number=None):
        labels, own = self._labels()
        properties = own | self._properties(*_VALUES) | {"id": self._id(number)}
        if not self.is_builtin and number is None and self.random.random() < 0.2:
            del properties["id"]
        statement = f"""WITH 1 AS once WHERE NOT EXISTS {{ (n{self.node} {{id: $properties.id}}) }}
            CREATE (n{self.node}) SET n = $properties, n:$($labels)"""
        return statement, {"properties": properties, "labels": labels}

    def delete(self):
        return self._one("DETACH DELETE n")

    def rename(self):
        return self._one(f"WHERE NOT EXISTS {{ (m{self.node} {{id: $new}}) }} SET n.id = $new", new=self._id())

    def swap_ids(self):
        return self._two("SET n.id = 'swapping' SET m.id = $id SET n.id = $other")

    def relabel(self):
        labels, own = self._labels()
        if not self.is_builtin:
            return self._one("REMOVE n:Person:Firm:Town SET n:$($labels)", labels=labels)
        if self.random.random() < 0.5:
            return self._one("SET n += $properties", properties=own)
        if self.random.random() < 0.5:
            return self._one("REMOVE n:PegReference SET n:Retired")
        back = "MATCH (n:Retired) WITH n LIMIT 1 WHERE NOT EXISTS { (m:PegReference {id: n.id}) }"
        return f"{back} REMOVE n:Retired SET n:PegReference", {}

    def set_property(self):
        return self._one("SET n += $properties", properties=self._properties(*_VALUES))

    def add_edge(self):
        properties = self._properties("age", "code") | ({"p": self._p()} if self.random.random() < 0.6 else {})
        kind = self.random.choice(TYPES + ["RARE"] * (self.random.random() < 0.2))
        return self._two("CREATE (n)-[edge:$($type)]->(m) SET edge = $properties", type=kind, properties=properties)

    def change_edge(self):
        properties = self._properties("age", "code") | {"p": self._p()}
        return self._one("MATCH (n)<-[edge:KNOWS|OWNS|RARE]-() SET edge += $properties", properties=properties)

    def delete_edge(self):
        return self._one("MATCH (n)-[edge]-() WITH edge ORDER BY type(edge) DESC LIMIT 1 DELETE edge")

    def add_evidence(self):
        if self.evidence == "links":
            return self._two("CREATE (n)-[:SAME_AS {p: $p}]->(m)", p=self._p())
        join = "MERGE (s:PegSet {id: $set}) SET s.p = $p MERGE (n)-[:PEG_IN_SET]->(s) MERGE (m)-[:PEG_IN_SET]->(s)"
        return self._two(join, set=self._id(), p=self._p())

    def change_evidence(self):
        if self.evidence == "links":
            return self._one("MATCH (n)<-[link:SAME_AS]-() SET link.p = $p", p=self._p())
        change = self.random.choice(["SET s.p = $p", "DETACH DELETE s", "SET s.id = s.id + 'x' + toString($p) + $tag"])
        return f"MATCH (s:PegSet {{id: $id}}) {change}", {
            "id": self._id(),
            "p": self._p(),
            "tag": str(self.random.random()),
        }

    def decide(self):
        same = self.evidence == "links" and self.random.random() < 0.5
        if self.is_builtin:
            return self._two(
                "WHERE n <> m AND NOT (n)-[:PEG_DECIDED]-(m) CREATE (n)-[:PEG_DECIDED {same: $same}]->(m)", same=same
            )
        left, right = (str(self._id(number)) for number in sorted(self.random.sample(range(14), 2)))
        statement = "MERGE (d:PegState:PegDecision {left: $left, right: $right}) SET d.same = $same"
        return statement, {"left": left, "right": right, "same": same}

    def write_elsewhere(self):
        """A node that is no reference has a reference's id for a while."""
        if self.random.random() < 0.5:
            return "MATCH (n:PegNewSet) DELETE n", {}
        return "MERGE (:PegNewSet {id: $id})", {"id": self._id()}

    def mend(self):
        """Take back whatever may be contradictory."""
        return [
            ("MATCH ()-[r:PEG_DECIDED]->() DELETE r", {}),
            ("MATCH (d:PegDecision) DELETE d", {}),
            ("MATCH ()-[r:SAME_AS {p: 1.0}]->() SET r.p = 0.7", {}),
            ("MATCH (s:PegSet {p: 1.0}) SET s.p = 0.7", {}),
        ]
