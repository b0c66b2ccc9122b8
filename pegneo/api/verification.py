"""Weigh matches again by what Neo4j holds now.

The part of the database around the matches is built into a small entity graph, by the same code as the whole. The
matches that hold there become results of that graph, so their properties and reasons are current too.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pegneo.api.export import Distinct
from pegneo.api.matches import Matches
from pegneo.api.request import Request
from pegneo.api.search import Verifier
from pegneo.database.connection import Connection
from pegneo.database.evidence import Evidence
from pegneo.database.source import Source
from pegneo.index.snapshot import Snapshot
from pegneo.matching.pipeline import weigh
from pegneo.model.answers import replaying
from pegneo.model.graph import build_graph
from pegneo.model.identity import infer_identity


def verifier(connection: Connection, source: Source, snapshot: Snapshot, request: Request) -> Verifier:
    control, columns = request.control(), snapshot.graph.description.references.schema
    text = [column.name for column in columns if pa.types.is_large_string(column.type)]
    evidence = Evidence(connection, source, text, control.check_time)
    settings = replaying(snapshot.manifest["settings"], snapshot.answers)
    if not request.open_ended:
        # An index that left nothing out answers below its floor, and an entity may have sunk there since.
        settings = replace(settings, floor=min(settings.floor, request.alpha))

    def verify(matches: Matches) -> Matches:
        entities, which = np.unique(matches._rows, return_inverse=True)
        groups = Distinct(snapshot.graph, entities, which).lists("id").to_pylist()
        description = evidence.around(reference for group in groups for reference in group)
        if description is None:
            return matches[:0]
        inference = infer_identity(description, settings)
        control.check_time()
        ids = description.references["id"].take(inference.identity.members).to_pylist()
        start = inference.identity.member_start.tolist()
        numbers = {tuple(ids[start[number] : start[number + 1]]): number for number in range(len(start) - 1)}
        now = np.array([numbers.get(tuple(group), -1) for group in groups], np.int32)
        if (now < 0).all():
            return matches[:0]
        graph = build_graph(description, inference._replace(identity=inference.identity.only(now[now >= 0])), settings)
        rows = np.where(now >= 0, np.cumsum(now >= 0) - 1, -1).astype(np.int32)[which.reshape(matches._rows.shape)]
        return Matches(
            graph,
            matches._pattern,
            [weigh(graph, matches._pattern, rows[(rows >= 0).all(axis=1)], control)],
            matches.plan,
        )

    return verify
