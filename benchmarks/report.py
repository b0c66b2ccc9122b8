"""Print results as they come, and keep them as Markdown and plots."""

import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import psutil

#: A value for each x, or None where there is none.
Series = Mapping[str, Sequence[float | None]]


class Panel(NamedTuple):
    title: str
    x_title: str
    x: Sequence[object]
    y_title: str
    series: Series
    log: bool = True


def number(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


class Report:
    def __init__(self, folder: Path, arguments: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._ratios = folder, list[list[object]]()
        (folder / "report.md").write_text("")
        versions = ", ".join(f"{name} {version(name)}" for name in ("pegneo", "numba", "duckdb", "neo4j"))
        machine = f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.machine()}"
        self.say(
            f"# Benchmark\n\n`python -m benchmarks {arguments}` on {machine}; "
            f"Python {platform.python_version()}, {versions}."
        )

    def say(self, text: str) -> None:
        print(text, end="\n\n", flush=True)
        with (self._folder / "report.md").open("a", encoding="utf-8") as file:
            print(text, end="\n\n", file=file)

    def table(self, title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
        lines = [header, ["---"] * len(header), *rows]
        self.say(f"## {title}\n\n" + "\n".join(f"| {' | '.join(map(number, line))} |" for line in lines))

    def ratio(
        self, measure: str, value: float, unit: str = "x", least: float | None = None, most: float | None = None
    ) -> None:
        goal = f"at least {least:g}" if least is not None else f"at most {most:g}" if most is not None else None
        reached = (least is None or value >= least) and (most is None or value <= most)
        self._ratios.append(
            [measure, number(value) + unit, goal and goal + unit, goal and ("yes" if reached else "NO")]
        )
        self.say(f"{measure}: {number(value)}{unit}")

    def figure(self, name: str, panels: Sequence[Panel]) -> None:
        """Each panel as a table, and all of them as one plot."""
        from matplotlib.figure import Figure

        columns = min(3, len(panels))
        figure = Figure(figsize=(4.6 * columns, 3.5 * -(-len(panels) // columns)), layout="constrained")
        for place, panel in enumerate(panels, 1):
            self.table(
                f"{panel.title}: {panel.y_title}",
                [panel.x_title, *panel.x],
                [[key, *values] for key, values in panel.series.items()],
            )
            axes = figure.add_subplot(-(-len(panels) // columns), columns, place)
            for key, values in panel.series.items():
                axes.plot(
                    list(map(number, panel.x)),
                    [float("nan") if v is None else v for v in values],
                    marker="o",
                    markersize=3,
                    label=key,
                )
            axes.set(
                title=panel.title, xlabel=panel.x_title, ylabel=panel.y_title, yscale="log" if panel.log else "linear"
            )
            axes.tick_params(labelsize=7)
            axes.legend(fontsize=6)
        figure.savefig(self._folder / f"{name}.png", dpi=80)
        self.say(f"![{name}]({name}.png)")

    def finish(self) -> None:
        self.table("Ratios", ["Measure", "Measured", "Goal", "Reached"], self._ratios)
