"""What has changed since a build, kept in the folder `changes` inside that build's.

The graph's present state is a *base* with one patch over it. The base is the build's description, until the patch has
grown large and is *folded* into a new one. `state.json` names the files, and is replaced by renaming, so a kill at any
point leaves the state before or the state after. Readers take no lock: one that finds a file gone reads the names
again.
"""

import fcntl
import os
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pegneo.errors import WorkspaceError
from pegneo.model.description import Description
from pegneo.model.patch import Patch, have_same_facts, id_array, numbers_of, part_about, patched
from pegneo.runtime.reporting import warn
from pegneo.storage.files import read_sealed, read_values, verify, write_sealed
from pegneo.storage.format import CHANGE_FILES, VERSION
from pegneo.storage.rounds import KeptRounds
from pegneo.storage.saving import save
from pegneo.storage.store import GraphStore

#: A patch with more rows than this is folded. Each change writes the whole patch again.
MOST_PATCH_ROWS = 50_000
_READS_TRIED = 20


class _File(NamedTuple):
    name: str
    checksum: str


@dataclass(frozen=True)
class GraphState:
    """One state of the graph. It never changes, so a call that has it keeps it."""

    store: GraphStore
    #: Where in the history of its source the state is. Only the source knows what this means.
    cursor: Any
    #: When the state was known to be the source's, in nanoseconds since 1970. It is 0 for a build's.
    as_of: int
    base: Description
    #: The base's file, or None for the build's description.
    base_file: _File | None = None
    #: The ids of the references whose rows may differ from the base's, or None if any may.
    touched: frozenset[str] | None = frozenset()
    #: The file that has the patch, if there is one and it has been written.
    patch_file: _File | None = None


