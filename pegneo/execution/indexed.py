"""Start from the matcher's results. It has the path index, and a compiled search."""

from dataclasses import dataclass

import numpy as np

from pegneo.execution.base import Context, Operator, shown
from pegneo.execution.batch import Batch, Stream
from pegneo.lineage.circuit import TRUE, constant
from pegneo.syntax import Pattern
from pegneo.values.kinds import Kind, elements


@dataclass
class IndexedMatch(Operator):
    """The first operator of a plan, on a graph with no doubt."""

    pattern: Pattern

    def run(self, stream: Stream, context: Context) -> Stream:
        assert context.matcher is not None
        for records in context.matcher(self.pattern):
            columns = {own.key: elements(Kind.NODE, records[:, at]) for at, own in enumerate(self.pattern.variables)}
            yield Batch(columns, constant(len(records), TRUE), np.zeros(len(records), np.int64))

    def describe(self) -> str:
        return shown(f"IndexedMatch {', '.join(f'({own.key})' for own in self.pattern.variables)}")

    def makes(self) -> set[str]:
        return {own.key for own in self.pattern.variables}
