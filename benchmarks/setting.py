"""Define the sizes of a run, and the graphs that its sections share."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import pegneo
from benchmarks.report import Report
from pegneo.synthetic import GeneratedQuery, generate_graph, headline_queries

ALPHA = 0.7


@dataclass(frozen=True)
class Sizes:
    """These are the graphs' numbers of references, and the bounds on the work."""

    headline: int
    large: int
    #: The size of the graph for indexes of paths with three edges.
    small: int
    series: tuple[int, ...]
    queries_each: int
    #: The time limit for a peer, in seconds. A peer that takes longer counts as taking this long.
    peer_limit: float
    #: The time limit, in seconds, for a plan that is forced on pegneo.
    plan_limit: float
    #: An index with more paths than this is reported as not fitting.
    most_paths: float
    #: The number of queries of each size and density on a real graph.
    queries_per_class: int


FULL = Sizes(100_000, 1_000_000, 50_000, (50_000, 100_000, 500_000, 1_000_000), 5, 20.0, 3.0, 4.5e8, 100)
QUICK = Sizes(20_000, 200_000, 5_000, (5_000, 20_000), 1, 2.0, 0.5, 3e7, 25)


@dataclass
class Bench:
    sizes: Sizes
    scratch: Path
    report: Report
    folders: list[Path]
    rapidmatch: Path | None
    _graphs: dict[tuple[int, float], pegneo.Description] = field(default_factory=dict)

    def graph(self, references: int, uncertainty: float = 0.2) -> pegneo.Description:
        if (references, uncertainty) not in self._graphs:
            self._graphs[references, uncertainty] = generate_graph(references, uncertainty=uncertainty)
        return self._graphs[references, uncertainty]

    def queries(self, references: int) -> list[GeneratedQuery]:
        return headline_queries(self.graph(references), each=self.sizes.queries_each)

    @contextmanager
    def folder(self) -> Iterator[Path]:
        folder = Path(mkdtemp(dir=self.scratch))
        try:
            yield folder
        finally:
            shutil.rmtree(folder)

    @contextmanager
    def index(self, data: Any, **options: Any) -> Iterator[pegneo.Index]:
        with self.folder() as folder, pegneo.build(data, folder, **options) as index:
            yield index
