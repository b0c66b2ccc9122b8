"""List the pairs to review, from one state of the graph."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, TypedDict

import numpy as np

from pegneo.api.query_call import DEFAULT_ERROR, check_text
from pegneo.api.request import Limits
from pegneo.lineage.worlds import Sampling
from pegneo.model.settings import check_count
from pegneo.probability.estimate import Precision
from pegneo.probability.review import Pick, picks_for_answers, picks_overall
from pegneo.probability.run import PreparedQuery, QueryRequest
from pegneo.results.numbers import Probability
from pegneo.results.pairs import Pair
from pegneo.storage.entities import same
from pegneo.storage.store import GraphStore


class ReviewOptions(TypedDict, total=False):
    #: The values of `$name`.
    parameters: Mapping[str, Any] | None
    #: Seconds until `QueryTimeoutError`.
    timeout: float | None
    #: Setting this event, from any thread, ends the call with `QueryCancelledError`.
    cancel: threading.Event | None
    threads: int | None


def review(current: Callable[[], GraphStore], text: Any, top: int, options: ReviewOptions) -> list[Pair]:
    limits, top = Limits(options, ReviewOptions), check_count("top", top, least=1)
    with limits.call:
        store = current()
        sampling = Sampling(seed := store.meaning["seed"], limits.threads)
        if text is None:
            picks = picks_overall(store, sampling, top)
        else:
            # A verdict may lift any answer, however rare it is now.
            request = QueryRequest(check_text(text), limits.parameters, Precision(0, DEFAULT_ERROR), seed, ())
            picks = picks_for_answers(PreparedQuery(store, request), sampling, top)
        return [_pair(store, pick) for pick in picks]


def _pair(store: GraphStore, pick: Pick) -> Pair:
    is_estimated, description = store.is_estimated(np.array([pick.left]))[0], store.description
    p = (pick.p, pick.error) if is_estimated else same(store, pick.left, pick.right)
    records = description.properties.of(pick.left), description.properties.of(pick.right)
    return Pair(description.id_of(pick.left), description.id_of(pick.right), Probability(*p), pick.gain, records)
