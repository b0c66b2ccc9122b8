"""A query's arguments, checked."""

import threading
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any, TypedDict

from pegneo.errors import InputError, suggestion
from pegneo.matching.binder import compile_pattern
from pegneo.matching.networkx_pattern import pattern_text
from pegneo.matching.run import Control
from pegneo.matching.strategy import Strategy
from pegneo.model.description import Description
from pegneo.model.settings import TOLERANCE, check_choice, check_count, check_flag, check_fraction
from pegneo.runtime.compiled import cores
from pegneo.runtime.context import CallContext
from pegneo.storage.store import GraphStore

if TYPE_CHECKING:
    import distributed

_DEFAULT_STRATEGY = Strategy()
#: The threshold of a query for the top matches that gives no alpha.
_ANY_PROBABILITY = 1e-300


class QueryOptions(TypedDict, total=False):
    #: Only the most probable matches, in order. Alpha is then optional. Ties at the end are broken arbitrarily.
    top: int | None
    #: Stop after this many matches.
    limit: int | None
    #: One match per occurrence, not one per symmetry of the pattern.
    distinct: bool
    #: Seconds until `QueryTimeoutError`.
    timeout: float | None
    #: Setting this event, from any thread, ends the call with `QueryCancelledError`.
    cancel: threading.Event | None
    #: The values of `$name`.
    parameters: Mapping[str, Any] | None
    #: "auto", "always" or "never": when to check the matches against Neo4j.
    verify: str
    threads: int | None
    strategy: Strategy | None
    #: Split the search over the workers of a Dask cluster.
    client: "distributed.Client | None"


class Limits:
    """The options that `match` and `query` share."""

    def __init__(self, options: Mapping[str, Any], known: type) -> None:
        self.call = new_call(options.get("timeout"), options.get("cancel"))
        for name in options:
            if name not in known.__annotations__:
                raise InputError(f"{name!r} is not an option of a query. {suggestion(name, known.__annotations__)}")
        threads = options.get("threads")
        self.threads = cores() if threads is None else check_count("threads", threads, least=1)
        self.verify, self.client = options.get("verify", "auto"), options.get("client")
        self.parameters = options.get("parameters") or {}
        check_choice("verify", self.verify, ("auto", "always", "never"))
        if self.parameters and not isinstance(self.parameters, Mapping):
            raise InputError(f"parameters must map names to values, not {self.parameters!r}")


def new_call(timeout: Any, cancel: Any) -> CallContext:
    if timeout is not None and not (isinstance(timeout, Real) and float(timeout) > 0):
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}")
    if cancel is not None and not callable(getattr(cancel, "is_set", None)):
        raise InputError(f"cancel must be a threading.Event, not {cancel!r}")
    return CallContext(None if timeout is None else float(timeout), cancel)


def reference_number(description: Description, reference: Any) -> int:
    if (number := description.find(str(reference))) is None:
        raise InputError(f"No reference has the id {reference!r}.")
    return number


class Request(Limits):
    def __init__(self, store: GraphStore, pattern: Any, alpha: float | None, options: QueryOptions) -> None:
        super().__init__(options, QueryOptions)
        graph, top, limit, parameters = store.graph, options.get("top"), options.get("limit"), self.parameters
        self.top = None if top is None else check_count("top", top, least=1)
        self.limit = None if limit is None else check_count("limit", limit, least=0)
        self.distinct = check_flag("distinct", options.get("distinct", False))
        self.strategy = options.get("strategy") or _DEFAULT_STRATEGY
        if not isinstance(self.strategy, Strategy):
            raise InputError(f"strategy must be a pegneo.Strategy, not {self.strategy!r}")

        if not isinstance(pattern, str):
            pattern, parameters = pattern_text(pattern)
        with self.call:
            self.pattern, limit, self.query_graph, self.decompositions = compile_pattern(store, pattern, parameters)
        if limit is not None:
            self.limit = limit if self.limit is None else min(self.limit, limit)
        if self.top is not None and self.limit is not None:
            self.top = self.limit = min(self.top, self.limit)

        if alpha is None and self.top is None:
            raise InputError("Give alpha, the least probability of a match (--alpha), or ask for the top few (--top).")
        self.alpha = max(graph.floor, _ANY_PROBABILITY) if alpha is None else check_fraction("alpha", alpha)
        self.threshold, self.open_ended = self.alpha * (1 - TOLERANCE), alpha is None
        if self.alpha < graph.floor:
            raise InputError(
                f"Entities rarer than {graph.floor:g} were left out of this index, so it can't answer for alpha "
                f"{self.alpha:g}. Rebuild it with `--floor {self.alpha:g}` (floor={self.alpha:g} in Python)."
            )

    def control(self, wants_rows: bool = True) -> Control:
        return Control(self.threshold, self.threads, wants_rows)
