"""What the shell does with a query or a command, and the settings that last from one to the next."""

import sys
from collections.abc import Callable, Iterable
from typing import Any

from pegneo.api.answers import Answers, result_of
from pegneo.api.session import Session
from pegneo.cli.parameters import assumption_of, parameters_of
from pegneo.display import text
from pegneo.errors import InputError, PegneoError, suggestion
from pegneo.model.settings import check_fraction
from pegneo.probability.result import QueryResult
from pegneo.runtime.reporting import printable, say
from pegneo.syntax.tokens import first_statement

HELP = """\
End a query with a semicolon. Tab completes, Ctrl-C stops a query, and Ctrl-D leaves.

:why N                the reasons for answer N of the last query
:assume ID=ID         take two records to be one, or with ID<>ID to be two, and answer again
:assume               list the assumptions; `:assume clear` drops them
:alpha P              the least probability of an answer, which is 0.01 at first
:param NAME=VALUE     the value of $NAME: JSON, or else text. Alone, it lists them; `:param clear` drops them.
:help, :exit"""


class LeavingError(Exception):
    """The user has asked to leave."""


class Shell:
    def __init__(self, session: Session) -> None:
        self.session = session
        #: How many rows a prompt shows. It is None for a script, which shows all.
        self.most_rows: int | None = None
        self._alpha: float | None = None
        self._assumed: dict[frozenset[str], tuple[str, str, bool]] = {}
        #: Each parameter as it was typed, since how it is read depends on the query.
        self._parameters: dict[str, str] = {}
        self._last: tuple[str, QueryResult] | None = None
        self.commands: dict[str, Callable[[str], None]] = {
            ":why": self._why,
            ":assume": self._assume,
            ":alpha": self._set_alpha,
            ":param": self._set_parameter,
            ":help": lambda _: print(HELP),
            **dict.fromkeys([":exit", ":quit"], self._leave),
        }

    def run_script(self, lines: Iterable[bytes]) -> None:
        """Answer each statement as soon as it is complete. The first error ends the script."""
        pending, number = "", 0
        try:
            for number, line in enumerate(lines, 1):  # noqa: B007
                pending = self.feed(pending + line.decode("utf-8-sig"))
            if unclosed := self.feed(f"{pending}\n;"):
                self._answer(unclosed)
        except LeavingError:
            pass
        except UnicodeDecodeError:
            raise InputError(f"Line {number} of the script is not UTF-8.") from None
        except PegneoError as error:
            raise type(error)(f"In the statement that ends on line {number}: {error}") from None

    def feed(self, typed: str) -> str:
        """Carry out what is complete of a text, and return the rest."""
        while True:
            start, stop = first_statement(typed)
            if typed.startswith(":", start):
                line, _, typed = typed[start:].partition("\n")
                self._command(line.strip().removesuffix(";"))
            elif stop is None:
                return typed[start:]
            else:
                query, typed = typed[start:stop], typed[stop + 1 :]
                if query:
                    self._answer(query)

    def _command(self, line: str) -> None:
        name, _, argument = line.partition(" ")
        if name not in self.commands:
            raise InputError(f"There is no command {name!r}. {suggestion(name, self.commands)}")
        self.commands[name](argument.strip())

    def _answer(self, query: str) -> None:
        description = self.session.current().description if self._parameters else None
        typed = [f"{name}={value}" for name, value in self._parameters.items()]
        options: Any = {
            "assume": list(self._assumed.values()),
            "parameters": description and parameters_of(typed, [query], description),
        }
        answers = Answers(*self.session.query(query, self._alpha, options))
        if answers.plan.mode != "EXPLAIN":
            self._show(query, result_of(answers), answers.plan.seconds)
        if answers.plan.mode:
            print(answers.plan)
        sys.stdout.flush()

    def _show(self, query: str, result: QueryResult, seconds: float) -> None:
        shown, more = (result if self.most_rows is None else result.head(self.most_rows)).folded()
        self._last = query, shown
        if len(shown):
            sys.stdout.writelines(text.table(shown, more=more, is_numbered=True))
        notes = [f"{result.count_text(len(result))} in {seconds:.2g} s"]
        notes += [f"these are the first {self.most_rows:,}"] if self.most_rows and len(result) > self.most_rows else []
        notes += [text.folding_text(more)] * bool(more.any()) + [f"assuming {self._assumptions()}"] * bool(
            self._assumed
        )
        sys.stdout.flush()
        say("; ".join(notes))

    def _why(self, argument: str) -> None:
        count = 0 if self._last is None else len(self._last[1])
        if self._last is None or not count:
            raise InputError(":why is about an answer of the last query, and there is none.")
        if not (argument or "1").isdecimal() or not 1 <= (number := int((argument or "1")[:12])) <= count:
            raise InputError(f":why needs the number of an answer, from 1 to {count:,}.")
        sys.stdout.writelines(text.table(self._last[1].take(slice(number - 1, number)), why=True))

    def _assume(self, argument: str) -> None:
        if not argument:
            print(printable(self._assumptions() or "Nothing is assumed."))
            return
        before = self._assumed
        if argument == "clear":
            self._assumed = {}
        else:
            left, right, same = assumption_of(argument, self.session.current().description.find)
            self._assumed = before | {frozenset((left, right)): (left, right, same)}
        try:
            self.session.check_query("RETURN 1", None, {"assume": list(self._assumed.values())})
        except PegneoError:
            self._assumed = before
            raise
        self._answer_again()

    def _assumptions(self) -> str:
        return ", ".join(f"{left} {'=' if same else '<>'} {right}" for left, right, same in self._assumed.values())

    def _set_alpha(self, argument: str) -> None:
        if not argument:
            print(self._alpha or 0.01)
            return
        try:
            self._alpha = check_fraction("alpha", float(argument))
        except ValueError:
            raise InputError(f":alpha needs a number, not {argument!r}") from None

    def _set_parameter(self, argument: str) -> None:
        name, sign, value = argument.partition("=")
        if sign:
            # cypher-shell's `=>` works too.
            self._parameters[name.strip().removeprefix("$")] = value.removeprefix(">").strip()
        elif argument == "clear":
            self._parameters.clear()
        elif argument:
            raise InputError(f":param needs NAME=VALUE, not {argument!r}")
        else:
            print(
                "\n".join(printable(f"{name}={value}") for name, value in self._parameters.items()) or "There are none."
            )

    def _answer_again(self) -> None:
        """At a prompt, an assumption shows its effect at once. A script asks for what it wants."""
        if self._last is not None and self.most_rows is not None:
            self._answer(self._last[0])

    def _leave(self, argument: str) -> None:
        raise LeavingError
