"""Where an index came from, and what that says about whether it is still right."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from pegneo.api.request import Request
from pegneo.api.status import Status, index_status
from pegneo.errors import InputError
from pegneo.matching.verify import Verifier
from pegneo.runtime.reporting import warn
from pegneo.storage.changes import GraphState
from pegneo.storage.snapshot import Snapshot


class Origin:
    """One that can't be asked: files, or a server that isn't contacted."""

    def asked_early(
        self, snapshot: Snapshot, state: GraphState | None, verify: str
    ) -> AbstractContextManager[Callable[[], bool] | None]:
        """Where a state is likely to stand, start asking. What this gives waits, and says whether that is certain.

        None stands for the state that was built, which is all that `match` has.
        """
        return nullcontext()

    def current(self, snapshot: Snapshot, verify: str = "auto") -> GraphState:
        """Return the state of the graph to answer from."""
        self._refuse_always(snapshot, verify)
        return snapshot.changes.latest()

    def verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        """Return what checks the request's matches, if they need that."""
        self._refuse_always(snapshot, request.verify)
        if request.verify == "auto" and snapshot.changes.exist:
            warn(
                "The graph has changed since the build, and `match` answers from the index. `pegneo build` updates it."
            )
        return None

    @staticmethod
    def _refuse_always(snapshot: Snapshot, verify: str) -> None:
        if verify == "always" and snapshot.manifest["source"] is None:
            raise InputError("This index was built from files, so there is no Neo4j to verify against.")
        if verify == "always":
            raise InputError("`pegneo.open` never contacts a server. To verify against Neo4j, use `pegneo.connect`.")

    def status(self, snapshot: Snapshot) -> Status:
        return index_status(snapshot, snapshot.changes.latest())

    def close(self) -> None:
        """Release whatever was opened to ask it."""


class PinnedOrigin(Origin):
    """This gives one state of the graph, whatever has happened since. `match` is still verified against the present."""

    def __init__(self, origin: Origin, state: GraphState) -> None:
        self._origin, self._state = origin, state

    def current(self, snapshot: Snapshot, verify: str = "auto") -> GraphState:
        return self._state

    def verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        return self._origin.verifier(snapshot, request)

    def status(self, snapshot: Snapshot) -> Status:
        return self._origin.status(snapshot)
