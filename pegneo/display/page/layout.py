"""Place cards, edges and captions with Graphviz. Graphviz is given only sizes, never users' text."""

from itertools import product
from threading import Lock
from typing import Any, NamedTuple

import pygraphviz  # type: ignore[import-untyped]

from pegneo.display.page.folding import foldings

#: The most records on a card. Where an entity has more, the last line counts the rest.
CARD_LINES = 5

# These sizes are in pixels, as in drawing.css.
_CARD_WIDTH, _CARD_FRAME, _LINE_HEIGHT, _CAPTION_HEIGHT = 210, 64, 40, 38
_MARGIN = 12
_POINTS_PER_INCH = 72

#: A pattern with more edges is slow to lay out, so it isn't folded and all its matches share one layout.
_FEW_EDGES = 16

_GRAPHVIZ = Lock()  # Graphviz keeps global state.


class View(NamedTuple):
    """The pixels that a drawing should fit into."""

    width: int
    height: int


WINDOW = View(1000, 680)


class LayoutKey(NamedTuple):
    """A key holds all that a match's layout depends on."""

    #: For each variable, the lines on its card.
    lines: tuple[int, ...]
    #: For each edge, the characters in its caption.
    captions: tuple[int, ...]


def lay_out(
    edges: list[tuple[int, int]], shapes: list[LayoutKey], view: View
) -> tuple[list[dict[str, Any]], list[int]]:
    """Return the distinct layouts, and which of them each shape has. All are arranged to suit the largest shape."""
    largest = LayoutKey(*(tuple(map(max, zip(*sizes, strict=True))) for sizes in zip(*shapes, strict=True)))
    ways = foldings(len(largest.lines), edges)
    if len(edges) > _FEW_EDGES:
        shapes, ways = [largest] * len(shapes), ways[:1]
    best = max(product(("LR", "TB"), ways), key=lambda way: _scale(_layout(edges, largest, *way), view))
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
    return [_layout(edges, shape, *best) for shape in numbers], [numbers[shape] for shape in shapes]


def _scale(layout: dict[str, Any], view: View) -> float:
    return float(min(1, view.width / layout["width"], view.height / layout["height"]))


def _layout(edges: list[tuple[int, int]], shape: LayoutKey, direction: str, turned: tuple[bool, ...]) -> dict[str, Any]:
    edges = [(b, a) if turn else (a, b) for (a, b), turn in zip(edges, turned, strict=True)]
    cards = [(_CARD_WIDTH, _CARD_FRAME + _LINE_HEIGHT * lines) for lines in shape.lines]
    captions = [(min(150, max(56, 8 * characters + 12)), _CAPTION_HEIGHT) for characters in shape.captions]
    with _GRAPHVIZ, pygraphviz.AGraph(directed=True, strict=False, rankdir=direction, nodesep=0.4) as graph:
        graph.graph_attr["ranksep"] = 0.5
        for number, (width, height) in enumerate(cards):
            inches = {"width": width / _POINTS_PER_INCH, "height": height / _POINTS_PER_INCH}
            graph.add_node(number, shape="box", fixedsize=True, label="", **inches)
        for number, (ends, (width, height)) in enumerate(zip(edges, captions, strict=True)):
            blank = f'<<TABLE FIXEDSIZE="TRUE" WIDTH="{width}" HEIGHT="{height}"><TR><TD></TD></TR></TABLE>>'
            graph.add_edge(*ends, key=str(number), label=blank, dir="both", arrowsize=1.2)
        graph.layout("dot")
        left, bottom, right, top = map(float, graph.graph_attr["bb"].split(","))

        def point(text: str) -> list[float]:
            x, y = map(float, text.split(",")[-2:])
            return [round(x - left + _MARGIN, 1), round(top - y + _MARGIN, 1)]

        routes = []
        for number, (ends, size) in enumerate(zip(edges, captions, strict=True)):
            placed = graph.get_edge(*ends, key=str(number)).attr
            # With an arrow at each end, a route is the two tips and then the Bézier points between the arrows' bases.
            start, end, *curve = map(point, placed["pos"].split())
            if turned[number]:
                start, end, curve = end, start, curve[::-1]
            routes.append({"start": start, "end": end, "curve": curve, "caption": [*point(placed["lp"]), *size]})
        return {
            "width": right - left + 2 * _MARGIN,
            "height": top - bottom + 2 * _MARGIN,
            "cards": [[*point(graph.get_node(number).attr["pos"]), *size] for number, size in enumerate(cards)],
            "routes": routes,
        }
