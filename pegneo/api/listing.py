"""What matches and answers have in common, as users get them."""

import operator
import os
import threading
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Self, TypeVar, cast, overload

import numpy as np

from pegneo.api.request import new_call
from pegneo.display import frames, text
from pegneo.errors import InputError
from pegneo.model.arrays import Array, Flags, Floats
from pegneo.results.reason import Reason
from pegneo.results.result import Result
from pegneo.runtime.context import CallContext

if TYPE_CHECKING:
    import pandas
    import pyarrow

Held = TypeVar("Held", bound=Result)
One = TypeVar("One")


class NotThereError(InputError, IndexError, KeyError):
    __str__ = InputError.__str__


class Row(Generic[Held]):
    def __init__(self, result: Held, row: int, call: CallContext | None = None) -> None:
        self._result, self._row, self._call = result, row, call or CallContext()

    @property
    def probability(self) -> float:
        return float(self._result.probabilities[self._row])

    @property
    def approximate(self) -> bool:
        """Whether it rests on sampling."""
        return bool(self._result.approximate[self._row])

    @property
    def standard_error(self) -> float:
        return float(self._result.standard_errors[self._row])

    def why(self, timeout: float | None = None, cancel: threading.Event | None = None) -> list[Reason]:
        """Each reason has the input rows behind it.

        A match's are the factors whose product is its probability, weakest first. An answer's are the likeliest ways
        in which it holds, and then the doubts that it leans on most. `timeout` and `cancel` default to the query's.
        """
        call = self._call
        with new_call(call.timeout if timeout is None else timeout, call.cancel if cancel is None else cancel):
            return self._result.reasons(self._row)

    def _shown(self, parts: Iterable[str]) -> str:
        error = f" ± {self.standard_error:.2g}" if self.approximate else ""
        return f"<{type(self).__name__} {self.probability:.6g}{error}: {', '.join(parts)}>"


class Listing(Sequence[One], Generic[Held, One]):
    _result: Held
    _call: CallContext

    @abstractmethod
    def _one(self, row: int) -> One: ...

    @abstractmethod
    def _some(self, rows: slice | Array) -> "Listing[Held, One]": ...

    def __len__(self) -> int:
        return len(self._result)

    @overload
    def __getitem__(self, at: int) -> One: ...
    @overload
    def __getitem__(self, at: slice | Array) -> Self: ...
    def __getitem__(self, at: int | slice | Array) -> "One | Listing[Held, One]":
        try:
            if isinstance(at, slice) or np.ndim(at) == 1:
                return self._some(cast("slice | Array", at))
            return self._one(range(len(self))[operator.index(at)])
        except (IndexError, TypeError) as error:
            allowed = "a position, a slice, or a list of positions or of booleans"
            raise NotThereError(
                f"{at!r} is not {allowed} among these {len(self):,} {self._result.nouns[1]}."
            ) from error

    def __iter__(self) -> Iterator[One]:
        return map(self._one, range(len(self)))

    @property
    def probabilities(self) -> Floats:
        return self._result.probabilities

    @property
    def approximate(self) -> Flags:
        """For each row, whether it rests on sampling."""
        return self._result.approximate

    @property
    def standard_errors(self) -> Floats:
        return self._result.standard_errors

    @property
    def warnings(self) -> list[str]:
        """The texts of the warnings that the call gave, whatever Python's filters did with them."""
        return list(self._call.warnings)

    def to_arrow(self) -> "pyarrow.Table":
        """The columns that it is printed with."""
        return frames.to_arrow(self._result)

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of `to_arrow`, with tuples in place of lists."""
        return frames.to_pandas(self._result)

    def to_html(self, path: str | Path, caption: str | None = None) -> None:
        """Write one self-contained page that lists the rows beside a drawing of the chosen one.

        `caption` is the property that names a record.
        """
        from pegneo.display.page import write_page  # It loads Graphviz.

        if not isinstance(path, str | os.PathLike):
            raise InputError(f"to_html needs the path of a file, not {path!r}")
        with self._call.renewed():
            write_page(self._result, Path(path), caption)

    def __repr__(self) -> str:
        return text.preview(self._result)

    def _repr_html_(self) -> str:
        return text.html_preview(self._result)
