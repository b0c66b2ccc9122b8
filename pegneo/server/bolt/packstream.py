"""PackStream, Bolt's encoding of values. Neo4j's driver keeps its own private, and no other package has one."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from pegneo.server import limits
from pegneo.server.errors import ProtocolError


class Structure(NamedTuple):
    tag: int
    fields: list[Any]


_INTEGERS = {0xC8: 1, 0xC9: 2, 0xCA: 4, 0xCB: 8}
_CONSTANTS = {0xC0: None, 0xC2: False, 0xC3: True}
_BYTES, _TEXT, _LIST, _MAP, _STRUCTURE = 0xCC, 0x80, 0x90, 0xA0, 0xB0
#: For each kind, the first of its three markers that are followed by a size of 1, 2 or 4 bytes.
_SIZED = {_BYTES: 0xCC, _TEXT: 0xD0, _LIST: 0xD4, _MAP: 0xD8}
_KIND_AND_WIDTH = {first + step: (kind, 1 << step) for kind, first in _SIZED.items() for step in range(3)}


def list_header(size: int) -> bytes:
    return _header(_LIST, size)


def _header(kind: int, size: int) -> bytes:
    if size < 16:
        return bytes([kind + size])
    step = 0 if size < 1 << 8 else 1 if size < 1 << 16 else 2
    return bytes([_SIZED[kind] + step]) + size.to_bytes(1 << step)


def pack(value: Any, convert: Callable[[Any], Any] | None = None) -> bytes:
    """Encode a value. `convert` turns one of any other class into one that has an encoding."""
    if isinstance(value, str):
        data = value.encode(errors="replace")
        return _header(_TEXT, len(data)) + data
    if value is None or isinstance(value, bool):
        return b"\xc0" if value is None else b"\xc3" if value else b"\xc2"
    if isinstance(value, int):
        if -16 <= value < 128:
            return value.to_bytes(1, signed=True)
        for marker, width in _INTEGERS.items():
            if -(1 << 8 * width - 1) <= value < 1 << 8 * width - 1:
                return bytes([marker]) + value.to_bytes(width, signed=True)
        raise OverflowError(value)
    if isinstance(value, float):
        return struct.pack(">Bd", 0xC1, value)
    if isinstance(value, Structure):
        return bytes([_STRUCTURE + len(value.fields), value.tag]) + b"".join(pack(x, convert) for x in value.fields)
    if isinstance(value, list | tuple):
        return _header(_LIST, len(value)) + b"".join([pack(item, convert) for item in value])
    if isinstance(value, dict):
        return _header(_MAP, len(value)) + b"".join([pack(key) + pack(item, convert) for key, item in value.items()])
    if convert is None:
        raise TypeError(type(value).__name__)
    return pack(convert(value), convert)


def unpack(data: bytes) -> Any:
    """Decode the one value that some bytes hold. Anything else is a `ProtocolError`."""
    decoder = _Decoder(data)
    value = decoder.value(0)
    if decoder.at != len(data):
        raise ProtocolError("The message has bytes after its end.")
    return value


class _Decoder:
    def __init__(self, data: bytes) -> None:
        self._data, self.at, self._values_left = data, 0, limits.VALUES

    def _take(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if self.at > len(self._data):
            raise ProtocolError("The message ends in the middle of a value.")
        return self._data[start : self.at]

    def value(self, depth: int) -> Any:
        (marker,) = self._take(1)
        if marker < 0x80 or marker >= 0xF0:
            return marker - 256 * (marker >= 0xF0)
        if marker < 0xC0:
            return self._sized(marker & 0xF0, marker & 0x0F, depth)
        if marker in _CONSTANTS:
            return _CONSTANTS[marker]
        if marker in _INTEGERS:
            return int.from_bytes(self._take(_INTEGERS[marker]), signed=True)
        if marker == 0xC1:
            return struct.unpack(">d", self._take(8))[0]
        if marker not in _KIND_AND_WIDTH:
            raise ProtocolError(f"No value begins with the byte {marker:#04x}.")
        kind, width = _KIND_AND_WIDTH[marker]
        return self._sized(kind, int.from_bytes(self._take(width)), depth)

    def _sized(self, kind: int, size: int, depth: int) -> Any:
        if kind == _BYTES:
            return self._take(size)
        if kind == _TEXT:
            try:
                return self._take(size).decode()
            except UnicodeDecodeError:
                raise ProtocolError("The message has text that is not UTF-8.") from None
        self._values_left -= size
        if depth >= limits.NESTING:
            raise ProtocolError(f"The message is nested more than {limits.NESTING} deep, which is the limit.")
        if self._values_left < 0:
            raise ProtocolError(f"The message has more than {limits.VALUES:,} values, which is the limit.")
        if kind == _MAP:
            return {self._key(depth + 1): self.value(depth + 1) for _ in range(size)}
        tag = self._take(1)[0] if kind == _STRUCTURE else None
        items = [self.value(depth + 1) for _ in range(size)]
        return items if tag is None else Structure(tag, items)

    def _key(self, depth: int) -> str:
        if not isinstance(key := self.value(depth), str):
            raise ProtocolError("A map has a key that is not text.")
        return key
