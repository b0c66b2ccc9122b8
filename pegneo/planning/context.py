"""What a rule may know besides the plan."""

from typing import NamedTuple

from pegneo.planning.binder.scope import ColumnNames
from pegneo.planning.result_shape import ResultShape
from pegneo.storage.store import GraphStore


class PlanContext(NamedTuple):
    """It has no parameter's value, because the plan serves them all."""

    store: GraphStore
    names: ColumnNames
    result: ResultShape
    #: No answer that is less probable than this is wanted.
    alpha: float = 0
