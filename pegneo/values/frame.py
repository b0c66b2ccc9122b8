"""What an expression is evaluated against: rows of variables, and a graph."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pegneo.model.arrays import Flags, Longs
from pegneo.model.description import Description
from pegneo.syntax.expressions import Expression
from pegneo.values.kinds import Kind, ValueProblem, Values, take
from pegneo.values.statement import Statement

_NEEDS_A_WORLD = "This depends on the world, so it can't be used here"


class Environment:
    """It answers what the records and edge rows settle. An engine that knows of worlds adds what depends on those."""

    def __init__(self, description: Description, statement: Statement) -> None:
        self.description, self.statement = description, statement

    def same(self, kind: Kind, left: Longs, right: Longs, rows: Longs) -> Flags:
        """Say whether nodes, or relationships, are the same ones. `rows` are those of the outermost frame."""
        return np.asarray(left == right)

    def has_label(self, records: Longs, label: str | None, rows: Longs) -> Flags:
        """Say whether each record's entity has the label, or with None any label."""
        raise ValueProblem(_NEEDS_A_WORLD)

    def labels(self, records: Longs, rows: Longs) -> Values:
        """List the labels of each record's entity."""
        raise ValueProblem(_NEEDS_A_WORLD)

    def first_records(self, records: Longs, rows: Longs) -> Longs:
        """Return the first record of each record's entity."""
        raise ValueProblem(_NEEDS_A_WORLD)

    def evaluate(self, expression: Expression, frame: "Frame") -> Values:
        """Evaluate a kind of expression that the evaluator leaves to the engine, such as a subquery."""
        raise ValueProblem(_NEEDS_A_WORLD)


@dataclass(slots=True)
class Frame:
    """Some rows of a batch's columns, and beside them the variables that enclosing loops declare."""

    environment: Environment
    columns: Mapping[str, Values]
    rows: Longs
    declared: Mapping[str, Values]
    #: Whether `rows` are all the rows of the columns, in order.
    is_whole: bool = False

    @classmethod
    def of(cls, environment: Environment, columns: Mapping[str, Values], count: int) -> "Frame":
        return cls(environment, columns, np.arange(count), {}, is_whole=True)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Values:
        if name in self.declared:
            return self.declared[name]
        return self.columns[name] if self.is_whole else take(self.columns[name], self.rows)

    def take(self, rows: Longs) -> "Frame":
        declared = {name: take(values, rows) for name, values in self.declared.items()}
        return Frame(self.environment, self.columns, self.rows[rows], declared)

    def declaring(self, name: str, values: Values) -> "Frame":
        return Frame(self.environment, self.columns, self.rows, {**self.declared, name: values}, self.is_whole)
