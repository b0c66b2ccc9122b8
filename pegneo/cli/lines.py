"""Read and answer one query or a file of them, for the commands that take queries."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from pegneo.errors import InputError, PegneoError
from pegneo.runtime.places import read_text


def questions_of(text: str | None, file: Path | None, noun: str, nouns: str) -> dict[int, str]:
    """Return the file's queries by line number, or the one query `text` under 0."""
    if text is not None and file is None:
        return {0: text}
    if text is not None or file is None:
        raise InputError(f"Give either a {noun} or --file.")
    lines = read_text(file).split("\n")
    questions = {row: line for row, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("//")}
    if not questions:
        raise InputError(f"{file} has no {nouns}.")
    return questions


def print_answers(
    questions: dict[int, str],
    file: Path | None,
    check: Callable[[str], None],
    render: Callable[[str, int], Iterable[str]],
    at_once: int = 1,
) -> None:
    # A mistake on the last line shouldn't show only after all the others have run.
    for line in questions if file else ():
        with _naming_the_line(file, line):
            check(questions[line])

    def answer(line: int) -> Iterator[str]:
        with _naming_the_line(file, line):
            yield from render(questions[line], line)

    answers: Iterable[Iterable[str]] = map(answer, questions)
    for texts in _overlapped(answers, at_once) if file and at_once > 1 else answers:
        sys.stdout.writelines(texts)


@contextmanager
def _naming_the_line(file: Path | None, line: int) -> Iterator[None]:
    try:
        yield
    except PegneoError as error:
        if file is None or isinstance(error, InputError):  # An InputError is about an option, not a line.
            raise
        raise type(error)(f"{file}, line {line}: {error}") from None


def _overlapped(answers: Iterable[Iterable[str]], at_once: int) -> Iterator[Iterable[str]]:
    """Yield the answers in order, with several under way at once, so that a cluster has enough to do."""
    with ThreadPoolExecutor(max(1, at_once)) as pool:
        pending = []
        for texts in answers:
            pending.append(pool.submit("".join, texts))
            if len(pending) >= at_once:
                yield [pending.pop(0).result()]
        yield from ([future.result()] for future in pending)
