"""Where an index came from, and what that says about whether it is still right."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from pegneo.api.request import Request
from pegneo.api.status import Status
from pegneo.errors import InputError
from pegneo.matching.verify import Verifier
from pegneo.storage.snapshot import Snapshot


class Origin:
    """One that can't be asked: files, or a server that isn't contacted."""

    def asked_early(self, snapshot: Snapshot, verify: str) -> AbstractContextManager[Callable[[], bool] | None]:
        """Where the index is likely to stand, start asking. What this gives waits, and says whether that is certain."""
        return nullcontext()

    def verifier(self, snapshot: Snapshot, request: Request) -> Verifier | None:
        """What checks the request's matches, if they need that."""
        self._refuse_always(snapshot, request.verify)
        return None

    def check_current(self, snapshot: Snapshot, verify: str) -> None:
        """For answers that come from the index alone."""
        self._refuse_always(snapshot, verify)

    @staticmethod
    def _refuse_always(snapshot: Snapshot, verify: str) -> None:
        if verify == "always" and snapshot.manifest["source"] is None:
            raise InputError("This index was built from files, so there is no Neo4j to verify against.")
        if verify == "always":
            raise InputError("`pegneo.open` never contacts a server. To verify against Neo4j, use `pegneo.connect`.")

    def warn_if_changed(self, snapshot: Snapshot) -> None:
        """For an answer that isn't verified."""

    def checked(self, snapshot: Snapshot, status: Status) -> Status:
        """The status, with whether the index is current."""
        return status

    def close(self) -> None:
        """Release whatever was opened to ask it."""
