"""One query's text, and what is said about it."""

import datetime
from collections.abc import Callable
from functools import cached_property

from pegneo.errors import PatternError
from pegneo.runtime.reporting import WarnOnce
from pegneo.syntax.tokens import error_at


class Statement:
    """It holds for all the query's rows and batches."""

    def __init__(self, text: str, is_repeat: bool = False) -> None:
        """A repeat has nothing new to say."""
        self.text, self._is_repeat = text, is_repeat
        self.warn_once = WarnOnce()

    @cached_property
    def now(self) -> datetime.datetime:
        return datetime.datetime.now(datetime.UTC)

    def error(self, at: int, message: str) -> PatternError:
        return error_at(self.text, at, message)

    def complain(self, subject: str, wording: Callable[[], str]) -> None:
        """Warn, once for each subject."""
        if not self._is_repeat:
            self.warn_once(subject, wording)