class Changes:
    """The latest state of one build's graph, for all threads of a process."""

    def __init__(self, folder: Path, built: GraphStore, cursor: Any) -> None:
        self._folder, self._built = folder / "changes", built
        self._names, self._rounds = str(self._folder / "state.json"), KeptRounds(self._folder)
        self._state = self._saved = GraphState(built, cursor, 0, built.description)
        self._seen_version: object = None
        #: Whoever makes a new state holds this, so that its work isn't done twice.
        self.advancing = threading.RLock()

    def latest(self) -> GraphState:
        """Return the latest state that any process has reached. While that is unchanged, this costs one `stat`."""
        if self._version() != self._seen_version:
            with self.advancing:
                self._adopt()
        return self._state

    @property
    def exist(self) -> bool:
        """Whether the latest state differs from the build's. It is not opened to tell."""
        with suppress(WorkspaceError, OSError):
            if self._version() != self._seen_version:
                names = self._read_names()
                return bool(names["base"] or names["patch"])
        return not self._state.store.is_as_built

    def advance(self, description: Description, touched: set[str] | None, cursor: Any, as_of: int) -> GraphState:
        """Make a later state the latest. An invalid graph is an `InputError`, and changes nothing."""
        state = replace(self._state, cursor=cursor, as_of=(as_of := max(as_of, self._state.as_of + 1)))
        if not have_same_facts(description, state.store.description):
            store = self._store_of(description)
            store.check_identity()
            if store is self._built:
                state = GraphState(store, cursor, as_of, store.description)
            else:
                since_base = None if touched is None or state.touched is None else state.touched | touched
                state = replace(state, store=store, touched=since_base, patch_file=None)
        self._state = state
        return state

    def save(self) -> None:
        """Write the latest state, unless another writer is at work. The state is then saved by a later call."""
        if self._state is not self._saved:
            try:
                with suppress(BlockingIOError), self._locked(fcntl.LOCK_EX | fcntl.LOCK_NB):
                    self._write(self._state)
            except OSError as error:
                self._saved = self._state
                warn(
                    f"Can't keep the changes in {self._folder}: {error.strerror}. Other processes will read them again."
                )

    def amend(
        self, change: Callable[[Description], tuple[Description, set[str]]], as_of: int, record: Callable[[], None]
    ) -> None:
        """Change what any process has written last. Once that is known to be valid, `record` it and write it."""
        with self._locked(fcntl.LOCK_EX), self.advancing:
            state = self.latest()
            changed = self.advance(*change(state.store.description), state.cursor, as_of)
            try:
                record()
            except OSError:
                self._state = state
                raise
            self._write(changed)

    def _store_of(self, description: Description) -> GraphStore:
        if have_same_facts(description, self._built.description):
            return self._built
        return self._state.store.changed_to(description, self._rounds)

    def _version(self) -> object:
        try:
            status = os.stat(self._names)
        except OSError:
            return None
        return status.st_ino, status.st_mtime_ns, status.st_size

    @contextmanager
    def _locked(self, how: int) -> Iterator[None]:
        self._folder.mkdir(exist_ok=True)
        with (self._folder / "lock").open("ab") as lock:
            fcntl.flock(lock, how)
            try:
                yield
            finally:
                fcntl.flock(lock, fcntl.LOCK_UN)

    def _adopt(self) -> None:
        """Take over the state that is stored, if it is later than this process's."""
        for _ in range(_READS_TRIED):
            if (version := self._version()) in (None, self._seen_version):
                break
            try:
                if (names := self._read_names())["as_of"] > self._state.as_of:
                    self._state = self._saved = self._restored(names)
            except (WorkspaceError, OSError) as error:
                if self._version() != version:
                    continue
                warn(f"The changes since the build can't be read, so they were left out. {error}")
            self._seen_version = version

    def _read_names(self) -> dict[str, Any]:
        names = read_sealed(Path(self._names))
        if names["format"] != VERSION:
            raise WorkspaceError(
                f"{self._names} has format version {names['format']!r}, and this pegneo reads {VERSION}."
            )
        return names

    def _restored(self, names: dict[str, Any]) -> GraphState:
        state, (base_file, patch_file) = (
            self._state,
            (names[kind] and _File(*names[kind]) for kind in ("base", "patch")),
        )
        is_written = state.touched is not None and (state.patch_file is not None or not state.touched)
        if is_written and (base_file, patch_file) == (state.base_file, state.patch_file):
            return replace(state, cursor=names["cursor"], as_of=names["as_of"])
        base = state.base
        if base_file != state.base_file:
            base = self._built.description if base_file is None else self._read("base", base_file)
        patch: Patch | None = patch_file and self._read("patch", patch_file)
        store = self._store_of(base if patch is None else patched(base, patch))
        touched = frozenset(() if patch is None else patch.ids.to_pylist())
        return GraphState(store, names["cursor"], names["as_of"], base, base_file, touched, patch_file)

    def _read(self, kind: str, file: _File) -> Any:
        verify(self._folder / file.name, file.checksum)
        return CHANGE_FILES[kind].restore(read_values(self._folder / file.name))

    def _write(self, state: GraphState) -> None:
        with suppress(WorkspaceError, OSError):
            if self._version() != self._seen_version and self._read_names()["as_of"] >= state.as_of:
                self._saved = state
                return
        written = self._with_files(state)
        names = {"cursor": state.cursor, "as_of": state.as_of, "base": written.base_file, "patch": written.patch_file}
        write_sealed(self._folder / "state.draft", Path(self._names), {"format": VERSION, **names})
        with self.advancing:
            self._seen_version, self._saved = self._version(), written
            if self._state is state:
                self._state = written
        for path in [*self._folder.glob("base-*"), *self._folder.glob("patch-*")]:
            if path.name not in [file.name for file in (written.base_file, written.patch_file) if file]:
                path.unlink()

    def _with_files(self, state: GraphState) -> GraphState:
        """Write whichever of the state's files is missing. Another process may have removed one that was there."""

        def is_there(file: _File | None) -> bool:
            return file is not None and (self._folder / file.name).exists()

        description = state.store.description
        if state.touched is not None and (state.base_file is None or is_there(state.base_file)):
            if not state.touched or is_there(state.patch_file):
                return state
            ids = id_array(state.touched)
            part = part_about(description, numbers_of(description, ids))
            if len(ids) + len(part.edges.p) + len(part.links.p) + len(part.sets.p) <= MOST_PATCH_ROWS:
                return replace(state, patch_file=self._written("patch", Patch(ids, part)))
        self._rounds.keep_only(state.store.groupings.rounds.signatures.values())
        return GraphState(state.store, state.cursor, state.as_of, description, self._written("base", description))

    def _written(self, kind: str, value: Description | Patch) -> _File:
        name = f"{kind}-{secrets.token_hex(8)}.bin"
        return _File(name, save(self._folder / name, CHANGE_FILES[kind].store(value)))
