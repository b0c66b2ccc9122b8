"""The shell's prompt, with its history and its completions."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent

from pegneo.cli.shell.commands import LeavingError, Shell
from pegneo.errors import PegneoError
from pegneo.runtime.reporting import printable, say
from pegneo.syntax.tokens import as_name, first_statement
from pegneo.values.registry import SIGNATURES

_ROWS_SHOWN = 200
_KEYWORDS = """
MATCH OPTIONAL WHERE WITH UNWIND RETURN DISTINCT ORDER BY DESC SKIP LIMIT UNION ALL CALL AS AND OR XOR NOT IN IS NULL
STARTS ENDS CONTAINS CASE WHEN THEN ELSE END EXISTS COUNT COLLECT SHORTEST EXPLAIN PROFILE CYPHER
"""


class NameCompleter(Completer):
    def __init__(self, shell: Shell) -> None:
        self._shell = shell

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor
        word = re.split(r"\W", before)[-1]
        for name, text in self._candidates(before[: len(before) - len(word)]):
            if name.casefold().startswith(word.casefold()):
                yield Completion(text, -len(word), printable(text))

    def _candidates(self, before: str) -> list[tuple[str, str]]:
        """Return what may follow a text: each name, and how it is written."""
        if before.strip() == ":":
            return [(name[1:], name[1:]) for name in self._shell.commands]
        graph, opened = self._shell.session.current("never").description, re.sub(r"[^(\[{}\])]", "", before)[-1:]
        if before.endswith((":", "|", "&", "!")) and opened != "{":
            names = graph.type_names if opened == "[" else graph.label_names
        elif before.endswith(".") or (opened == "{" and before.rstrip().endswith(("{", ","))):
            names = sorted({*graph.properties, *graph.edge_properties})
        else:
            return [(word, word) for word in _KEYWORDS.split()] + [
                (entry.name, f"{entry.name}(") for entry in SIGNATURES.values()
            ]
        return [(name, as_name(name)) for name in names]


def converse(shell: Shell, history: Path) -> None:
    keys, shell.most_rows = KeyBindings(), _ROWS_SHOWN

    @keys.add("enter")
    def run_if_complete(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif buffer.text.lstrip().startswith(":") or _is_complete(buffer.text):
            buffer.validate_and_handle()
        else:
            buffer.newline(copy_margin=False)

    session = PromptSession[str](
        "pegneo> ",
        multiline=True,
        prompt_continuation="   ...> ",
        history=_history(history),
        completer=NameCompleter(shell),
        complete_while_typing=False,
        key_bindings=keys,
    )
    say("End a query with a semicolon. `:help` has the rest.")
    with suppress(EOFError, LeavingError):
        while True:
            typed = None
            try:
                shell.feed(typed := session.prompt())
            except PegneoError as error:
                say(f"Error: {error}")
            except KeyboardInterrupt:
                if typed is not None:
                    say("Stopped.")


def _is_complete(typed: str) -> bool:
    start, stop = first_statement(typed)
    return start == len(typed) if stop is None else _is_complete(typed[stop + 1 :])


def _history(path: Path) -> History:
    try:
        path.touch(0o600)
    except OSError:
        return InMemoryHistory()
    return FileHistory(path)
