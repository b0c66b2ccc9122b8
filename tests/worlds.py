"""Seeded small graphs and patterns for the oracle."""

import random
from collections import defaultdict
from itertools import combinations

from tests.oracle import Shape, World

LABELS = ("a", "b", "c")
DEFAULT_FLOOR = 0.001
FILTERS = (
    ("{0}.size >= 2", lambda record: float(record.get("size", "nan")) >= 2),
    ("{0}.id IN ['r0', 'r2', 'r3']", lambda record: record["id"] in ("r0", "r2", "r3")),
    ("{0}.id = 'r1'", lambda record: record["id"] == "r1"),
    ("{0}.size IS NULL OR {0}.town STARTS WITH 'O'", lambda record: "size" not in record or record["town"][0] == "O"),
    (
        "NOT {0}.size = 1 AND {0}.town <> 'Oslo'",
        lambda record: record.get("size", "1") != "1" and record["town"] != "Oslo",
    ),
)


def _squared_mean(ps):
    return (sum(ps) / len(ps)) ** 2


def _first_labels(distributions):
    return max(distributions, key=lambda labels: sorted(labels.items()))


def _p(chance):
    return chance.choice([1.0, 1.0, 0.5, 0.7, round(chance.uniform(0.05, 1), 2)])


def random_world(seed):
    chance = random.Random(seed)
    ids = [f"r{number}" for number in range(chance.randint(4, 7))]
    world = World({})
    for number, reference in enumerate(ids):
        first, second = chance.sample(LABELS[: chance.choice([2, 2, 3])], 2)
        share = round(chance.uniform(0.3, 0.9), 2)
        world.labels[reference] = chance.choice(
            [{first: 1.0}, {first: 1.0}, {first: share, second: 1 - share}, {first: share}, {}]
        )
        if number < len(LABELS):
            world.labels[reference] = {LABELS[number]: share, LABELS[number - 1]: 1 - share}
        world.properties[reference] = {"town": chance.choice(["Oslo", "Oulu", "Bern"])}
        if number == 0 or chance.random() < 0.7:
            world.properties[reference]["size"] = str(chance.randint(1, 3))

    types = chance.choice([("RELATED",), ("RELATED",), ("RELATED", "PAYS"), ("KNOWS", "PAYS")])
    conditional = chance.random() < 0.4
    for kind in types:
        world.edges.append((ids[0], ids[1], kind, None, None, _p(chance)))
        for _ in range(chance.randint(len(ids), 4 * len(ids)) // len(types)):
            labels = chance.choices(LABELS, k=2) if conditional and chance.random() < 0.5 else (None, None)
            world.edges.append((*chance.choices(ids, k=2), kind, *labels, chance.choice([_p(chance)] * 9 + [0.0])))
    world.options = {
        "edge_merge": chance.choice(["average", "disjunct", "max", _squared_mean]),
        "label_merge": chance.choice(["average", "average", _first_labels]),
        "undirected": [kind for kind in types if kind != "PAYS"],
    }

    evidence = chance.choice(["probability", "factor", "links", "links"])
    pairs = chance.sample(list(combinations(ids, 2)), chance.randint(1, 6))
    if evidence == "links":
        world.links = [(*chance.sample(pair, 2), round(chance.uniform(0.05, 0.95), 2)) for pair in pairs]
        world.links[0] = (*pairs[0], chance.choice([0.0, 1.0, 0.6]))
        world.options["floor"] = 0
    else:
        groups = {tuple(sorted(chance.sample(ids, chance.choice([1, 2, 2, 3])))) for _ in pairs}
        world.sets = [(group, round(chance.uniform(0.05, 0.95), 2)) for group in sorted(groups)]
        world.sets[0] = (world.sets[0][0], chance.choice([0.6, 0.6, 1.0]))
        world.options["identity"] = evidence
    return world


def random_linked_world(seed):
    """Under the default floor, with links strong and weak enough to make entities that are rarer."""
    chance, world = random.Random(f"links {seed}"), random_world(seed)
    pairs = list(combinations(world.labels, 2))
    pairs = chance.sample(pairs, chance.randint(2, min(9, len(pairs))))
    world.sets = []
    world.links = [(*pair, chance.choice([0.0005, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.9995])) for pair in pairs]
    world.links[0] = (*pairs[0], chance.choice([0.0, 1.0, 0.6]))
    world.options = {name: value for name, value in world.options.items() if name not in ("floor", "identity")}
    return world


def entity_probabilities(world):
    """{references: probability}, for every entity that is possible."""
    found = defaultdict(float)
    for partition, p in world.partitions().items():
        for entity in partition:
            found[entity] += p
    return dict(found)


def random_shape(seed, world):
    chance = random.Random(seed)
    types = sorted({row[2] for row in world.edges})
    count = chance.choice([1, 2, 3, 3, 3, 4, 4, 4, 5][: 9 if len(world.labels) < 7 else 8])
    open_labels = [(), ("a", "b")] * (chance.random() < 0.4)
    shape = Shape([chance.choice([("a",), ("b",), ("a",), ("b",), ("c",), *open_labels]) for _ in range(count)])
    pairs = {(chance.randrange(node), node) for node in range(1, count) if chance.random() < 0.93}
    pairs |= {pair for pair in combinations(range(count), 2) if chance.random() < 0.3}
    for pair in sorted(pairs):
        source, target = chance.sample(pair, 2)
        kinds = [[((), False)]] * 3 + [[((kind,), False)] for kind in types]
        if "PAYS" in types:
            kinds += [
                [((), True)],
                [(("PAYS",), True)],
                [(tuple(types), True)],
                [(("PAYS",), True), (types[:1] if types[0] != "PAYS" else types[1:], False)],
            ]
        shape.edges += [(source, target, tuple(names), directed) for names, directed in chance.choice(kinds)]
    if chance.random() < 0.3:
        shape.filters = {variable: chance.choice(FILTERS) for variable in chance.sample(range(count), min(2, count))}
    return shape
