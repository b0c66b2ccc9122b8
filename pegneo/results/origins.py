"""Return input rows as reasons list them: each has its table's columns, and `origin`."""

from typing import Any

import numpy as np

from pegneo.model.arrays import Array, rows_with
from pegneo.model.description import Description


def identity_rows(description: Description, members: Array) -> list[dict[str, Any]]:
    """Return the decisions about some references, and then their links and sets, which decisions overrule."""
    sets, links, decisions = description.sets, description.links, description.decisions
    rows: list[dict[str, Any]] = [
        {
            "origin": description.place("links", links.line[row]),
            "left": description.id_of(links.left[row]),
            "right": description.id_of(links.right[row]),
            "p": float(links.p[row]),
        }
        for row in np.flatnonzero(np.isin(links.left, members) | np.isin(links.right, members))
    ] + [
        {
            "origin": description.place("sets", sets.line[row]),
            "set": description.set_names[sets.set[row]].as_py(),
            "reference": description.id_of(sets.reference[row]),
            "p": float(sets.p[row]),
        }
        for row in rows_with(sets.set, np.unique(sets.set[np.isin(sets.reference, members)]))
    ]
    decided = [
        {
            "origin": description.place("decisions", decisions.line[row]),
            "left": description.id_of(decisions.left[row]),
            "right": description.id_of(decisions.right[row]),
            "same": bool(decisions.same[row]),
        }
        for row in np.flatnonzero(np.isin(decisions.left, members) | np.isin(decisions.right, members))
    ]
    return decided + sorted(rows, key=lambda row: row["p"])


def label_rows(description: Description, rows: Array) -> list[dict[str, Any]]:
    labels = description.labels
    return [
        {
            "origin": description.place("references", labels.line[row]),
            "id": description.id_of(labels.reference[row]),
            "label": description.label_names[labels.label[row]],
            "p": float(labels.p[row]),
        }
        for row in rows
    ]


def edge_rows(description: Description, rows: Array) -> list[dict[str, Any]]:
    records = [
        {"origin": description.place("edges", description.edges.line[row])}
        | {"origin (property)" if name == "origin" else name: cell for name, cell in description.edge_row(row).items()}
        for row in rows.tolist()
    ]
    return sorted(records, key=lambda row: row["p"])
