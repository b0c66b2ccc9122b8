"""A patched description must have the very columns that reading the whole graph gives."""

import random

import numpy as np
import pyarrow as pa
import pytest

import pegneo
from pegneo.model.patch import MisfitError, Patch, have_same_facts, id_array, numbers_of, part_about, patched
from pegneo.model.splice import Splice, search
from tests.live.helpers import QUIET, assert_same_description

IDS = [f"{letter}{number}" for letter in "aé" for number in range(8)]


def rows_about(chance, one, ids, evidence):
    """Rows in which the rarer names come and go."""

    def name(*names):
        return chance.choices(names, [4.0**-at for at in range(len(names))])[0]

    rows = {
        "references": [{"id": one, "label": name("M", "A", "Z"), "p": 0.5, name("n", "a", "z"): chance.randrange(3)}]
    }
    rows["edges"] = [
        {"source": one, "target": chance.choice(ids), "type": name("T", "A", "Z"), "p": chance.random()}
        | ({name("w", "b"): chance.randrange(3)} if chance.random() < 0.3 else {})
        | ({"source_label": name("M", "B"), "target_label": "M"} if chance.random() < 0.1 else {})
        for _ in range(chance.randrange(3))
    ]
    pair = {"left": one, "right": chance.choice(ids)}
    rows["decisions"] = [pair | {"same": False}] * (chance.random() < 0.2 and pair["right"] != one)
    rows[evidence] = [
        pair | {"p": 0.4} if evidence == "links" else {"set": name("s", "a", "z", "t"), "reference": one, "p": 0.4}
    ]
    return rows


def described(graph):
    tables = {}
    for table in next(iter(graph.values())):
        if rows := [row for about in graph.values() for row in about[table]]:
            tables[table] = pa.table({name: [row.get(name) for row in rows] for name in set().union(*rows)})
    return pegneo.read(**tables)


@QUIET
@pytest.mark.parametrize("evidence", ["links", "sets"])
@pytest.mark.parametrize("seed", range(25))
def test_a_patch_gives_the_description_of_the_changed_graph(seed, evidence):
    chance = random.Random(seed)
    before_ids = chance.sample(IDS, chance.randint(2, 12))
    before = {one: rows_about(chance, one, before_ids, evidence) for one in before_ids}
    gone = set(chance.sample(before_ids, chance.randrange(2)))
    ids = sorted({*before_ids, *chance.sample(IDS, chance.randrange(3))} - gone)
    changed = {*chance.sample(ids, 1), *(set(ids) - before.keys())}
    changed |= {one for one in ids if any(repr(other) in repr(before.get(one)) for other in gone)}
    after = {one: rows_about(chance, one, ids, evidence) if one in changed else before[one] for one in ids}
    old, new, touched = described(before), described(after), id_array(changed | gone)
    result = patched(old, Patch(touched, part_about(new, numbers_of(new, touched))))
    assert_same_description(result, new)
    assert have_same_facts(result, new)


def test_a_patch_shares_the_columns_that_it_leaves_alone():
    old, new = (
        pegneo.read(edges=pa.table({"source": ["a", "b"], "target": ["b", "c"], "p": [p, 0.5]})) for p in (0.1, 0.2)
    )
    result = patched(old, Patch(id_array("a"), part_about(new, np.array([0]))))
    assert (result.edges.p.tolist(), old.edges.p.tolist()) == ([0.2, 0.5], [0.1, 0.5])
    assert result.edges.target is old.edges.target


def test_a_patch_that_leaves_an_edge_without_its_target_does_not_fit():
    old = pegneo.read(edges=pa.table({"source": ["a"], "target": ["b"], "p": [0.5]}))
    with pytest.raises(MisfitError):
        patched(old, Patch(id_array("b"), part_about(old, np.zeros(0, np.int64))))


def test_a_splice_is_a_deletion_and_an_insertion():
    chance = np.random.default_rng(0)
    for count in [*range(6)] * 40:
        dropped, before = (
            np.flatnonzero(chance.random(count) < 0.4),
            np.sort(chance.integers(count + 1, size=chance.integers(4))),
        )
        old, new, splice = np.arange(count), -1 - np.arange(len(before)), Splice(count, dropped, before)
        expected = [row for row in np.insert(old, before, new).tolist() if row not in dropped]
        assert splice.array(old, new).tolist() == splice.cells(pa.array(old), pa.array(new)).to_pylist() == expected
        assert all(splice.moved()[row] == at for at, row in enumerate(expected) if row >= 0)


def test_texts_are_found_by_their_code_points():
    texts, needles = ["B", "a", "é", "\uff5e", "😀"], ["", "B", "b", "é", "\uffff", "😀", "😁"]
    places, is_there = search(id_array(texts), id_array(needles))
    assert (places.tolist(), is_there.tolist()) == ([0, 0, 2, 2, 4, 4, 5], [text in texts for text in needles])
