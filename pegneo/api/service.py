"""A workspace that stays open for many clients, whether it was built from Neo4j or from files."""

from pathlib import Path

from pegneo.api.graph import Graph
from pegneo.api.session import Session
from pegneo.api.verdicts import VerdictFile
from pegneo.model.settings import check_flag


class Service(Graph):
    """A local server that it starts stops when it is closed."""

    def __init__(self, uri: str | None, workspace: Path | None, decisions: Path | None = None) -> None:
        """`decisions` is the file that keeps verdicts for an index from files."""
        super().__init__(uri, None, None, workspace)
        self.decisions = decisions or self.workspace / "decisions.csv"

    @property
    def session(self) -> Session:
        return self._session

    @property
    def is_from_files(self) -> bool:
        return self._session.snapshot().manifest["source"] is None

    def decide(self, left: str, right: str, same: bool | None) -> bool:
        if not self.is_from_files:
            return super().decide(left, right, same)
        verdict = None if same is None else check_flag("same", same)
        return VerdictFile(self.decisions, self._session.snapshot()).decide(str(left), str(right), verdict)

    def where_to_write(self) -> str:
        if self.is_from_files:
            return "This graph was built from files: change them, and run `pegneo build` again."
        return f"Send writes to {self._server.connection().address}. They show in the next answer here."
