"""Answer one query from one state of the graph."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypedDict, cast

from pegneo.api.request import Limits, reference_number
from pegneo.errors import InputError, PatternError
from pegneo.lineage.worlds import Sampling
from pegneo.matching.pattern import Pattern
from pegneo.matching.pipeline import prepare
from pegneo.matching.plan import Trace
from pegneo.matching.query_graph import query_graph_of
from pegneo.matching.run import Control, run
from pegneo.matching.strategy import Strategy
from pegneo.model.arrays import Ids
from pegneo.model.settings import TOLERANCE, check_count, check_flag, check_fraction
from pegneo.planning.logical import IndexMatch
from pegneo.probability.answers import finish, no_answers
from pegneo.probability.computation import compute_probabilities, intervals_of
from pegneo.probability.computed import Spread
from pegneo.probability.estimate import Precision
from pegneo.probability.result import QueryResult
from pegneo.probability.run import Assumption, PreparedQuery, QueryRequest
from pegneo.probability.trace import QueryPlan
from pegneo.probability.why.answers import Explainer
from pegneo.runtime.context import CallContext
from pegneo.runtime.reporting import notice
from pegneo.storage.snapshot import Snapshot
from pegneo.storage.store import GraphStore
from pegneo.syntax.options import options_in
from pegneo.values.statement import Statement

if TYPE_CHECKING:
    import distributed

DEFAULT_ALPHA = DEFAULT_ERROR = 0.01
_STRATEGY = Strategy()


class AskOptions(TypedDict, total=False):
    #: The values of `$name`.
    parameters: Mapping[str, Any] | None
    #: Pairs of ids, each with whether the two are taken to be one entity.
    assume: Iterable[tuple[str, str, bool]] | None
    #: The standard error that an estimate should reach.
    error: float | None
    #: For sampling. Default: the build's.
    seed: int | None
    #: Seconds until `QueryTimeoutError`.
    timeout: float | None
    #: Setting this event, from any thread, ends the call with `QueryCancelledError`.
    cancel: threading.Event | None
    #: "auto" and "always" answer for Neo4j as it is now. "never" asks no server, and answers from the workspace.
    verify: str
    threads: int | None
    #: Sample on the workers of a Dask cluster.
    client: "distributed.Client | None"


class Answered(NamedTuple):
    result: QueryResult
    plan: QueryPlan
    call: CallContext


class QueryCall:
    """Once it is made, its options are checked. The query is compiled for each state of the graph that it is put to."""

    def __init__(self, text: Any, alpha: float | None, options: AskOptions) -> None:
        if written := options_in(check_text(text)):
            # An argument wins over an option in the text.
            in_text = written.pop("alpha", None)
            given = {name: value for name, value in options.items() if value is not None}
            alpha, options = in_text if alpha is None else alpha, cast(AskOptions, written | given)
        self._text, self.limits = text, Limits(options, AskOptions)
        error, seed = options.get("error"), options.get("seed")
        self._precision = Precision(
            DEFAULT_ALPHA if alpha is None else check_fraction("alpha", alpha),
            DEFAULT_ERROR if error is None else check_fraction("error", error),
        )
        self._seed = None if seed is None else check_count("seed", seed, least=0)
        self._assumed = _assumed(options.get("assume"))

    def prepare(self, snapshot: Snapshot, store: GraphStore) -> PreparedQuery:
        """Check and compile the query, within the call."""
        seed, number = (
            store.meaning["seed"] if self._seed is None else self._seed,
            partial(reference_number, store.description),
        )
        assumptions = tuple(Assumption(number(left), number(right), same) for left, right, same in self._assumed)
        request = QueryRequest(self._text, self.limits.parameters, self._precision, seed, assumptions)
        return PreparedQuery(store, request, matcher=partial(_index_matches, snapshot))

    def answer(self, snapshot: Snapshot, store: GraphStore) -> Answered:
        query, call, worlds = self.prepare(snapshot, store), self.limits.call, 0
        sampling = partial(Sampling, query.request.seed, self.limits.threads)
        here = partial(_spread_here, store, sampling())
        if query.mode == "EXPLAIN":
            answers = no_answers(query)
        else:
            computed = compute_probabilities(query, sampling(), self._on_cluster(snapshot, store, sampling()) or here)
            answers, worlds = finish(query, computed), computed.worlds
        intervals = partial(intervals_of, query, sampling(), here, answers.rows)
        result = QueryResult(answers, Explainer(query, answers), cache(intervals) if answers.summaries else intervals)
        return Answered(result, QueryPlan(query, answers, worlds, call.elapsed()), call)

    def _on_cluster(self, snapshot: Snapshot, store: GraphStore, sampling: Sampling) -> Spread | None:
        if self.limits.client is None or store.own_merges:  # The workers lack the functions.
            return None
        if not store.is_as_built:
            notice(
                "The graph has changed since the build, and the cluster has only the build. So this is sampled here."
            )
            return None
        from pegneo.cluster import Rounds

        return Rounds(self.limits.client, snapshot, sampling).spread


def _spread_here(
    store: GraphStore, sampling: Sampling, task: Callable[[GraphStore, Sampling], Any], rounds: range
) -> Iterable[Any]:
    return (task(store, replace(sampling, round=number)) for number in rounds)


def _index_matches(snapshot: Snapshot, match: IndexMatch, statement: Statement) -> Iterator[Ids]:
    """Search on one thread, so that the matches come in one order, which settles ties among the answers."""
    graph, control, pattern = snapshot.graph, Control(1 - TOLERANCE, 1), Pattern(statement, match.nodes, match.edges)
    query = query_graph_of(pattern, snapshot.store)
    if (program := prepare(snapshot, pattern, query, _STRATEGY, control, Trace(pattern, 0))) is not None:
        for batch in run(graph, query, program, control):
            yield graph.identity.members[batch.rows]  # Each entity has one record.


def check_text(text: Any) -> str:
    if not isinstance(text, str):
        raise PatternError(f"A query is text, not {type(text).__name__}")
    return text


def _assumed(assume: Any) -> list[tuple[Any, Any, bool]]:
    problem = f"assume must list triples, such as ('ada', 'm1', True), not {assume!r:.80}"
    if assume is not None and not isinstance(assume, Iterable):
        raise InputError(problem)
    assumptions = []
    for triple in () if assume is None else assume:
        if not isinstance(triple, tuple | list) or len(triple) != 3:
            raise InputError(problem)
        assumptions.append((triple[0], triple[1], check_flag("The last item of an assumption", triple[2])))
    return assumptions
