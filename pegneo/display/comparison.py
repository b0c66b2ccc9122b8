"""Show two records side by side."""

from typing import Any, NamedTuple

import numpy as np
from rich.table import Table
from rich.text import Text

from pegneo.display.cells import single
from pegneo.display.text import probability_text, shorten
from pegneo.model.arrays import rows_with
from pegneo.model.description import Description
from pegneo.results.elements import Node
from pegneo.results.origins import label_rows
from pegneo.results.pairs import Pair
from pegneo.runtime.reporting import printable


class Line(NamedTuple):
    """What two records say of one property, their labels, or one kind of edge."""

    name: str
    left: str
    right: str

    @property
    def differs(self) -> bool:
        return bool(self.left and self.right and self.left != self.right)


def compared(description: Description, *records: dict[str, Any]) -> list[Line]:
    left, right = (_lines(description, record) for record in records)
    return [Line(name, left.get(name, ""), right.get(name, "")) for name in left | right]


def side_by_side(description: Description, pair: Pair) -> Table:
    """Return a table of both records' properties, labels and edges. Lines on which they differ are marked."""
    p_text = probability_text(pair.probability, pair.probability.standard_error)
    table = Table(box=None, title=f"The same with {p_text}; gain {pair.gain:.3g}", title_justify="left")
    for title in ("", "", pair.left, pair.right):
        table.add_column(Text(printable(title)), overflow="fold")
    for line in compared(description, *pair.records):
        cells = (Text(printable(text)) for text in ("*" * line.differs, *line))
        table.add_row(*cells, style="yellow" if line.differs else None)
    return table


def _lines(description: Description, record: dict[str, Any]) -> dict[str, str]:
    reference, edges = description.find(record["id"]), description.edges
    lines = {name: [single(value)] for name, value in record.items() if name != "id"}
    for row in label_rows(description, rows_with(description.labels.reference, np.array([reference]))):
        lines.setdefault(":label", []).append(_with_p(row["label"], row["p"]))
    for near, far, arrow in ((edges.source, edges.target, "-[:{}]->"), (edges.target, edges.source, "<-[:{}]-")):
        for edge in np.flatnonzero((near == reference) & (edges.p > 0)).tolist():
            node = single(Node(description.id_of(far[edge]), description, int(far[edge])))
            lines.setdefault(arrow.format(description.type_names[edges.type[edge]]), []).append(
                _with_p(node, edges.p[edge])
            )
    return {name: shorten(texts) for name, texts in lines.items()}


def _with_p(text: str, p: float) -> str:
    return text if p == 1 else f"{text} ({p:.2g})"
