"""Write a file whole or not at all."""

import errno
import os
import secrets
import shutil
from pathlib import Path

from pegneo.errors import PegneoError


def save(data: bytes, path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device is written to, never replaced.
        else:
            _replace(data, Path(os.path.realpath(path)))
    except (OSError, ValueError) as error:
        cause = "Its folder doesn't exist" if isinstance(error, FileNotFoundError) else getattr(error, "strerror", None)
        raise PegneoError(f"Can't write the page to {path}: {cause or error}.") from error


def _replace(data: bytes, path: Path) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only")
    temporary = path.with_name(f".pegneo-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if path.exists():
                shutil.copymode(path, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
