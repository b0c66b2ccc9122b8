"""Measure how right and how well calibrated the answers are, on graphs whose true identities are known.

The question is `MATCH (p)-[:TYPE]->(x) RETURN p.id, x.id` for the graph's commonest type of edge from a record, leaving
out each record's own values. A row is true if a record of the same true person has that value.
"""

import csv
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pegneo
from benchmarks.plots import Panel
from benchmarks.setting import Bench
from pegneo.model.arrays import Flags, Floats, Ids, Longs, distinct, expand, offsets_of, sort_order, take
from pegneo.model.description import DecisionRows, Description
from pegneo.model.primitives import connected

_ROUNDS, _EACH, _BINS, _LEAST = 3, 100, 10, 0.05
_THRESHOLDS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999, 0.9999)
_HIGH = 0.99


class Scored(NamedTuple):
    f1: float
    #: The mean gap between probability and truth, over the bins, weighted by their rows.
    calibration_error: float
    #: For each bin, the share of its rows that are true.
    reliability: list[float | None]


class Truth:
    """This holds the true rows. A row packs a record's number and a value's number into one 64-bit integer."""

    def __init__(self, description: Description, people: dict[str, str]) -> None:
        ids, edges = description.references["id"].to_pylist(), description.edges
        names = [f"person {people[ref]}" if ref in people else ref for ref in ids]
        self.person, self._number = np.unique(names, return_inverse=True)[1], {ref: at for at, ref in enumerate(ids)}
        kind = int(np.bincount(edges.type).argmax())
        self.type_name, self._edges = description.type_names[kind], take(edges, edges.type == kind)
        self._direct_rows = self._edges.source.astype(np.int64) << 32 | self._edges.target
        self._true = self._rows_under(self.person)

    def f1_of_merging(self, group: Ids) -> float:
        return self._f1(np.isin(self._rows_under(group), self._true))

    def score(self, index: pegneo.Index) -> Scored:
        table = index.query(f"MATCH (p)-[:`{self.type_name}`]->(x) RETURN p.id AS p, x.id AS x", _LEAST).to_arrow()
        record, value = (np.array(list(map(self._number.get, table[name].to_pylist())), np.int64) for name in "px")
        is_indirect = ~np.isin(rows := record << 32 | value, self._direct_rows)
        p: Floats = np.asarray(table["probability"])[is_indirect]
        true, bins = np.isin(rows[is_indirect], self._true), np.minimum(p * _BINS, _BINS - 1).astype(np.int64)
        shares = [float(true[bins == n].mean()) if (bins == n).any() else None for n in range(_BINS)]
        return Scored(self._f1(true[p >= 0.5]), float(np.abs(np.bincount(bins, p - true)).sum() / len(p)), shares)

    def _f1(self, true: Flags) -> float:
        return float(2 * true.sum() / (len(true) + len(self._true)))

    def _rows_under(self, group: Ids | Longs) -> Longs:
        origin, slot = expand(offsets_of(group, 0), group[self._edges.source])
        return np.setdiff1d(distinct(sort_order(group)[slot] << 32 | self._edges.target[origin]), self._direct_rows)


def _truth_of(folder: Path, description: Description) -> Truth | None:
    """Read the truth from `truth/people.csv`, or from ids such as `Q42-3`, whose person is the part before the dash."""
    if (path := folder / "truth" / "people.csv").exists():
        with path.open(newline="", encoding="utf-8") as file:
            return Truth(description, {row["id"]: row["person"] for row in csv.DictReader(file)})
    linked = description.references["id"].take(distinct(np.concatenate(description.links[:2]))).to_pylist()
    if not all(re.fullmatch(r"[^-]+-\d+", ref) for ref in linked):
        return None
    return Truth(description, {ref: ref.partition("-")[0] for ref in description.references["id"].to_pylist()})


def against_truth(bench: Bench) -> None:
    columns, panels = dict[str, dict[str, str]](), []
    for folder in bench.folders:
        description = pegneo.read(folder)
        if not len(description.links.p) or (truth := _truth_of(folder, description)) is None:
            continue
        cells, scored = _thresholds(description, truth), dict[str, Scored]()
        with warnings.catch_warnings(action="ignore", category=pegneo.PegneoWarning):
            for scores in ("independent", "calibrated"):
                scored[scores], scored[f"{scores}, {_ROUNDS * _EACH} decisions"] = _reviewed(
                    bench, description, truth, scores
                )
        columns[f"{folder.name}, {truth.type_name}"] = cells | {
            name: f"{score.f1:.3f}, {score.calibration_error:.3f}" for name, score in scored.items()
        }
        middles = [round((n + 0.5) / _BINS, 2) for n in range(_BINS)]
        series = {name: score.reliability for name, score in scored.items()} | {"ideal": middles}
        panels.append(
            Panel(folder.name, "Stated probability", middles, "Share of rows that are true", series, log=False)
        )
    if columns:
        rows = [[name, *(column[name] for column in columns.values())] for name in next(iter(columns.values()))]
        bench.report.table("Identity: F1, calibration error", ["", *columns], rows)
        bench.report.say(f"Decisions are {_ROUNDS} rounds of {_EACH}, answered from the truth and not by a person.")
        bench.report.figure("reliability", panels)


def _reviewed(bench: Bench, description: Description, truth: Truth, scores: str) -> tuple[Scored, Scored]:
    """Return the scores before and after the reviews."""
    pairs, scored = list[tuple[Any, Any]](), []
    for done in range(_ROUNDS + 1):
        left, right = np.array(sorted(pairs), np.int32).reshape(-1, 2).T.copy()
        decisions = DecisionRows(left, right, truth.person[left] == truth.person[right], np.zeros(len(left), np.int64))
        with bench.index(replace(description, decisions=decisions), scores=scores, edge_merge="disjunct") as index:
            if done in (0, _ROUNDS):
                scored.append(truth.score(index))
            if done < _ROUNDS:
                pairs += [
                    (description.find(pair.left), description.find(pair.right)) for pair in index.review(top=_EACH)
                ]
    return scored[0], scored[1]


def _thresholds(description: Description, truth: Truth) -> dict[str, str]:
    """Score what people do without pegneo: merging all records that links above a threshold connect."""
    links, count = description.links, len(description.references)
    merged = {cutoff: connected(count, *take(links, links.p >= cutoff)[:2]) for cutoff in _THRESHOLDS}
    f1 = {cutoff: truth.f1_of_merging(group) for cutoff, group in merged.items()}
    best, group, reviewed = max(f1, key=f1.__getitem__), merged[_HIGH], np.zeros(len(links.p), np.bool_)
    for _ in range(_ROUNDS):
        # Review the best link of the pairs of groups with the most record pairs at stake, weighted by that link's p.
        low, high = np.sort([group[links.left], group[links.right]], axis=0).astype(np.int64)
        between, size = low << 32 | high, np.bincount(group)
        order = np.argsort(-links.p * size[low] * size[high], kind="stable")
        order = order[((low != high) & ~np.isin(between, between[reviewed]))[order]]
        chosen = order[np.sort(np.unique(between[order], return_index=True)[1])[:_EACH]]
        reviewed[chosen] = True
        same = chosen[truth.person[links.left[chosen]] == truth.person[links.right[chosen]]]
        group = connected(len(size), low[same], high[same])[group]
    return {
        "Merge at 0.5": f"{f1[0.5]:.3f}",
        "Merge at the best threshold, picked with hindsight": f"{f1[best]:.3f} (at {best})",
        f"Merge at {_HIGH}, then {_ROUNDS * _EACH} reviews": f"{truth.f1_of_merging(group):.3f}",
    }
