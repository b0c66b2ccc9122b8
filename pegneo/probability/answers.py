"""Make the final answers: apply the threshold, and the last ORDER BY, SKIP and LIMIT."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from pegneo.execution.batch import Batch, grouped_by
from pegneo.execution.sort import signed_ranks
from pegneo.execution.vectors import AsValues
from pegneo.lineage.methods import Method
from pegneo.model.arrays import Floats, Longs, sort_order
from pegneo.model.settings import TOLERANCE
from pegneo.planning.binder.scope import PROBABILITY
from pegneo.planning.result_shape import SIDE
from pegneo.probability.computed import Computed, Summary
from pegneo.probability.run import PreparedQuery
from pegneo.runtime.context import current_call
from pegneo.values.evaluate import evaluate
from pegneo.values.frame import Frame

_TITLES = [method.title for method in Method]


class FinalAnswers(NamedTuple):
    #: It has the result's columns, and where a UNION has aggregates the side that each answer is from.
    rows: Batch
    p: Floats
    #: It is above 0 where anything about an answer is estimated.
    error: Floats
    summaries: dict[str, Summary]
    #: How many of the probabilities, and of the means, each method gave.
    methods: Counter[str]
    mean_methods: Counter[str]


def finish(query: PreparedQuery, computed: Computed) -> FinalAnswers:
    shape, chosen = query.result, (computed.p >= query.request.precision.alpha * (1 - TOLERANCE)).nonzero()[0]
    rows = computed.answers.with_columns({title: summary.values for title, summary in computed.summaries.items()})
    chosen = chosen[_in_order(query, rows, chosen, computed.p[chosen])]
    if SIDE in shape.splitting:
        chosen = chosen[grouped_by(rows.take(chosen), shape.titles)[1]]
    rows = rows.only(dict.fromkeys([*shape.titles, *shape.splitting])).take(chosen := chosen[query.kept]).materialized()
    current_call().memory.require_for_result(rows.nbytes)
    mean_methods: Counter[str] = Counter()
    error, summaries = computed.error[chosen], {title: x.take(chosen) for title, x in computed.summaries.items()}
    for summary in summaries.values():
        mean_methods += _counted(summary.methods)
        # A row is marked for its mean's sake too.
        error = np.where((error == 0) & (summary.errors != 0), 1 / max(1, computed.worlds), error)
    return FinalAnswers(rows, computed.p[chosen], error, summaries, _counted(computed.methods[chosen]), mean_methods)


def no_answers(query: PreparedQuery) -> FinalAnswers:
    rows = Batch.certain(dict.fromkeys(query.result.titles, pa.nulls(0)), 0)
    return FinalAnswers(rows, np.zeros(0), np.zeros(0), {}, Counter(), Counter())


def _counted(methods: Longs) -> Counter[str]:
    return Counter({_TITLES[number]: count for number, count in enumerate(np.bincount(methods).tolist()) if count})


def _in_order(query: PreparedQuery, rows: Batch, chosen: Longs, p: Floats) -> Longs:
    """Sort some rows by ORDER BY, and then put the most probable first."""
    keys = []
    if order := query.result.order:
        frame = Frame.of(query.environment, AsValues({PROBABILITY: pa.array(p), **rows.take(chosen).vectors}), len(p))
        keys = [(frame[key] if isinstance(key, str) else evaluate(key, frame), descending) for key, descending in order]
    if np.count_nonzero(p != 1):
        mantissa, exponent = np.frexp(p)
        # The last digits are noise, and must not settle a tie.
        keys.append((pa.array(np.ldexp(mantissa.round(12), exponent)), True))
    return sort_order(*(signed_ranks(*key) for key in keys)) if keys else np.arange(len(p))
