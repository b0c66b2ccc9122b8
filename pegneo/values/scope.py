"""What an expression is evaluated against: rows of variables, and a graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pegneo.model.arrays import Flags, Longs
from pegneo.model.description import Description
from pegneo.syntax.statement import Statement
from pegneo.syntax.tree import Expression
from pegneo.values.kinds import Kind, Values


class Facts:
    """What the references and edge rows settle. An engine that knows of worlds adds what depends on those."""

    def __init__(self, description: Description, asked: Statement) -> None:
        self.description, self.asked = description, asked

    def same(self, kind: Kind, one: Longs, other: Longs, rows: Longs) -> Flags:
        """Whether nodes, or relationships, are the same ones in these rows of the outermost scope."""
        return np.asarray(one == other)

    def in_world(self, expression: Expression, scope: "Scope") -> Values:
        """A node's label test, labels(), or a subquery."""
        raise self.asked.error(expression.at, "This is not supported by `match`; `query` has it")


@dataclass(frozen=True)
class Scope:
    """Some rows of some columns, and beside them the variables that an expression declares."""

    facts: Facts
    columns: Mapping[str, Values]
    rows: Longs
    declared: Mapping[str, Values] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.declared or name in self.columns

    def __getitem__(self, name: str) -> Values:
        return self.declared[name] if name in self.declared else self.columns[name].take(self.rows)

    def take(self, rows: Longs) -> "Scope":
        declared = {name: values.take(rows) for name, values in self.declared.items()}
        return Scope(self.facts, self.columns, self.rows[rows], declared)

    def declaring(self, name: str, values: Values) -> "Scope":
        return Scope(self.facts, self.columns, self.rows, {**self.declared, name: values})


def check_edge_properties_kept(description: Description, asked: Statement, at: int) -> None:
    if description.edge_table is None:
        raise asked.error(
            at, "This index is from a release that kept no properties of edges. Rebuild it with `pegneo build`"
        )
