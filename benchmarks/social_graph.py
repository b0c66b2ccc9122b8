"""A generated social network, and questions about it in the manner of LDBC's Interactive and LSQB workloads."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import pegneo
from pegneo.model.arrays import Longs

_ONE = "(p:Person {code: $who})"
_TRIANGLE = "(a:Person)-[:KNOWS]->(b:Person)-[:KNOWS]->(c:Person)<-[:KNOWS]-(a)"
#: The first ones start from a few nodes, and the others join the whole graph.
QUESTIONS = {
    "A person's town": f"MATCH {_ONE}-[:LIVES_IN]->(town:City) RETURN p.name, town.name",
    "Friends' newest posts": f"MATCH {_ONE}-[:KNOWS]-(friend:Person)<-[:WRITTEN_BY]-(post:Post) WHERE post.day < 800 "
    "WITH friend, post ORDER BY post.day DESC, post.code LIMIT 20 RETURN friend.name, post.code",
    "Within two hops, by year": f"MATCH {_ONE}-[:KNOWS*1..2]-(x:Person {{born: 1975}}) WHERE x.code <> $who "
    "RETURN DISTINCT x.name",
    "What friends post about": f"MATCH {_ONE}-[:KNOWS]-(:Person)<-[:WRITTEN_BY]-(post:Post)-[:TAGGED]->(tag:Tag) "
    "RETURN tag.name, count(post)",
    "Whom to befriend": f"MATCH {_ONE}-[:KNOWS]-(:Person)-[:KNOWS]-(x:Person)-[:FOLLOWS]->(tag:Tag)<-[:FOLLOWS]-(p) "
    "WHERE x <> p AND NOT EXISTS { MATCH (x)-[:KNOWS]-(p) } RETURN x.name, count(DISTINCT tag.name)",
    "A filter after WITH": "MATCH (p:Person)<-[:WRITTEN_BY]-(post:Post) WITH p, post WHERE p.code = $who "
    "RETURN post.code",
    "From a town to a tag": "MATCH (:City {code: 200})<-[:LIVES_IN]-(:Person)<-[:WRITTEN_BY]-(reply:Comment)"
    "-[:REPLY]->(:Post)-[:TAGGED]->(:Tag {code: 2}) RETURN reply.code",
    "A join on values": "MATCH (town:City), (p:Person) WHERE p.code = town.code * 3 RETURN town.name, p.name",
    "Any ten matches": "MATCH (a:Person)-[:KNOWS]->(:Person)-[:KNOWS]->(c:Person) WHERE a.born > c.born "
    "WITH a, c LIMIT 10 RETURN count(*)",
    "Posts by town": "MATCH (post:Post)-[:WRITTEN_BY]->(:Person)-[:LIVES_IN]->(town:City) "
    "RETURN town.name, count(post)",
    "Triangles": f"MATCH {_TRIANGLE} RETURN count(*)",
    "Towns with a triangle": f"MATCH {_TRIANGLE}, (a)-[:LIVES_IN]->(town:City)<-[:LIVES_IN]-(b), "
    "(c)-[:LIVES_IN]->(town) RETURN DISTINCT town.name",
    "Cliques of four": f"MATCH {_TRIANGLE}, (a)-[:KNOWS]->(d:Person)<-[:KNOWS]-(b), (c)-[:KNOWS]->(d) "
    "RETURN DISTINCT a.born",
    "Replies between friends": "MATCH (a:Person)<-[:WRITTEN_BY]-(:Comment)-[:REPLY]->(:Post)-[:WRITTEN_BY]->(b:Person)"
    "-[:KNOWS]-(a) RETURN count(*)",
    "A star round each post": "MATCH (:Person)-[:LIKES]->(post:Post)-[:TAGGED]->(:Tag), "
    "(:Comment)-[:REPLY]->(post)-[:WRITTEN_BY]->(:Person) RETURN count(*)",
    "A chain of four": "MATCH (:Tag)<-[:TAGGED]-(:Post)-[:WRITTEN_BY]->(:Person)<-[:KNOWS]-(:Person)"
    "-[:LIVES_IN]->(:City) RETURN count(*)",
    "Likes, if any": "MATCH (p:Person)<-[:WRITTEN_BY]-(post:Post) OPTIONAL MATCH (fan:Person)-[:LIKES]->(post) "
    "RETURN p.born, count(fan)",
    "No friend nearby": "MATCH (town:City)<-[:LIVES_IN]-(p:Person) "
    "WHERE NOT EXISTS { MATCH (town)<-[:LIVES_IN]-(:Person)-[:KNOWS]-(p) } RETURN p.name",
    "Three hops, counted": "MATCH (:Person)-[:KNOWS]->(:Person)-[:KNOWS]->(:Person)-[:KNOWS]->(:Person) "
    "RETURN count(*)",
    "Interests two hops away": "MATCH (a:Person)-[:KNOWS]-(:Person)-[:KNOWS]-(c:Person)-[:FOLLOWS]->(:Tag) "
    "WHERE a <> c RETURN count(*)",
    "Other tags than the post's": "MATCH (tag:Tag)<-[:TAGGED]-(:Post)-[:WRITTEN_BY]->(:Person)-[:FOLLOWS]->(other:Tag) "
    "WHERE tag <> other RETURN count(*)",
    "Tags that the author ignores": "MATCH (tag:Tag)<-[:TAGGED]-(:Post)-[:WRITTEN_BY]->(p:Person) "
    "WHERE NOT EXISTS { MATCH (p)-[:FOLLOWS]->(tag) } RETURN count(*)",
    "The five best known": "MATCH (p:Person)-[:KNOWS]->(friend:Person) WITH p, count(friend) AS n "
    "ORDER BY n DESC, p.code LIMIT 5 RETURN p.name, n",
    "Days summed by town": "MATCH (town:City)<-[:LIVES_IN]-(:Person)<-[:WRITTEN_BY]-(post:Post) "
    "RETURN town.name, sum(post.day)",
}


class Relation(NamedTuple):
    type: str
    source_label: str
    target_label: str
    #: The codes of the nodes at the two ends.
    source: Longs
    target: Longs


class Network(NamedTuple):
    #: By label.
    nodes: dict[str, pa.Table]
    relations: list[Relation]

    @classmethod
    def of(cls, people: int) -> "Network":
        """Low codes are popular, and people with near codes tend to be friends, neighbours and correspondents."""
        random = np.random.default_rng(0)
        counts = {"Person": people, "City": 300, "Tag": 2000, "Post": 10 * people, "Comment": 15 * people}
        nodes = {
            label: pa.table({"code": np.arange(count), "name": [f"{label} {code}" for code in range(count)]})
            for label, count in counts.items()
        }
        nodes["Person"] = nodes["Person"].append_column("born", [random.integers(1950, 2005, people)])
        nodes["Post"] = nodes["Post"].append_column("day", [random.integers(1000, size=counts["Post"])])

        def drawn(label: str, size: int, skew: float = 2.5) -> Longs:
            return (random.power(1 / skew, size) * counts[label]).astype(np.int64)

        def often(share: float, usual: Longs, other: Longs) -> Longs:
            return np.where(random.random(len(usual)) < share, usual, other)

        def near(codes: Longs, reach: int) -> Longs:
            return (codes + random.integers(1, reach, len(codes))) % people

        def relation(kind: str, labels: str, source: Longs, target: Longs) -> Relation:
            source_label, target_label = labels.split()
            sources, targets = np.divmod(np.unique(source * counts[target_label] + target), counts[target_label])
            return Relation(kind, source_label, target_label, sources, targets)

        everyone, posts, comments = (np.arange(counts[label]) for label in ("Person", "Post", "Comment"))
        askers, authors, topics = (
            drawn("Person", 15 * people),
            drawn("Person", len(posts)),
            drawn("Post", len(comments)),
        )
        friends = np.sort([askers, often(0.7, near(askers, 60), drawn("Person", len(askers), 1))], axis=0)
        writers = often(0.5, near(authors[topics], 30), drawn("Person", len(topics)))
        towns = often(0.6, everyone * counts["City"] // people, drawn("City", people))
        relations = [
            relation("KNOWS", "Person Person", *friends[:, friends[0] < friends[1]]),
            relation("LIVES_IN", "Person City", everyone, towns),
            relation("WRITTEN_BY", "Post Person", posts, authors),
            relation("WRITTEN_BY", "Comment Person", comments, writers),
            relation("REPLY", "Comment Post", comments, topics),
        ]
        for kind, source, target, each in [
            ("FOLLOWS", "Person", "Tag", 8),
            ("TAGGED", "Post", "Tag", 20),
            ("LIKES", "Person", "Post", 20),
        ]:
            ends = drawn(source, each * people, 1), drawn(target, each * people)
            relations.append(relation(kind, f"{source} {target}", *ends))
        return cls(nodes, relations)

    def described(self, has_doubt: bool) -> pegneo.Description:
        """With doubt, every tenth person has a second record with half the edges, and a fifth of friendships a p."""
        random, twins = np.random.default_rng(1), self.nodes["Person"].take(np.zeros(0, np.int64))
        if has_doubt:
            twins = self.nodes["Person"].take(np.arange(3, len(self.nodes["Person"]), 10))

        def ids(label: str, codes: Any, is_twin: Any = False) -> pa.Array:
            marks = np.broadcast_to(is_twin, len(codes))
            return pa.array(
                [f"{label} {x}{'*' * y}" for x, y in zip(codes.tolist(), marks.tolist(), strict=True)], "str"
            )

        def ends(label: str, codes: Longs) -> pa.Array:
            has_twin = np.isin(codes, twins["code"]) & (label == "Person")
            return ids(label, codes, has_twin & (random.random(len(codes)) < 0.5))

        references = [
            table.append_column("id", ids(label, table["code"].to_numpy(), table is twins)).append_column(
                "label", pa.repeat(label, len(table))
            )
            for label, table in [*self.nodes.items(), ("Person", twins)]
        ]
        edges = []
        for kind, source_label, target_label, source, target in self.relations:
            is_open = (random.random(len(source)) < 0.2) & has_doubt & (kind == "KNOWS")
            columns = {"source": ends(source_label, source), "target": ends(target_label, target)}
            p = np.where(is_open, random.uniform(0.5, 1, len(source)), 1.0)
            edges.append(pa.table(columns | {"type": pa.repeat(kind, len(source)), "p": p}))
        left, right = (ids("Person", twins["code"].to_numpy(), is_twin) for is_twin in (False, True))
        links = pa.table({"left": left, "right": right, "p": random.uniform(0.3, 0.95, len(twins))})
        records = pa.concat_tables(references, promote_options="default")
        return pegneo.read(references=records, edges=pa.concat_tables(edges), links=links if has_doubt else None)
