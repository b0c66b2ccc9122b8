"""Time the exact methods on graphs that have far too many worlds to list."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import pegneo
from benchmarks.measure import in_turns, once, timed
from benchmarks.setting import Bench

_BUILD: dict[str, Any] = {"edge_merge": "disjunct", "max_length": 1, "rings": False}
_DIRECTED, _UNDIRECTED = (f"MATCH ({{id: 's'}})-[*]-{arrow}({{id: 't'}}) RETURN true" for arrow in (">", ""))
_ALPHA = 1e-300
Pairs = Iterable[tuple[str, str]]


class _Case(NamedTuple):
    name: str
    graph: pegneo.Description
    query: str
    assume: tuple[tuple[str, str, bool], ...] = ()


def _graph(edges: Pairs, low: float, high: float, links: Pairs = (), link_p: float = 0.9) -> pegneo.Description:
    """The edges' probabilities are drawn from between `low` and `high`."""
    edges, links = list(edges), list(links)
    source, target = zip(*edges, strict=True)
    p = np.random.default_rng(0).uniform(low, high, len(edges))
    tables = {"edges": {"source": source, "target": target, "type": ["T"] * len(p), "p": p}}
    tables["references"] = {"id": sorted({end for pair in edges + links for end in pair})}
    if links:
        tables["links"] = dict(zip(("left", "right"), zip(*links, strict=True), strict=True), p=[link_p] * len(links))
    given: dict[str, Any] = {name: pa.table(columns) for name, columns in tables.items()}
    return pegneo.read(**given)


def _grid(width: int, length: int, low: float = 0.98, high: float = 0.999) -> pegneo.Description:
    def name(step: int, rail: int) -> str:
        return {(0, 0): "s", (length - 1, width - 1): "t"}.get((step, rail), f"n{step}_{rail}")

    along = [(name(step, rail), name(step + 1, rail)) for step in range(length - 1) for rail in range(width)]
    across = [(name(step, rail), name(step, rail + 1)) for step in range(length) for rail in range(width - 1)]
    return _graph(along + across, low, high)


def _cases() -> list[_Case]:
    hops = zip(["s", *(f"b{n}" for n in range(60))], [*(f"a{n}" for n in range(60)), "t"], strict=True)
    chain, pairs = list(hops), [(f"a{n}", f"b{n}") for n in range(60)]
    holdings = [("s", f"f{n}") for n in range(20)] + [(f"f{n}", f"x{n}_{m}") for n in range(20) for m in range(20)]
    owned = _graph(holdings, 0.01, 0.2)
    return [
        _Case("A ladder of 2,998 edges", _grid(2, 1000), _DIRECTED),
        _Case("The same, without arrows", _grid(2, 1000), _UNDIRECTED),
        _Case("A grid of 4 by 12, without arrows", _grid(4, 12, 0.5, 0.99), _UNDIRECTED),
        _Case("A ladder of 100 unlikely edges", _grid(2, 34, 0.2, 0.5), _UNDIRECTED),
        _Case("A chain through 60 links", _graph(chain, 0.9, 0.99, pairs), _DIRECTED),
        _Case(
            "The same, assuming 60 links of 0.03",
            _graph(chain, 0.9, 0.99, pairs, 0.03),
            _DIRECTED,
            tuple((*pair, True) for pair in pairs),
        ),
        _Case("Any of 400 two-hop matches", owned, "MATCH ()-->()-->() RETURN true"),
        _Case("Their mean count", owned, "MATCH ()-->()-->() RETURN count(*)"),
        _Case("At least 50 of 420 edges", owned, "MATCH ()-->() WITH count(*) AS n WHERE n >= 50 RETURN true"),
    ]


def exact_methods(bench: Bench) -> None:
    rows: list[list[Any]] = []
    for case in _cases():
        with bench.index(case.graph, **_BUILD) as index:
            seconds, answers = timed(partial(index.query, case.query, _ALPHA, assume=case.assume))
            if answers[0].approximate:
                raise AssertionError(f"{case.name} is not exact")
            methods = ", ".join(answers.plan.mean_methods or answers.plan.methods)
            rows.append([case.name, f"{answers[0].probability:.3g}", methods, 1e3 * seconds])
    bench.report.table("Exact answers (ms)", ["Question", "Probability", "Method", "Time"], rows)
    with bench.index(_grid(2, 500), **_BUILD) as short, bench.index(_grid(2, 4000), **_BUILD) as long:
        asks = [partial(once, partial(index.query, _DIRECTED, _ALPHA)) for index in (short, long)]
        few, many = in_turns(asks, 5)
    bench.report.ratio("Time for a ladder eight times as long", many / few)
