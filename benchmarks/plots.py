"""Plot panels of lines as one picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

_COLUMNS = 3


class Panel(NamedTuple):
    title: str
    x_title: str
    x: Sequence[object]
    y_title: str
    #: A value for each x, or None where there is none. A name "A, B" takes its colour from A and its dashes from B.
    series: Mapping[str, Sequence[float | None]]
    log: bool = True


def plot(panels: Sequence[Panel], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    columns, rows = min(_COLUMNS, len(panels)), -(-len(panels) // _COLUMNS)
    figure = Figure(figsize=(13, 4 * rows), layout="constrained")
    shared = len({tuple(panel.series) for panel in panels}) == 1
    for place, panel in enumerate(panels, 1):
        axes, names = figure.add_subplot(rows, columns, place), [key.partition(", ") for key in panel.series]
        colours, dashes = (list(dict.fromkeys(name[part] for name in names)) for part in (0, 2))
        for (first, _, second), (key, values) in zip(names, panel.series.items(), strict=True):
            style = f"C{colours.index(first)}o" + ("-", "--", ":")[dashes.index(second)]
            ticks = [f"{x:,}" if isinstance(x, int) else str(x) for x in panel.x]
            axes.plot(ticks, [float("nan") if v is None else v for v in values], style, markersize=4, label=key)
        axes.set(title=panel.title, xlabel=panel.x_title, ylabel=panel.y_title, yscale="log" if panel.log else "linear")
        if panel.log:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.tick_params(axis="x", labelsize=8)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.grid(axis="y", alpha=0.3)
        if not shared:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    if shared:
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=80)
