"""Build the page's content as plain data. Values become text here, because JavaScript would round a large integer."""

from collections import defaultdict
from typing import Any

from pegneo.display.cells import single
from pegneo.display.page.layout import CARD_LINES, WINDOW, LayoutKey, View, lay_out
from pegneo.display.text import cells_text, folding_text, probability_text, reason_text, rounded, value_texts
from pegneo.results.captions import caption_names, caption_of
from pegneo.results.columns import Probabilities
from pegneo.results.elements import Record
from pegneo.results.entity import Entity
from pegneo.results.reason import Reason
from pegneo.results.result import Drawing, DrawnEdge, Result
from pegneo.runtime.reporting import printable

MOST_MATCHES = 200
#: The most records shown for an entity.
MOST_RECORDS = 50
#: The most input rows shown for a reason.
MOST_ROWS = 20
#: The most columns shown in a table.
MOST_COLUMNS = 20
#: The most characters shown of a value.
MOST_CHARACTERS = 500

_MOST_LABELS = 3


def content_of(
    result: Result, caption: str | None = None, view: View = WINDOW, drawings: list[Drawing] | None = None
) -> dict[str, Any]:
    """`drawings` are those of the rows, if the caller has made them already."""
    shown, fold_counts = result.folded()
    best = shown.head(MOST_MATCHES)
    drawings = drawings or list(map(best.drawing, range(len(best))))
    distinct = dict.fromkeys(entity for drawing in drawings for entity in drawing.nodes.values())
    numbers = {entity: number for number, entity in enumerate(distinct)}
    entities = [_entity(entity, caption) for entity in distinct]
    figures = map(figure_of, best.probabilities.tolist(), best.standard_errors.tolist(), best.approximate.tolist())
    rows = [figure | _row(drawing, numbers) for figure, drawing in zip(figures, drawings, strict=True)]
    if result.captions.lists_values:
        for row, titles, count in zip(rows, _titles(best, caption), fold_counts.tolist(), strict=False):
            row |= {"titles": titles, "folded": count}
    capped = f"Showing {result.captions.first.format(len(best))}."
    return {
        "nouns": result.nouns,
        "captions": result.captions._asdict() | ({"order": capped} if len(best) < len(shown) else {}),
        "pattern": "\n".join(printable(line.expandtabs(4)) for line in result.question.strip().splitlines()),
        "count": result.count_text(len(result)),
        "folding": f"{folding_text(fold_counts)}." if fold_counts.any() else "",
        "layouts": _lay_out_rows(rows, drawings, entities, view),
        "matches": rows,
        "entities": entities,
    }


def _titles(result: Result, caption: str | None) -> list[list[str]]:
    cells = [
        (text_of(column.title), *value_texts(column, [text_of(rounded(value), caption) for value in column.values()]))
        for column in result.columns()
        if not isinstance(column, Probabilities)
    ]
    return [[f"{title}: {texts[codes[row]]}" for title, texts, codes in cells] for row in range(len(result))]


def _lay_out_rows(
    rows: list[dict[str, Any]], drawings: list[Drawing], entities: list[dict[str, Any]], view: View
) -> list[dict[str, Any]]:
    """Return the distinct layouts, and give each row its layout's number. Rows with the same edges look alike."""
    rows_by_edges, layouts = defaultdict(list), list[dict[str, Any]]()
    for row, drawing in zip(rows, drawings, strict=True):
        rows_by_edges[len(drawing.nodes), tuple((edge.source, edge.target) for edge in drawing.edges)].append(row)
    for (_, edges), group in rows_by_edges.items():
        shapes = [
            LayoutKey(
                tuple(min(CARD_LINES, entities[number]["size"]) for number in row["entities"]),
                tuple(len(edge["type"]) for edge in row["edges"]),
            )
            for row in group
        ]
        group_layouts, codes = lay_out(list(edges), shapes, view)
        for row, number in zip(group, codes, strict=True):
            row["layout"] = len(layouts) + number
        layouts += group_layouts
    return layouts


