"""Open one file. Its first bytes, not its name, say what kind it is."""

import gzip
import io
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.rows import Faults
from pegneo.tables.decoding import decode, decode_roughly
from pegneo.tables.delimited import read_delimited
from pegneo.tables.frames import read_frame
from pegneo.tables.grid import Grid
from pegneo.tables.json_lines import is_json, read_json
from pegneo.tables.layout import possible_headers
from pegneo.tables.limits import check_unpacked
from pegneo.tables.spec import TableSpec
from pegneo.tables.workbook import first_rows_of_sheets, read_workbook, titles_of

_GZIP, _PARQUET, _ZIP = b"\x1f\x8b", b"PAR1", b"PK\x03\x04"
#: How much of a file is looked at to tell what it holds.
_GLANCE_BYTES, _GLANCE_LINES = 1 << 16, 10


@dataclass(frozen=True)
class File:
    path: Path
    #: The file that holds this file's header, if the header is separate.
    header: Path | None = None
    #: The label or type that the file's name gives its rows.
    group: str | None = None


def read_file(file: File, spec: TableSpec, encoding: str | None, faults: Faults) -> Grid:
    data, origin = _content(file.path), file.path.name
    if data.startswith(_PARQUET):
        return read_frame(_parquet(data, origin), origin)
    if data.startswith(_ZIP):
        return read_workbook(data, spec, origin)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{origin}: this is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    text = decode(data, encoding, origin)
    if is_json(text) or (text.strip() and re.search(r"(?i)\.(jsonl?|ndjson)(\.gz)?$", origin)):
        return read_json(text, origin)
    if file.header is None:
        return read_delimited(text, spec, origin, faults)
    header = decode(_content(file.header), encoding, file.header.name).strip() + b"\n"
    if header.count(b"\n") > 1:
        raise InputError(f"{file.header.name}: as the header of {origin}, it must have just one line")
    return read_delimited(header + text, spec, origin, faults, added_lines=1)


def first_rows(path: Path) -> list[list[str]]:
    """Return the rows that might be a file's header, without reading it all. An unreadable file gives none."""
    import pyarrow.parquet as pq

    with suppress(OSError, EOFError, zlib.error, pa.ArrowException, InputError, ValueError):
        if (data := _start(path)).startswith(_PARQUET):
            return [pq.read_schema(path).names]
        if data.startswith(_ZIP):
            return first_rows_of_sheets(path.read_bytes(), path.name)
        text = b"\n".join(decode_roughly(data).split(b"\n")[:_GLANCE_LINES])
        if is_json(text):
            return [re.findall(r'"([^"]*)"\s*:', text.decode())]
        return [header.cells for header in possible_headers(text) if header.cells]
    return []


def sheet_names(path: Path) -> set[str]:
    """Return the names of a workbook's sheets in lower case. Any other file has none."""
    with suppress(OSError, EOFError, zlib.error):
        if _start(path).startswith(_ZIP):
            return titles_of(_content(path), path.name)
    return set()


def _start(path: Path) -> bytes:
    if not path.is_file():
        return b""  # A pipe can be read only once.
    with path.open("rb") as file:
        is_packed = file.read(2) == _GZIP
        file.seek(0)
        return gzip.GzipFile(fileobj=file).read(_GLANCE_BYTES) if is_packed else file.read(_GLANCE_BYTES)


def _content(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from error
    return _gunzip(data, path.name) if data.startswith(_GZIP) else data


def _gunzip(data: bytes, origin: str) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while block := stream.read(1 << 22):
                unpacked.write(block)
                check_unpacked(origin, unpacked.tell(), len(data))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{origin}: the gzip file is damaged or cut short ({error})") from error
    return unpacked.getvalue()


def _parquet(data: bytes, origin: str) -> pa.Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        metadata = file.metadata
        stated_size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        check_unpacked(origin, max(stated_size, 4 * metadata.num_rows * metadata.num_columns))
        # A repeated value is stored once, so the true size shows only while reading.
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=8192):
            batch.validate(full=True)
            batches.append(batch)
            size += batch.nbytes
            check_unpacked(origin, size)
        return pa.Table.from_batches(batches, file.schema_arrow)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{origin}: the Parquet file is damaged or cut short ({str(error)[:200]!r})") from error
