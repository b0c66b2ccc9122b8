"""Admit work within the server's limits, and give it its deadline and its way to be stopped."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, cast

from pegneo.api.answers import Answers
from pegneo.api.query_call import AskOptions, check_text
from pegneo.api.request import new_call
from pegneo.api.service import Service
from pegneo.api.session import Session
from pegneo.errors import MemoryLimitError, PegneoError, WriteRefusedError
from pegneo.model.settings import check_count
from pegneo.runtime.compiled import cores
from pegneo.runtime.context import CallContext
from pegneo.server import limits
from pegneo.server.errors import BusyError
from pegneo.syntax.options import options_in


class Cancel(Protocol):
    def is_set(self) -> bool: ...


@dataclass
class Job:
    """One request of one client."""

    service: Service
    #: The graph as the request sees it, which a transaction has pinned.
    session: Session
    call: CallContext
    parameters: Mapping[str, Any] = field(default_factory=dict)
    may_write: bool = True

    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self.call.warnings))

    def limits(self) -> dict[str, Any]:
        """Return the options that give a further call what is left of this one's time."""
        self.call.check_interrupts()
        timeout = self.call.timeout
        return {"timeout": timeout and max(round(timeout - self.call.elapsed(), 2), 0.01), "cancel": self.call.cancel}

    def query(self, text: Any, alpha: Any = None, **given: Any) -> Answers:
        """Options that a client gives, here or in the text, can lower the server's limits but not raise them."""
        options = options_in(check_text(text)) | {name: value for name, value in given.items() if value is not None}
        own, wanted = self.limits(), new_call(options.get("timeout"), None).timeout
        own["timeout"] = min(filter(None, [own["timeout"], wanted]), default=None)
        if "threads" in options:
            own["threads"] = min(cores(), check_count("threads", options["threads"], least=1))
        answers = Answers(
            *self.session.query(text, alpha, cast(AskOptions, {"parameters": self.parameters, **given, **own}))
        )
        self.call.warnings += answers.warnings
        return answers


class Gate:
    def __init__(self, service: Service, timeout: float) -> None:
        self.service, self.timeout = service, timeout
        self._places = threading.Semaphore(limits.QUERIES)
        #: Once this is set, all work ends.
        self.closing = threading.Event()

    def job(self, cancel: Cancel, timeout: float | None = None, session: Session | None = None) -> Job:
        call = new_call(min(self.timeout, timeout or self.timeout), _Either(cancel, self.closing))
        return Job(self.service, session or self.service.session, call)

    @contextmanager
    def working(self, call: CallContext) -> Iterator[None]:
        """Hold a place among the queries under way. Whatever goes wrong comes out as a `PegneoError`."""
        if not self._places.acquire(blocking=False):
            raise BusyError(f"The server is at its limit of {limits.QUERIES} queries under way. Try again shortly.")
        try:
            with call:
                yield
        except WriteRefusedError as error:
            cause, _, place = str(error).partition("\n")
            raise WriteRefusedError(f"{cause}. {self.service.where_to_write()}\n{place}".rstrip()) from None
        except PegneoError:
            raise
        except MemoryError:
            raise MemoryLimitError("The query ran out of memory. Narrow it with labels, filters or a LIMIT.") from None
        except Exception as error:
            logging.getLogger("pegneo").exception("A request failed.")
            raise PegneoError(f"pegneo failed on this request ({type(error).__name__}). Its log has more.") from None
        finally:
            self._places.release()


class _Either:
    def __init__(self, first: Cancel, second: Cancel) -> None:
        self._first, self._second = first, second

    def is_set(self) -> bool:
        return self._second.is_set() or self._first.is_set()
