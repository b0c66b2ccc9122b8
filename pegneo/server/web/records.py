"""Records as the workbench shows them: found by name, alone with their ties, and two side by side."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.api.request import reference_number
from pegneo.display.comparison import compared
from pegneo.display.page.content import figure_of, text_of
from pegneo.model.arrays import rows_naming, rows_with
from pegneo.model.description import Description
from pegneo.probability.peers import same_as_each
from pegneo.results.captions import caption_names, caption_of
from pegneo.results.elements import Record
from pegneo.runtime.context import check_interrupts
from pegneo.storage.entities import same
from pegneo.storage.store import GraphStore

_MOST_FOUND, _MOST_PEERS, _MOST_TIES = 12, 20, 100


def brief(description: Description, number: int) -> dict[str, str]:
    record, labels = description.properties.of(number), Record(description, number).labels
    name = caption_of(record)
    listed = [label if p == 1 else f"{label} {p:.2g}" for label, p in sorted(labels.items(), key=lambda x: -x[1]) if p]
    return {
        "id": str(record["id"]),
        "name": text_of(record["id"] if name is None else name),
        "labels": text_of(" · ".join(listed[:3])),
    }


def found(description: Description, text: str) -> list[dict[str, str]]:
    """Find the records whose id or name has each of the words. One whose id is the text comes first."""
    names = ["id", *caption_names(description.properties)[:3]]
    columns = [cells for name in names if pa.types.is_large_string((cells := description.properties[name].cells).type)]
    has_all = np.ones(len(description.references), np.bool_)
    for word in text.split()[:8]:
        check_interrupts()
        has_all &= np.any(
            [pc.match_substring(cells, word, ignore_case=True).fill_null(False) for cells in columns], axis=0
        )
    numbers = dict.fromkeys([description.find(text.strip()), *np.flatnonzero(has_all)[:_MOST_FOUND].tolist()])
    return [brief(description, number) for number in numbers if number is not None]


def whole(store: GraphStore, reference: Any) -> dict[str, Any]:
    description = store.description
    number, edges = reference_number(description, reference), description.edges
    here, count = np.array([number]), len(description.references)
    peers = _nearest_peers(store, number)
    figures = list(zip(same_as_each(store, number, peers[:_MOST_PEERS]), peers, strict=False))
    ties = [(row, True) for row in rows_with(edges.source, here).tolist()]
    ties += [(row, False) for row in rows_naming(edges.target, here, count).tolist() if edges.source[row] != number]

    def tie(row: int, is_outgoing: bool) -> dict[str, Any]:
        arrow = "—" if store.undirected[edges.type[row]] else "→" if is_outgoing else "←"
        other = brief(description, int((edges.target if is_outgoing else edges.source)[row]))
        return (
            figure_of(float(edges.p[row]))
            | other
            | {"type": text_of(description.type_names[edges.type[row]]), "arrow": arrow}
        )

    return brief(description, number) | {
        "properties": [[text_of(name), text_of(value)] for name, value in description.properties.of(number).items()],
        "peers": [
            figure_of(*figure) | brief(description, peer) for figure, peer in sorted(figures, key=lambda x: -x[0][0])
        ],
        "peerCount": len(peers),
        "ties": [tie(*ends) for ends in ties[:_MOST_TIES]],
        "tieCount": len(ties),
    }


def _nearest_peers(store: GraphStore, number: int) -> list[int]:
    """List the other records of a record's component. Those with the strongest links to it come first."""
    links, peers = store.description.links, store.components.peers_of(np.array([number]))[1].tolist()
    rows = np.flatnonzero((links.left == number) | (links.right == number))
    strength = dict(zip((links.left[rows] + links.right[rows] - number).tolist(), links.p[rows].tolist(), strict=True))
    return sorted((peer for peer in peers if peer != number), key=lambda peer: -strength.get(peer, 0))


def side_by_side(store: GraphStore, left: Any, right: Any, p: tuple[float, float] | None = None) -> dict[str, Any]:
    description = store.description
    numbers = [reference_number(description, reference) for reference in (left, right)]
    decisions = description.decisions
    decided = decisions.same[(decisions.left == min(numbers)) & (decisions.right == max(numbers))].tolist()
    lines = compared(description, *map(description.properties.of, numbers))
    return figure_of(*(p or same(store, *numbers))) | {
        "records": [brief(description, number) for number in numbers],
        "lines": [[*map(text_of, line[:3]), line.differs] for line in lines],
        "decided": decided[0] if decided else None,
    }
