"""Loading and replacing on a server with a 512 MB heap. From 20 fault points up, each graph has a million edges."""

import pytest

from pegneo.synthetic import generate_graph
from tests.faults.database import Database
from tests.faults.points import POINTS

FULL_SIZE = POINTS >= 20
REFERENCES = 200_005 if FULL_SIZE else 3_000
HUB_TYPES = ("A", "B", "C", "D")


@pytest.fixture
def small_heap(request, tmp_path):
    """At full size it is a server of its own, whose large store then burdens no other test."""
    if not FULL_SIZE:
        database = request.getfixturevalue("database")
        database.empty()
        yield database
        return
    database = Database(tmp_path)
    database.start()
    yield database
    database.stop()


def write_wheel(folder):
    """A ring, and a hub that has four fifths of all edges."""
    folder.mkdir()
    rim = range(REFERENCES)
    (folder / "references.csv").write_text("id,label\nhub,H\n" + "".join(f"{n},R\n" for n in rim))
    rows = [f"{n},{(n + 1) % REFERENCES},0.9,NEXT\n" for n in rim]
    rows += [f"hub,{n},0.5,{kind}\n" for kind in HUB_TYPES for n in rim]
    (folder / "edges.csv").write_text("source,target,p,type\n" + "".join(rows))
    return folder


def test_load_and_replace_a_graph_with_a_hub(small_heap, tmp_path):
    assert "-Xmx512m" in small_heap.process.cmdline()
    with small_heap.connect(tmp_path / "workspace") as graph:
        graph.load(write_wheel(tmp_path / "wheel"))
        edges = dict.fromkeys(("NEXT", *HUB_TYPES), REFERENCES)
        assert small_heap.census() == {"PegState": 1, "PegReference": REFERENCES + 1, **edges}

        other = generate_graph(REFERENCES)
        graph.load(other, replace=True)
        assert small_heap.census() == {
            "PegState": 1,
            "PegReference": REFERENCES,
            "PegSet": len(other.set_names),
            "RELATED": len(other.edges.p),
            "PEG_IN_SET": len(other.sets.p),
        }
