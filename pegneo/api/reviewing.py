"""List the pairs to review, from one snapshot."""

import threading
from collections.abc import Mapping
from typing import Any, TypedDict

from pegneo.api.query_call import DEFAULT_ERROR, check_text
from pegneo.api.request import Limits
from pegneo.lineage.worlds import Sampling
from pegneo.model.graph import EntityGraph
from pegneo.model.pairs import same
from pegneo.model.settings import check_count
from pegneo.probability.estimate import Precision
from pegneo.probability.review import Pick, picks_for_answers, picks_overall
from pegneo.probability.run import PreparedQuery, QueryRequest
from pegneo.results.numbers import Probability
from pegneo.results.pairs import Pair
from pegneo.storage.store import GraphStore


class ReviewOptions(TypedDict, total=False):
    #: The values of `$name`.
    parameters: Mapping[str, Any] | None
    #: Seconds until `QueryTimeoutError`.
    timeout: float | None
    #: Setting this event, from any thread, ends the call with `QueryCancelledError`.
    cancel: threading.Event | None
    threads: int | None


def review(store: GraphStore, text: Any, top: int, options: ReviewOptions) -> list[Pair]:
    limits, top, seed = Limits(options, ReviewOptions), check_count("top", top, least=1), store.meaning["seed"]
    sampling = Sampling(seed, limits.threads)
    with limits.call:
        if text is None:
            picks = picks_overall(store, sampling, top)
        else:
            # A verdict may lift any answer, however rare it is now.
            request = QueryRequest(check_text(text), limits.parameters, Precision(0, DEFAULT_ERROR), seed, ())
            picks = picks_for_answers(PreparedQuery(store, request), sampling, top)
        return [_pair(store.graph, pick) for pick in picks]


def _pair(graph: EntityGraph, pick: Pick) -> Pair:
    is_estimated, description = graph.estimated[graph.component_of[pick.left]], graph.description
    p = (pick.p, pick.error) if is_estimated else same(graph, pick.left, pick.right, graph.meaning["seed"])
    records = description.properties.of(pick.left), description.properties.of(pick.right)
    return Pair(description.id_of(pick.left), description.id_of(pick.right), Probability(*p), pick.gain, records)
