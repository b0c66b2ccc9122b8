"""Notices, warnings and progress bars. All go to standard error."""

import inspect
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pegneo.errors import PegneoWarning
from pegneo.runtime.context import current_call

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def notice(text: str) -> None:
    """Say one line on the `pegneo` logger, which prints it unless the program has set logging up otherwise."""
    logging.getLogger("pegneo").warning(printable(text))


def say(text: str) -> None:
    """Print a command's message."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    """Warn at the line of the user's program that called pegneo. The current call keeps the text for its result."""
    call = current_call()
    if call.on_warning is not None:
        call.on_warning()
    call.warnings.append(text)
    package, frame, level = str(Path(__file__).parents[1]), inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, PegneoWarning, stacklevel=level)


class WarnOnce:
    """Gives one warning for each subject. Its text is worded only the first time, since that may be costly."""

    def __init__(self) -> None:
        self._subjects: set[str] = set()

    def __call__(self, subject: str, wording: Callable[[], str]) -> None:
        if subject not in self._subjects:
            self._subjects.add(subject)
            warn(wording())


@contextmanager
def progress(title: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal while the block runs. Yields the function that advances it, from any thread."""
    if total == 0 or not (sys.stderr and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)


def printable(text: str) -> str:
    """Users' text for a terminal: control characters, which could be escape codes, are spelled out."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
