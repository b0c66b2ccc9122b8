"""Read every released format. No other file knows that there is more than one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pegneo.index.files import damaged, read_values, verify
from pegneo.index.format import FILES, VERSION
from pegneo.index.stored import Values

#: For each earlier version, what turns a file's values, or the manifest, into those of the next. It gets the file's
#: name. Steps work in memory: a published build is never changed.
_STEPS: dict[int, Callable[[str, Values], Values]] = {}


def check_version(manifest: Path, version: object) -> None:
    if type(version) is not int or not 1 <= version <= VERSION:
        raise damaged(manifest, f"has format version {version!r}, and this pegneo reads those from 1 to {VERSION}")


def upgraded(name: str, values: Values, version: int) -> Values:
    for earlier in range(version, VERSION):
        values = _STEPS[earlier](name, values)
    return values


def read_file(path: Path, checksum: str, version: int) -> Any:
    """What one of a build's files holds, in today's form."""
    verify(path, checksum)
    return FILES[path.name].restore(upgraded(path.name, read_values(path), version))
