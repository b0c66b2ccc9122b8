"""A query's plan as users see it."""

from pegneo.execution.profile import Counters
from pegneo.probability.answers import FinalAnswers
from pegneo.probability.run import PreparedQuery


class QueryPlan:
    """The operators in the order in which rows pass them, and how the probabilities were found. Print it."""

    def __init__(self, query: PreparedQuery, answers: FinalAnswers, worlds: int, seconds: float) -> None:
        self._plan, self._profile = query.plan, query.profile
        #: "EXPLAIN" or "PROFILE", if the query begins with one of them, and otherwise None.
        self.mode = query.mode
        #: How many worlds were sampled. With none, every answer is exact.
        self.worlds, self.seconds = worlds, seconds
        #: How many of the answers got their probability from each method, and how many of their means did.
        self.methods, self.mean_methods = dict(answers.methods), dict(answers.mean_methods)

    @property
    def operators(self) -> list[str]:
        return [line for line, _ in self._plan.lines()]

    @property
    def profile(self) -> list[Counters | None]:
        """Under PROFILE, the `rows` and `seconds` of each line of `operators`. A line that is no operator has None."""
        profile = self._profile
        return (
            [profile.counters[operator] if operator else None for _, operator in self._plan.lines()] if profile else []
        )

    def __repr__(self) -> str:
        lines, how = self.operators, f"{self.worlds:,} sampled worlds" if self.worlds else "Exact"
        if self._profile is not None:
            figures = [f"{x.rows:>13,}{1000 * x.seconds:>11.3f} ms" if x else "" for x in self.profile]
            lines = [
                f"{left:>27}  {line}"
                for left, line in zip([f"Rows{'Time':>14}", *figures], ["Operator", *lines], strict=True)
            ]
        for title, methods in (("Probabilities", self.methods), ("Means", self.mean_methods)):
            if methods:
                lines.append(f"{title}: {', '.join(f'{count:,} by {name}' for name, count in methods.items())}")
        return "\n".join([*lines, f"{'Not run' if self.mode == 'EXPLAIN' else how}; {1000 * self.seconds:.3f} ms"])
