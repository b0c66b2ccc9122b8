"""Write a result as one self-contained page. Graphviz lays the drawings out first, so the page needs no library."""

from pathlib import Path

from pegneo.display.page.content import content_of
from pegneo.display.page.document import document
from pegneo.display.page.saving import save
from pegneo.results.result import Result

__all__ = ["write_page"]


def write_page(result: Result, path: Path, caption: str | None = None) -> None:
    """Write the page of the most probable rows. If that fails, a file already at `path` stays as it was."""
    save(document(content_of(result, caption)).encode(), path)
