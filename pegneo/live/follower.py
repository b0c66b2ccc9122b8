"""Bring a description of the graph in Neo4j up to date: from the change log if it can tell, or by reading all."""

import time
from contextlib import suppress
from functools import cached_property, partial

from pegneo.database.change_log import ChangeLog, Position, Touched
from pegneo.database.connection import Connection, UnreachableError
from pegneo.database.read import Tables, labels_of, read_tables
from pegneo.database.reader import SourceReader
from pegneo.database.records import SourceFormat
from pegneo.database.source import Source
from pegneo.database.state import State, read_state
from pegneo.database.touched import PATIENCE, TouchedReader, never_settles
from pegneo.errors import DatabaseError, InputError
from pegneo.live.cursor import Cursor
from pegneo.live.locality import anchors_of
from pegneo.live.patching import Update, known_ids, laid_over, without_rows_about
from pegneo.model.description import Description
from pegneo.model.patch import MisfitError, have_same_facts
from pegneo.model.rows import Labels
from pegneo.runtime.context import check_interrupts

#: Reading a node's rows by themselves costs as much as reading those of so many nodes as part of the whole.
_COST_OF_TOUCHED, _FEW_NODES = 4, 2_000
#: After so many seconds of looking for a moment without commits, two reads that agree will do.
_STRICT_FOR = 5.0
_AGREED = (
    "Others kept writing while the graph was read, and no change log says what they wrote. Two reads in a row agreed, "
    "which makes it unlikely, but not impossible, that they show part of a transaction."
)


class Follower:
    """A follower reads one source. It is for one thread at a time."""

    def __init__(self, connection: Connection, source: Source, labels: Labels) -> None:
        self._connection, self._source, self._labels = connection, source, labels
        self.log, self._anchors = ChangeLog(connection), anchors_of(source)

    @property
    def is_local(self) -> bool:
        """Whether the log can say which of the source's rows have changed."""
        return self._anchors is not None

    def prepare(self, cursor: Cursor) -> None:
        """Spare the first answer after a change the wait for Neo4j's planner."""
        if self.is_local and cursor.position.log is not None:
            self._touched.prepare()

    def from_log(self, old: Description, cursor: Cursor, bookmark: str) -> Update | None:
        """Catch up with the bookmark or a later one, at the cost of what changed. Return None if that can't be done."""
        if cursor.forms is None or (logged := self.log.since(cursor.position, bookmark)) is None:
            return None
        touched, position = logged
        with suppress(MisfitError):
            if not touched.nodes:
                self._check_load(cursor)
                return Update(old, cursor._replace(position=position), set(), [])
            if self.is_local and len(touched.nodes) <= _FEW_NODES + len(old.references) // _COST_OF_TOUCHED:
                rows = self._touched.read(touched, position, partial(known_ids, old))
                cursor = cursor._replace(load=self._check_load(cursor))
                return laid_over(old, cursor, self._reader, rows, self._labels_under(cursor.load))
        return None

    def read_all(self, bookmark: str, must_settle: bool = True) -> Update:
        """Read the whole graph, as it was at one moment after the bookmark.

        Without `must_settle`, a read that others' commits may have torn is returned with a cursor that is at no commit.
        """
        started, reads = time.monotonic(), 0
        earlier: Description | Exception | None = None
        while reads < 3 or time.monotonic() < started + PATIENCE:
            check_interrupts()
            start, reads = self.log.position(bookmark), reads + 1
            try:
                update, is_one_state = self._read_once(start)
            except (InputError, DatabaseError, MisfitError) as error:
                is_final = isinstance(error, UnreachableError) or repr(error) == repr(earlier)
                bookmark, earlier = bookmark if is_final else self._connection.bookmark(), error
                if not isinstance(error, MisfitError) and (is_final or bookmark == start.bookmark):
                    raise
                continue
            if is_one_state:
                return update
            unplaced = update._replace(cursor=update.cursor._replace(position=Position("")))
            if not must_settle:
                return unplaced
            has_agreed = isinstance(earlier, Description) and have_same_facts(earlier, update.description)
            if has_agreed and time.monotonic() > started + _STRICT_FOR:
                return unplaced._replace(warnings=[*update.warnings, _AGREED])
            bookmark, earlier = self._connection.bookmark(), update.description
        raise never_settles()

    def _read_once(self, start: Position) -> tuple[Update, bool]:
        """Read all, and then again whatever was touched meanwhile. Also say whether that surely is one state."""
        self._forget_readers()
        reader, labels = self._reader, self._labels_under(self._reader.state)
        tables, bookmark = read_tables(reader), self._connection.bookmark()
        cursor = Cursor(start, tables.forms, tables.several_witness, reader.state)
        logged = (
            (Touched(), start) if bookmark == start.bookmark and start.is_exact else self.log.since(start, bookmark)
        )
        if logged is not None and logged[0].nodes and self.is_local:
            return self._mended(tables, cursor, labels, *logged), True
        cursor = cursor._replace(position=start if logged is None else logged[1])
        return Update(tables.described(labels), cursor, None, tables.warnings), logged is not None and not logged[
            0
        ].nodes

    def _mended(self, tables: Tables, cursor: Cursor, labels: Labels, touched: Touched, position: Position) -> Update:
        # Which ids the graph has isn't known yet, so any might be among them.
        rows = self._touched.read(touched, position, lambda ids: ids)
        self._check_load(cursor)
        update = laid_over(
            without_rows_about(tables, rows.ids).described(labels, is_part=True), cursor, self._reader, rows, labels
        )
        return update._replace(touched=None, warnings=list(dict.fromkeys(tables.warnings + update.warnings)))

    def _check_load(self, cursor: Cursor) -> State:
        """The log says nothing of a load's writes, so ask whether one has replaced the graph since the cursor."""
        state = read_state(self._connection) if self._source.is_builtin else State()
        if not cursor.is_of(state) or not state.whole:
            raise MisfitError
        if "_reader" in vars(self):
            self._reader.state = state
        return state

    def _labels_under(self, state: State) -> Labels:
        return self._labels or ("several" if state.several_labels else None)

    def _forget_readers(self) -> None:
        vars(self).pop("_reader", None)
        vars(self).pop("_touched", None)

    @cached_property
    def _reader(self) -> SourceReader:
        labels = labels_of(self._connection, self._source, self._labels)
        return SourceReader(self._connection, self._source, SourceFormat(labels))

    @cached_property
    def _touched(self) -> TouchedReader:
        assert self._anchors is not None
        return TouchedReader(self._reader, self._anchors, self.log)