def _row(drawing: Drawing, numbers: dict[Entity | Record, int]) -> dict[str, Any]:
    return {
        "variables": list(map(text_of, drawing.nodes)),
        "entities": [numbers[entity] for entity in drawing.nodes.values()],
        "edges": list(map(_edge, drawing.edges)),
        "reasons": [
            figure_of(reason.probability, reason.standard_error)
            | {"kind": reason.kind, "text": text_of(reason_text(reason)), "rows": _reason_table(reason)}
            for reason in drawing.reasons
        ],
    }


def _reason_table(reason: Reason) -> dict[str, Any]:
    """Tabulate a reason's input rows. Those of a "way" come from tables whose columns differ, so they become text."""
    rows = [row | {"p": _short(row["p"])} if isinstance(row.get("p"), float) else row for row in reason.rows]
    if reason.kind == "way":
        rows = [{"origin": row["origin"], "row": cells_text(row)} for row in rows]
    return _table(rows, MOST_ROWS)


def _short(p: float) -> float:
    """Round p to four digits, or to as many more as keep a p below 1 from showing as 1."""
    return next(short for digits in range(4, 18) if (short := float(f"{p:.{digits}g}")) < 1 or p >= 1)


def _edge(edge: DrawnEdge) -> dict[str, Any]:
    arrows = {"forward": edge.forward, "backward": edge.backward}
    return figure_of(edge.probability, edge.standard_error) | {"type": text_of(" | ".join(edge.types))} | arrows


def _entity(entity: Entity | Record, caption: str | None) -> dict[str, Any]:
    records, labels = entity.records, sorted(entity.labels.items(), key=lambda label: -label[1])
    card = [{"id": text_of(record["id"]), "name": _name(record, caption)} for record in records[:CARD_LINES]]
    texts = [f"{text_of(name)} {_short(p)}" if p < 1 else text_of(name) for name, p in labels[:_MOST_LABELS]]
    if len(labels) > _MOST_LABELS:
        texts.append(f"{len(labels) - _MOST_LABELS} more")
    names = list(dict.fromkeys(filter(None, (_name(record, caption) for record in records))))
    figure = figure_of(1) | {"figure": ""}
    if isinstance(entity, Entity):
        figure = figure_of(entity.probability, entity.standard_error, entity.approximate)
    return figure | {
        "title": names[0] if names else card[0]["id"],
        "labels": " · ".join(texts),
        "size": len(records),
        "card": card if len(records) <= CARD_LINES else card[:-1],
        "records": _table(records, MOST_RECORDS, caption),
    }


def _name(record: dict[str, Any], caption: str | None) -> str:
    return "" if (name := caption_of(record, caption)) is None else text_of(name)


def _table(rows: list[dict[str, Any]], max_rows: int, caption: str | None = None) -> dict[str, Any]:
    columns = list(dict.fromkeys(name for row in rows[:max_rows] for name in row))
    if columns[:1] == ["id"]:
        columns = list(dict.fromkeys(["id", *caption_names(columns, caption)[:1], *columns]))
    return {
        "columns": list(map(text_of, columns[:MOST_COLUMNS])),
        "cells": [[text_of(row.get(name, "")) for name in columns[:MOST_COLUMNS]] for row in rows[:max_rows]],
        "rowCount": len(rows),
        "columnCount": len(columns),
    }


def figure_of(p: float, standard_error: float = 0.0, approximate: bool = False) -> dict[str, Any]:
    return {
        "p": p,
        "figure": probability_text(p, standard_error, approximate),
        "estimated": approximate or standard_error > 0,
    }


def text_of(value: Any, caption: str | None = None) -> str:
    text = single(value, caption)
    cut = len(text) - MOST_CHARACTERS
    return printable(f"{text[:MOST_CHARACTERS]}… ({cut:,} more characters)" if cut > 0 else text)
