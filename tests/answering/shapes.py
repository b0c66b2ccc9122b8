"""Graphs whose answers are known in closed form."""

from tests.described import described

RING, RING_P = 30, 0.8


def graph(build, edges, links=(), **options):
    """From triples of two ids and a p. Every edge has the type T."""
    ids = sorted({end for *ends, _ in (*edges, *links) for end in ends})
    edges = [{"source": source, "target": target, "type": "T", "p": p} for source, target, p in edges]
    links = [{"left": left, "right": right, "p": p} for left, right, p in links]
    data = described({"id": ids}, edges, links=links)
    return build(data, **{"edge_merge": "disjunct", "max_length": 1} | options)


def ring(build):
    """One block of links, too large to list. Only r0 has an edge."""
    return graph(build, [("r0", "x", 1.0)], [(f"r{n}", f"r{(n + 1) % RING}", RING_P) for n in range(RING)])


def together_in_ring(distance):
    """Each link is a coin, but exactly one can't fail: its ends would be one entity the other way round."""
    p, q = RING_P, 1 - RING_P
    one_fails = RING * q * p ** (RING - 1)
    return (p**distance + p ** (RING - distance) - p**RING - one_fails) / (1 - one_fails)
