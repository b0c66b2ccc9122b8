"""Matches as one self-contained page. Graphviz lays the drawings out as it is written, so it needs no library."""

from pathlib import Path
from typing import TYPE_CHECKING

from pegneo.api.page.content import content_of
from pegneo.api.page.document import document
from pegneo.api.page.saving import save

if TYPE_CHECKING:
    from pegneo.api.matches import Matches

__all__ = ["write_page"]


def write_page(matches: "Matches", path: str | Path) -> None:
    """Write the page of the most probable matches. If that fails, a file already at `path` stays as it was."""
    save(document(content_of(matches)).encode(), Path(path))
