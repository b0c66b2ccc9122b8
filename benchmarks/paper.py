"""Repeat the experiments of Moustafa, Kimmig, Deshpande and Getoor. All plans but `default` are theirs: no rings."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

import pegneo
from benchmarks.measure import BRIEF, geometric_mean, once, timed_query
from benchmarks.plots import Panel
from benchmarks.setting import ALPHA, Bench
from pegneo.storage.estimate import Estimate, sample_shapes
from pegneo.synthetic import Cutter, GeneratedQuery, random_query

_LENGTHS, _BETAS = (1, 2, 3), (0.1, 0.5, 0.9)
_LABELS = [f"L{label}" for label in range(10)]
_SIZES = ((3, 3), (5, 10), (7, 21), (9, 36), (11, 44), (13, 52), (15, 60))
_DENSITIES = tuple((15, edges) for edges in (20, 40, 60, 80, 100))
_MIXED = ((5, 5), (5, 9), (10, 20), (10, 40))
_UNCERTAINTIES, _ALPHAS = (0.2, 0.4, 0.6, 0.8, 1.0), (0.3, 0.5, 0.7, 0.9)
_CYCLE = GeneratedQuery("random", _LABELS[:5], [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)])
_STEPS = ("read paths", "prune by context", "reduce by structure", "reduce by upper bounds")

_paper = partial(pegneo.Strategy, paths="cover", rings=False)
_PLANS = {f"L={length}": _paper(max_length=length) for length in _LENGTHS} | {
    "random decomposition": _paper(paths="random"),
    "no reduction": _paper(reduce_by_structure=False, reduce_by_bounds=False),
    "default": pegneo.Strategy(),
}
Table = dict[str, list[float | None]]


def _samples(bench: Bench, data: pegneo.Description) -> list[Estimate]:
    with bench.index(data, max_length=1, rings=False, beta=1.0) as index:
        return sample_shapes(index._session.snapshot().graph)


def offline(bench: Bench) -> None:
    seconds: Table = defaultdict(list)
    sizes: Table = defaultdict(list)
    for references in bench.sizes.series:
        data = bench.graph(references)
        samples = _samples(bench, data)
        for length in _LENGTHS:
            for beta in _BETAS:
                name, fits = f"L={length}, beta={beta}", samples[length - 1].rows(beta) <= bench.sizes.most_paths
                with bench.folder() as folder:
                    build = partial(pegneo.build, data, folder, max_length=length, beta=beta, rings=False)
                    seconds[name].append(once(build) if fits else None)
                    sizes[name].append(
                        sum(path.stat().st_size for path in folder.rglob("shard-*")) / 1e6 if fits else None
                    )
    panels = [
        Panel(title, "references", bench.sizes.series, unit, table)
        for title, unit, table in (("Build", "s", seconds), ("Path index", "MB", sizes))
    ]
    bench.report.figure("offline", panels)
    bench.report.say(f"A dash is an index of more than {bench.sizes.most_paths:,.0f} paths, which was not built.")


def _queries(bench: Bench, sizes: tuple[tuple[int, int], ...]) -> list[GeneratedQuery]:
    randoms = {size: np.random.default_rng([3, *size]) for size in sizes}
    return [random_query(randoms[size], _LABELS, *size) for size in sizes for _ in range(bench.sizes.queries_each)]


@contextmanager
def _longest(bench: Bench, references: int, uncertainty: float, beta: float) -> Iterator[pegneo.Index]:
    data = bench.graph(references, uncertainty)
    samples = _samples(bench, data)
    length = max(
        length for length in _LENGTHS if length == 1 or samples[length - 1].rows(beta) <= bench.sizes.most_paths
    )
    with bench.index(data, max_length=length, beta=beta) as index:
        yield index


def _add_times(bench: Bench, table: Table, index: pegneo.Index, queries: list[GeneratedQuery], alpha: float) -> None:
    longest = index.status().settings["max_length"]
    for name, plan in _PLANS.items():
        times = (
            timed_query(index.count, query.text, alpha, bench.sizes.plan_limit, BRIEF, strategy=plan).seconds
            for query in queries
        )
        table[name].append(1000 * geometric_mean(times) if plan.max_length <= longest or name == "default" else None)


def _search_spaces(index: pegneo.Index, query: GeneratedQuery, alpha: float, length: int) -> list[float | None]:
    """Return log10 of the search space after each of `_STEPS`: None if it is empty, or the paths aren't indexed."""
    if length > index.status().settings["max_length"]:
        return [None] * len(_STEPS)
    steps = index.match(query.text, alpha, limit=1, strategy=_paper(max_length=length)).plan.steps
    sizes = {step.name: step.log_search_space for step in steps if math.isfinite(step.log_search_space)}
    return [sizes.get(name) for name in _STEPS]


def online(bench: Bench) -> None:
    base, mixed = bench.sizes.small, _queries(bench, _MIXED)
    cut = Cutter(bench.graph(base)).cut(np.random.default_rng(0), 5, 7)
    tables: dict[str, Table] = defaultdict(lambda: defaultdict(list))
    for uncertainty in _UNCERTAINTIES:
        with _longest(bench, base, uncertainty, _BETAS[0]) as index:
            _add_times(bench, tables["uncertainty"], index, mixed, ALPHA)
            for length in _LENGTHS:
                _, before, *after = _search_spaces(index, _CYCLE, _BETAS[0], length)
                for name, left in zip(("by structure", "and by bounds"), after, strict=True):
                    share = None if left is None or before is None else left - before
                    tables["reduction"][f"L={length}, {name}"].append(share)
                if uncertainty in _UNCERTAINTIES[:2]:
                    tables["space"][f"L={length}, {uncertainty:.0%} uncertain"] = _search_spaces(
                        index, cut, ALPHA, length
                    )
            if uncertainty == 0.2:
                for name, sizes in (("size", _SIZES), ("density", _DENSITIES)):
                    for size in sizes:
                        _add_times(bench, tables[name], index, _queries(bench, (size,)), ALPHA)
                for alpha in _ALPHAS:
                    _add_times(bench, tables["threshold"], index, mixed, alpha)
    for references in bench.sizes.series:
        with _longest(bench, references, 0.2, ALPHA) as index:
            _add_times(bench, tables["graph"], index, mixed, ALPHA)
    bench.report.say(
        f"The paper's online experiments count the matches of random queries, at {base:,} references and alpha {ALPHA} "
        f"unless varied. Times are geometric means, with a limit of {bench.sizes.plan_limit:g} s. The search space is "
        f"of a q(5,7) cut out of the first graph, and the reduction of a five-cycle at alpha {_BETAS[0]}. A dash is an "
        "index that was too large, or a search space that was empty."
    )
    times = [
        Panel("Query size", "q(nodes, edges)", [f"{n},{m}" for n, m in _SIZES], "ms", tables["size"]),
        Panel("Query density", "edges on 15 nodes", [edges for _, edges in _DENSITIES], "ms", tables["density"]),
        Panel("Uncertainty", "share uncertain", _UNCERTAINTIES, "ms", tables["uncertainty"]),
        Panel("Graph size", "references", bench.sizes.series, "ms", tables["graph"]),
        Panel("Threshold", "alpha", _ALPHAS, "ms", tables["threshold"]),
    ]
    bench.report.figure("online", times)
    reductions = [
        Panel("Search space", "after", ["index", "context", "structure", "bounds"], "log10", tables["space"], False),
        Panel("Reduction", "share uncertain", _UNCERTAINTIES, "log10 of the share left", tables["reduction"], False),
    ]
    bench.report.figure("search-space", reductions)
