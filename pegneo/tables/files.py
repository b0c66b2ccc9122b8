"""Open one file. Its first bytes, not its name, say what kind it is."""

import gzip
import io
import zlib
from pathlib import Path

import pyarrow as pa

from pegneo.errors import InputError
from pegneo.model.rows import Faults
from pegneo.tables.decoding import decode
from pegneo.tables.delimited import read_delimited
from pegneo.tables.frames import read_frame
from pegneo.tables.grid import Grid
from pegneo.tables.limits import check_unpacked
from pegneo.tables.workbook import read_workbook


def read_file(path: Path, table: str, encoding: str | None, faults: Faults) -> Grid:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}") from error
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, path.name)
    if data.startswith(b"PAR1"):
        return read_frame(_parquet(data, path.name), path.name)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, table, path.name)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path.name}: this is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    return read_delimited(decode(data, encoding, path.name), table, path.name, faults)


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
        about = file.metadata
        stated = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_unpacked(origin, max(stated, 4 * about.num_rows * about.num_columns))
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
