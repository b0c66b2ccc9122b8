"""Generate a register of who owns which firm, merged from sources that repeat some people and firms."""

import numpy as np
import pyarrow as pa

import pegneo

#: The shares of references that are firms, of owners that are firms, and of those that their firm owns in turn.
_FIRMS, _HELD_BY_FIRMS, _ROUND = 0.5, 0.3, 0.1
#: The share of the edges that are in doubt, and the links for each reference.
_DOUBTFUL, _LINKS = 0.2, 0.05
#: A firm's corporate owners are among this many firms before it, so groups are chains a few firms long.
_NEAR = 20


def ownership_graph(references: int, seed: int = 0, certain: bool = False) -> pegneo.Description:
    random, firms = np.random.default_rng(seed), int(references * _FIRMS)
    ids = pa.array([f"f{n}" for n in range(firms)] + [f"p{n}" for n in range(references - firms)])
    owned = np.repeat(np.arange(firms), random.integers(1, 4, firms))
    by_firm = random.random(len(owned)) < _HELD_BY_FIRMS
    holding = np.maximum(owned - random.integers(1, _NEAR + 1, len(owned)), 0)
    owner = np.where(by_firm, holding, random.integers(firms, references, len(owned)))
    # Some firms own a share of their own owner, which makes a cycle.
    back = np.flatnonzero(by_firm & (random.random(len(owned)) < _ROUND))
    owner, owned = np.append(owner, owned[back]), np.append(owned, owner[back])
    doubtful = (random.random(len(owned)) < _DOUBTFUL) & (not certain)
    edges = {
        "source": ids.take(owner),
        "target": ids.take(owned),
        "type": ["OWNS"] * len(owned),
        "p": np.where(doubtful, random.uniform(0.3, 0.95, len(owned)), 1.0),
        "share": random.choice([5, 10, 25, 30, 50], len(owned)),
    }
    left = random.integers(0, references, 0 if certain else int(references * _LINKS))
    right = np.where(left < firms, random.integers(0, firms, len(left)), random.integers(firms, references, len(left)))
    links = {"left": ids.take(left), "right": ids.take(right), "p": random.uniform(0.1, 0.95, len(left))}
    labels = np.where(np.arange(references) < firms, "Firm", "Person")
    return pegneo.read(references=pa.table({"id": ids, "label": labels}), edges=pa.table(edges), links=pa.table(links))
