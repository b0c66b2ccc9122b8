"""What the page says, as plain data. Values are made text here: JavaScript would round a large integer."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pegneo.api.entity import Entity, entity_at
from pegneo.api.page.layout import CARD_LINES, Shape, lay_out
from pegneo.api.reasons import Reason
from pegneo.api.text import count_text, probability_text
from pegneo.model.graph import EntityGraph
from pegneo.reporting import printable

if TYPE_CHECKING:
    from pegneo.api.matches import Match, Matches

MOST_MATCHES = 200
#: For each entity.
MOST_RECORDS = 50
#: For each reason.
MOST_ROWS = 20
#: For each table.
MOST_COLUMNS = 20
#: For each value.
MOST_CHARACTERS = 500

_MOST_LABELS = 3


def content_of(matches: "Matches") -> dict[str, Any]:
    best, pattern = _most_probable(matches), matches._pattern
    entities = {number: _entity(entity_at(best._graph, number)) for number in np.unique(best._rows).tolist()}
    listed = [_match(match, best) | {"entities": row} for match, row in zip(best, best._rows.tolist(), strict=True)]
    shapes = [
        Shape(
            tuple(min(CARD_LINES, entities[number]["size"]) for number in match["entities"]),
            tuple(len(edge["type"]) for edge in match["edges"]),
        )
        for match in listed
    ]
    layouts, which = lay_out([(edge.source, edge.target) for edge in pattern.edges], shapes)
    return {
        "pattern": "\n".join(printable(line.expandtabs(4)) for line in pattern.text.strip().splitlines()),
        "variables": list(map(_text, matches.variables)),
        "count": count_text(len(matches)),
        "capped": len(best) < len(matches),
        "matches": [match | {"layout": layout} for match, layout in zip(listed, which, strict=True)],
        "entities": entities,
        "layouts": layouts,
    }


def _most_probable(matches: "Matches") -> "Matches":
    """The head of `matches.sorted()`, without sorting the rest."""
    if len(matches) > MOST_MATCHES:
        rounded = matches.probabilities.round(12)
        matches = matches[np.flatnonzero(rounded >= np.partition(rounded, -MOST_MATCHES)[-MOST_MATCHES])]
    return matches.sorted()[:MOST_MATCHES]


def _match(match: "Match", matches: "Matches") -> dict[str, Any]:
    reasons, entities = match.why(), match.entities
    edges = {
        reason.edge: _edge(reason, entities[reason.variables[0]], matches._graph)
        for reason in reasons
        if reason.edge is not None
    }
    return _figure(match.probability, match.standard_error, match.approximate) | {
        "edges": [edges[number] for number in sorted(edges)],
        "reasons": [
            _figure(reason.probability, reason.standard_error)
            | {"kind": reason.kind, "text": _text(reason.text), "rows": _table(reason.rows, MOST_ROWS)}
            for reason in reasons
        ],
    }


def _edge(reason: Reason, source: Entity, graph: EntityGraph) -> dict[str, Any]:
    """Its types and arrows are those of the data, which the pattern may leave open."""
    rows = [row for row in reason.rows if row["p"] > 0] or reason.rows
    references = set(source.references)
    away = {row["source"] in references for row in rows if not graph.undirected[graph.type_numbers[row["type"]]]}
    return _figure(reason.probability) | {
        "type": _text(" | ".join(sorted({row["type"] for row in rows}))),
        "forward": True in away,
        "backward": False in away,
    }


def _entity(entity: Entity) -> dict[str, Any]:
    records, labels = entity.records, sorted(entity.labels.items(), key=lambda label: -label[1])
    card = [{"id": _text(record["id"]), "name": _name(record)} for record in records[:CARD_LINES]]
    texts = [_text(name) + f" {p:.3g}" * (p < 1) for name, p in labels[:_MOST_LABELS]]
    names = list(dict.fromkeys(filter(None, map(_name, records))))
    return _figure(entity.probability, entity.standard_error, entity.approximate) | {
        "title": names[0] if names else card[0]["id"],
        "labels": " · ".join(texts + [f"{len(labels) - _MOST_LABELS} more"] * (len(labels) > _MOST_LABELS)),
        "size": len(records),
        "card": card if len(records) <= CARD_LINES else card[:-1],
        "records": _table(records, MOST_RECORDS),
    }


def _name(record: dict[str, Any]) -> str:
    return next((_text(value) for name, value in record.items() if name.lower() == "name"), "")


def _table(rows: list[dict[str, Any]], most: int) -> dict[str, Any]:
    columns = list(dict.fromkeys(name for row in rows[:most] for name in row))
    columns[1:] = sorted(columns[1:], key=lambda name: name.lower() != "name")  # A record's name follows its id.
    return {
        "columns": list(map(_text, columns[:MOST_COLUMNS])),
        "cells": [[_text(row.get(name, "")) for name in columns[:MOST_COLUMNS]] for row in rows[:most]],
        "rowCount": len(rows),
        "columnCount": len(columns),
    }


def _figure(p: float, standard_error: float = 0.0, approximate: bool = False) -> dict[str, Any]:
    return {
        "p": p,
        "figure": probability_text(p, standard_error, approximate),
        "estimated": approximate or standard_error > 0,
    }


def _text(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    cut = len(text) - MOST_CHARACTERS
    return printable(text[:MOST_CHARACTERS]) + f"… ({cut:,} more characters)" * (cut > 0)
