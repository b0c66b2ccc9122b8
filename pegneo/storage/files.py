"""Checksummed files of arrays, which are mapped into memory and never unpickled."""

import json
import mmap
import os
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from numpy.lib.format import descr_to_dtype, dtype_to_descr

from pegneo.errors import WorkspaceError
from pegneo.model.arrays import Array

_ALIGNMENT = 64
#: A function that writes part of an array, given the array's name and the part's offset in it.
Put = Callable[[str, int, Array], None]


def damaged(path: Path, cause: str) -> WorkspaceError:
    return WorkspaceError(f"The index file {path} {cause}. Rebuild the index with `pegneo build`.")


def sync(path: Path) -> None:
    """Force a file, or a folder's entries, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def checksum(path: Path) -> str:
    digest, chunk = xxhash.xxh3_64(), bytearray(1 << 18)
    with path.open("rb", buffering=0) as file:
        while size := file.readinto(chunk):
            digest.update(memoryview(chunk)[:size])
    return digest.hexdigest()


def seal(path: Path) -> str:
    """Sync a finished file, and return its checksum."""
    sync(path)
    return checksum(path)


def verify(path: Path, expected: str) -> None:
    try:
        actual = checksum(path)
    except OSError as error:
        raise damaged(path, f"can't be read ({error.strerror})") from error
    if actual != expected:
        raise damaged(path, "is truncated or damaged")


def write_sealed(draft: Path, path: Path, values: Mapping[str, Any]) -> None:
    """Replace a JSON file all at once, and only when what lies beside the draft is on the disk. It gets a checksum."""
    values = json.loads(json.dumps(values))
    draft.write_text(json.dumps({**values, "checksum": json_checksum(values)}, indent=1), encoding="utf-8")
    for written in dict.fromkeys((draft, draft.parent, path.parent)):
        sync(written)
    os.replace(draft, path)
    sync(path.parent)


def read_sealed(path: Path, check: Callable[[dict[str, Any]], None] = lambda values: None) -> dict[str, Any]:
    """Read what `write_sealed` wrote. `check` sees the values before their checksum is tested."""
    try:
        values: dict[str, Any] = json.loads(path.read_bytes())
        _, expected = values["format"], values.pop("checksum")
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path, "is truncated or damaged") from None
    check(values)
    if json_checksum(values) != expected:
        raise damaged(path, "is damaged")
    return values


def json_checksum(values: Mapping[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(json.dumps(values, sort_keys=True).encode())


def room_for(dtype: Any, count: int) -> Array:
    """Return a placeholder for an array that is written later, in parts. It takes no memory."""
    return np.broadcast_to(np.zeros((), dtype), (count,))


def write_values(path: Path, values: Mapping[str, Any], fill: Callable[[Put], None] | None = None) -> None:
    """Write arrays, and JSON values beside them: the length of a JSON header, the header, and the aligned arrays.

    `fill` writes the arrays that are only placeholders from `room_for`, and may do so from any thread.
    """
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    layout, place, position = {}, {}, 0
    for name, array in arrays.items():
        layout[name], place[name] = (
            {"type": dtype_to_descr(array.dtype), "count": len(array), "offset": position},
            position,
        )
        position += _aligned(array.nbytes)
    header = json.dumps({"arrays": layout, "values": {name: values[name] for name in values if name not in arrays}})
    start, writing = _aligned(8 + len(header)), threading.Lock()
    with path.open("wb") as file:

        def put(name: str, first: int, part: Array) -> None:
            with writing:
                file.seek(start + place[name] + first * part.itemsize)
                file.write(np.ascontiguousarray(part).view(np.uint8).data)

        file.write(len(header).to_bytes(8, "little") + header.encode().ljust(start - 8))
        for name, array in arrays.items():
            if fill is None or array.flags.writeable or array.strides != (0,):
                put(name, 0, array)
        if fill is not None:
            fill(put)
        file.truncate(start + position)


def read_values(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        # A private mapping gives arrays the same numba type as fresh ones, so kernels compile once for both.
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    length = int.from_bytes(memory[:8], "little")
    header, start = json.loads(memory[8 : 8 + length]), _aligned(8 + length)

    def array(layout: dict[str, Any]) -> Array:
        description: Any = (
            layout["type"] if isinstance(layout["type"], str) else [tuple(field) for field in layout["type"]]
        )
        return np.frombuffer(memory, descr_to_dtype(description), layout["count"], start + layout["offset"])

    return {**header["values"], **{name: array(layout) for name, layout in header["arrays"].items()}}


def _aligned(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT
