"""Find each table's file in a folder."""

import os
import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from pathlib import Path

from pegneo.errors import InputError, suggestion
from pegneo.model.rows import Faults

_READABLE = r"csv|tsv|tab|txt|parquet|pq|xlsx|gz"
#: Endings that a table might have, though pegneo doesn't read it under them.
_UNREADABLE = r"cvs|cs|scv|xls|xlsm|xlsb|ods|numbers|jsonl?|feather|arrow|zip|bz2|xz|zst"
_OTHER_NAMES = {"references": ("nodes", "records", "vertices", "refs"), "edges": ("relationships", "edgelist")}


def find_files(folder: Path, tables: Iterable[str], faults: Faults) -> dict[str, Path]:
    """The file of each of `tables` that has one. A file that was probably meant for a missing table is a fault."""
    entries, found = _entries(folder), {}
    for table in tables:
        if files := files_of(table, entries):
            found[table] = files[0]
            if len(files) > 1:
                faults.add(f"{' and '.join(path.name for path in files)}: keep only one file for the {table}")
        elif meant := [path for path in entries if _resembles(path, table)]:
            faults.add(
                f"{meant[0].name}: no table is read under this name. Did you mean '{table}.csv'? "
                "Rename or convert it, or move it out of the folder."
            )
        elif table == "references":
            inner = [path.name for path in entries if os.path.exists(path / "references.csv")]
            faults.add(
                f"{folder}: there is no references.csv" + (f". Did you mean {inner[0]!r} in it?" if inner else "")
            )
    return found


def files_of(table: str, entries: Iterable[Path]) -> list[Path]:
    return [path for path in entries if re.fullmatch(rf"{table}(\.({_READABLE}))+", path.name, re.IGNORECASE)]


def _entries(folder: Path) -> list[Path]:
    try:
        if not folder.exists():
            beside = [path.name for path in folder.parent.glob("[!.]*") if path.is_dir()]
            raise InputError(
                f"{folder}: there is no such folder. {suggestion(folder.name, beside) if beside else ''}".strip()
            )
        if not folder.is_dir():
            raise InputError(
                f"{folder}: this is a file. Give the folder that holds references.csv and the other tables."
            )
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: can't be read: {error.strerror}") from error


def _resembles(path: Path, table: str) -> bool:
    name = path.name.casefold().strip()
    stem = re.sub(rf"([.,]({_READABLE}|{_UNREADABLE}))+$", "", name)
    if path.is_dir() or (stem == name and name != table):
        return False
    if table in re.split(r"[^a-z]+", stem) or stem in _OTHER_NAMES.get(table, ()):
        return True
    return SequenceMatcher(None, stem, table).ratio() >= (0.75 if stem[:1] == table[0] else 0.85)
