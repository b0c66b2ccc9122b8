"""Paths that users name: the workspace, and files of queries."""

import os
from pathlib import Path

from pegneo.errors import InputError


def resolve_workspace(given: str | Path | None) -> Path:
    if not isinstance(given, str | os.PathLike | None):
        raise InputError(f"workspace must be the path of a folder, not {given!r}")
    return Path(given or os.environ.get("PEGNEO_WORKSPACE") or ".pegneo").expanduser().absolute()


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with its byte-order mark, with any line ends."""
    try:
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from error
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")
