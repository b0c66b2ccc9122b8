"""A generated register of who owns which firm, merged from sources that repeat some people and firms."""

import numpy as np
import pyarrow as pa

import pegneo

#: The share of the references that are firms; of owners that are firms; and of those that are in a firm's own line.
_FIRMS, _HELD_BY_FIRMS, _ROUND = 0.5, 0.3, 0.1
#: The share of the edges that are in doubt, and the links for each reference.
_DOUBTFUL, _LINKS = 0.2, 0.05
#: A firm's corporate owners are among so many firms before it, so groups are chains a few firms long.
_NEAR = 20


def ownership_graph(references: int, seed: int = 0, certain: bool = False) -> pegneo.Description:
    chance, firms = np.random.default_rng(seed), int(references * _FIRMS)
    ids = pa.array([f"f{n}" for n in range(firms)] + [f"p{n}" for n in range(references - firms)])
    owned = np.repeat(np.arange(firms), chance.integers(1, 4, firms))
    by_firm = chance.random(len(owned)) < _HELD_BY_FIRMS
    holding = np.maximum(owned - chance.integers(1, _NEAR + 1, len(owned)), 0)
    owner = np.where(by_firm, holding, chance.integers(firms, references, len(owned)))
    # Some firms own a share of their own owner, which makes a cycle.
    back = np.flatnonzero(by_firm & (chance.random(len(owned)) < _ROUND))
    owner, owned = np.append(owner, owned[back]), np.append(owned, owner[back])
    doubtful = (chance.random(len(owned)) < _DOUBTFUL) & (not certain)
    edges = {
        "source": ids.take(owner),
        "target": ids.take(owned),
        "type": ["OWNS"] * len(owned),
        "p": np.where(doubtful, chance.uniform(0.3, 0.95, len(owned)), 1.0),
        "share": chance.choice([5, 10, 25, 30, 50], len(owned)),
    }
    left = chance.integers(0, references, 0 if certain else int(references * _LINKS))
    right = np.where(left < firms, chance.integers(0, firms, len(left)), chance.integers(firms, references, len(left)))
    links = {"left": ids.take(left), "right": ids.take(right), "p": chance.uniform(0.1, 0.95, len(left))}
    labels = np.where(np.arange(references) < firms, "Firm", "Person")
    return pegneo.read(references=pa.table({"id": ids, "label": labels}), edges=pa.table(edges), links=pa.table(links))
