"""Print results as they come, and keep them as Markdown and plots."""

import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.plots import Panel, plot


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

    def ratio(self, measure: str, value: float, unit: str = "x") -> None:
        self._ratios.append([measure, number(value) + unit])
        self.say(f"{measure}: {number(value)}{unit}")

    def figure(self, name: str, panels: Sequence[Panel]) -> None:
        """Report each panel as a table, and all of them as one plot."""
        for panel in panels:
            rows = [[key, *values] for key, values in panel.series.items()]
            self.table(f"{panel.title}: {panel.y_title}", [panel.x_title, *panel.x], rows)
        plot(panels, self._folder / f"{name}.png")
        self.say(f"![{name}]({name}.png)")

    def finish(self) -> None:
        self.table("Ratios", ["Measure", "Measured"], self._ratios)
