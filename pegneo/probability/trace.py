"""What a query did."""

from pegneo.planning.query import Plan


class QueryPlan:
    """The operators in the order in which rows pass them, and how the probabilities were found. Print it."""

    def __init__(self, plan: Plan, worlds: int, seconds: float) -> None:
        self._plan = plan
        #: How many worlds were sampled. With none, every answer is exact.
        self.worlds, self.seconds = worlds, seconds

    @property
    def operators(self) -> list[str]:
        return list(self._plan.lines())

    def __repr__(self) -> str:
        how = f"{self.worlds:,} sampled worlds" if self.worlds else "Exact"
        return "\n".join([*self.operators, f"{how}; {1000 * self.seconds:.3f} ms"])
