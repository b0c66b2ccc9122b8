"""Oversized and damaged files are refused, and never crash the reader."""

import gzip
import io
import random
import warnings
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pegneo.errors import InputError, PegneoWarning
from pegneo.tables import delimited, limits, read
from tests.tables.samples import EDGES, REFERENCES, ids, workbook

PIECES = [b'"', b'""', b",", b";", b"\t", b"\n", b"\r", b" ", b"%", b"\0", b"\xff\xfe", b"\xe9", b"id", b"p", b"1e999"]


def parquet(columns):
    data = io.BytesIO()
    pq.write_table(pa.table(columns), data)
    return data.getvalue()


def test_line_length(folder, refusal):
    line = "b," + "x" * (limits.MAX_LINE_BYTES - 2)
    assert ids(read(folder(references=f"id,note\na\t,\n{line}\nc,\n"))) == ["a", "b", "c"]
    assert "line 3: the line is longer than the limit of 1 MB" in refusal(folder(references=f"id,note\na,\n{line}x\n"))


def test_number_of_columns(folder, refusal):
    assert "2,001 columns; the limit is 2,000" in refusal(folder(references="id" + ",x" * 2000))


def test_files_that_unpack_too_far(folder, refusal):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as members:
        members.writestr("xl/sharedStrings.xml", bytes(51_000_000))
    for data in (gzip.compress(b"a\n" * 500_000) * 60, archive.getvalue()):
        assert "unpacks to more than 50 MB" in refusal(folder(references=data))


def test_parquet_that_unpacks_too_far(folder, refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    assert "unpacks to more than 100 kB" in refusal(folder(references=parquet({"id": ["a" * 1000] * 1000})))


SEEDS = {
    "csv": REFERENCES.encode(),
    "utf-16": REFERENCES.encode("utf-16"),
    "gzip": gzip.compress(REFERENCES.encode(), mtime=0),
    "parquet": parquet({"id": ["007", "1.0", "NA"], "label": ["a", "b", None], "p": [0.5, 1, None]}),
    "xlsx": workbook(Sheet=[["id", "label"], ["007", "a"], ["1.0"], ["NA"]]),
}


@pytest.mark.parametrize("kind", ["gzip", "parquet", "xlsx"])
def test_files_that_are_cut_short(folder, refusal, kind):
    assert "damaged" in refusal(folder(references=SEEDS[kind][:-30]))


def test_old_excel_files(folder, refusal):
    assert "old or password-protected Excel file" in refusal(folder(references=b"\xd0\xcf\x11\xe0" + bytes(100)))


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, piece = rng.randrange(len(data)), rng.choice([*PIECES, rng.randbytes(1), b""])
        data[at : at + rng.choice([0, 1, len(piece), len(piece)])] = piece
    return bytes(data)


def outcome(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PegneoWarning)
        try:
            description = read(path)
        except InputError as error:
            return str(error)
    return description.fingerprint, description.labels.line.tolist()


@pytest.mark.parametrize("kind", SEEDS)
def test_mutated_files_are_read_or_refused_by_name(folder, kind):
    rng = random.Random(kind)
    for _ in range(100):
        result = outcome(folder(references=mutated(SEEDS[kind], rng), edges=EDGES))
        assert isinstance(result, tuple) or result.startswith(("references.csv", "edges.csv"))


def test_the_two_csv_readers_agree_on_mutated_files(folder, monkeypatch):
    rng = random.Random(0)
    paths = [folder(references=mutated(SEEDS["csv"], rng)) for _ in range(200)]
    fast = [outcome(path) for path in paths]
    monkeypatch.setattr(delimited, "_regular", lambda *_: None)
    assert [outcome(path) for path in paths] == fast
    assert 20 < sum(isinstance(result, tuple) for result in fast) < 180
