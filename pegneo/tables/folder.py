"""Find each table's files in a folder, or the tables in one file."""

import os
import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from pathlib import Path

from pegneo.errors import InputError, suggestion
from pegneo.model.rows import COLUMNS, Faults
from pegneo.runtime.reporting import notice, warn
from pegneo.tables.files import File, first_rows, sheet_names
from pegneo.tables.grid import listed
from pegneo.tables.headers import has_header, typed_roles
from pegneo.tables.spec import ID_COLUMNS, TableSpec

_TABULAR = r"csv|tsv|tab|txt|parquet|pq|xlsx|gz"
_READABLE = rf"{_TABULAR}|jsonl?|ndjson"
#: File extensions that a table might have, but that pegneo doesn't read.
_UNREADABLE = r"cvs|cs|scv|xls|xlsm|xlsb|ods|numbers|feather|arrow|zip|bz2|xz|zst"
#: What other programs call these tables. Such a name may go on with the label or type of the file's rows.
_USUAL_NAMES = {"references": "nodes|vertices", "edges": "relationships|edgelist"}
_OTHER_NAMES = {
    "references": ("records", "refs", "node", "nodes", "vertices"),
    "edges": ("relationships", "edgelist"),
    "decisions": ("verdicts", "judgements", "judgments"),
}
Files = dict[str, list[File]]


def find_files(path: Path, specs: dict[str, TableSpec], faults: Faults, is_partial: bool = False) -> Files:
    """Return the files of each table in `specs` that has any. Report an unread file that was probably meant as one."""
    entries = _entries(path)
    if entries is None:
        return _tables_in(path, specs)
    readable = [entry for entry in entries if _stem(entry, _READABLE) != entry.name and os.path.isfile(entry)]
    table_files = Files()
    for table in specs:
        if paths := files_of(table, entries, _TABULAR) or files_of(table, entries):
            table_files[table] = [File(paths[0])]
            if len(paths) > 1:
                faults.add(f"{' and '.join(entry.name for entry in paths)}: keep only one file for the {table}")
    other_files = [entry for entry in readable if not any(files_of(table, [entry]) for table in COLUMNS)]
    rows = {entry: first_rows(entry) for entry in other_files}
    for table, usual in _USUAL_NAMES.items():
        typed = [entry for entry in other_files if any(_is_typed(cells, table) for cells in rows[entry])]
        if table in table_files and typed:
            warn(f"{typed[0].name}: not read, because {table_files[table][0].path.name} has the {table}.")
        elif table in specs and table not in table_files:
            named = [
                entry
                for entry in other_files
                if (name := re.fullmatch(rf"(?i)(?:{usual})([-_].+)?", _stem(entry, _READABLE)))
                and (not name[1] or any(has_header(cells, specs[table]) for cells in rows[entry]))
            ]
            files = _with_headers(typed, [entry for entry in other_files if not any(map(typed_roles, rows[entry]))])
            taken = {part for file in files for part in (file.path, file.header)}
            if files := files + [File(entry, None, _group(entry)) for entry in named if entry not in taken]:
                table_files[table] = files
                notice(f"Reading the {table} from {listed([file.path.name for file in files])}.")
    used = {part for files in table_files.values() for file in files for part in (file.path, file.header)}
    unread = [entry for entry in entries if entry not in used and (entry in other_files or entry not in readable)]
    # An addition to a graph needs no references.
    missing = [table for table in specs if table not in table_files and not (is_partial and table == "references")]
    _check_unread(path, unread, rows, missing, table_files, faults)
    return table_files


def files_of(table: str, entries: Iterable[Path], endings: str = _READABLE) -> list[Path]:
    return [path for path in entries if re.fullmatch(rf"{table}(\.({endings}))+", path.name, re.IGNORECASE)]


def _entries(folder: Path) -> list[Path] | None:
    """List the folder's visible entries, or return None if the path is a file."""
    try:
        if not folder.exists():
            siblings = [path.name for path in folder.parent.glob("[!.]*") if path.is_dir() or folder.suffix]
            hint = suggestion(folder.name, siblings) if siblings else ""
            raise InputError(f"{folder}: there is no such {'file' if folder.suffix else 'folder'}. {hint}".strip())
        if not folder.is_dir():
            return None
        return sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: can't be read: {error.strerror}") from error


def _tables_in(path: Path, specs: dict[str, TableSpec]) -> Files:
    """Find the tables in one file: a workbook's by its sheets' names, or else one by the file's name or header."""
    sheets = sheet_names(path)
    if tables := [table for table in specs if table in sheets or files_of(table, [path])]:
        if unread := sorted(sheets - {*COLUMNS}):
            notice(f"{path.name}: only sheets named after a table were read, and not {listed(unread)}.")
        return {table: [File(path)] for table in tables}
    rows, possible = first_rows(path), [table for table in ("edges", "links", "references") if table in specs]
    fitting = [table for cells in rows for table in possible if has_header(cells, specs[table])]
    named = [table for table, spec in specs.items() if spec.named]
    if not (tables := named + fitting + possible):
        raise InputError(f"{path.name}: it isn't clear which table this is. Give it by name, as sets= or decisions=.")
    notice(f"Reading the {tables[0]} from {path.name!r}.")
    return {tables[0]: [File(path)]}


def _stem(path: Path, endings: str) -> str:
    return re.sub(rf"(?i)([.,]({endings}))+$", "", path.name)


def _is_typed(cells: list[str], table: str) -> bool:
    return typed_roles(cells).keys() >= set(ID_COLUMNS[table])


def _group(path: Path) -> str | None:
    """Return the label or type in a file's name: `Person` in `nodes_Person_part2.csv`."""
    noise = rf"(?i)(?:^|[-_.])(?:{'|'.join(_USUAL_NAMES.values())}|node|rels|edges|header|part[-_]?\d*|\d+)(?=$|[-_.])"
    return re.sub(noise, "", _stem(path, _READABLE)).strip("-_.") or None


def _with_headers(typed: list[Path], headerless: list[Path]) -> list[File]:
    """Pair neo4j-admin's files with their headers. A header file serves the files named like it but for the part."""
    files = []
    for path in typed:
        is_header = "header" in path.name.casefold()
        parts = [part for part in headerless if is_header and _base_name(part) == _base_name(path)]
        files += [File(part, path, _group(path)) for part in parts] or [File(path, None, _group(path))]
    return files


def _base_name(path: Path) -> str:
    return re.sub(r"headers?|part[-_]?\d*|data|[\W_]+|\d+$", "", _stem(path, _READABLE).casefold())


def _check_unread(
    folder: Path,
    unread: list[Path],
    rows: dict[Path, list[list[str]]],
    missing: list[str],
    table_files: Files,
    faults: Faults,
) -> None:
    """Report unread files that were probably meant as tables. `rows` has the first rows of each readable file."""
    tables = [path for path in unread if path in rows]
    decision_files = [path for path in tables if any(map(_has_decisions, rows[path]))]
    for table in missing:
        for path in [path for path in unread if _resembles(path, table)][:1]:
            message = f"{path.name}: no table is read under this name. Did you mean '{table}.csv'?"
            # Many words are near `decisions`, so a file that shows another header is only pointed out.
            if table == "decisions" and rows.get(path) and path not in decision_files:
                warn(message)
            else:
                faults.add(f"{message} Rename or convert it, or move it out of the folder.")
            tables = [candidate for candidate in tables if candidate != path]
    for path in tables:
        if path in decision_files:
            warn(f"{path.name}: not read, though it has the columns of decisions. Those are read from 'decisions.csv'.")
    if "references" not in missing or any(_resembles(path, "references") for path in unread):
        return
    if any(folder.glob(".references.*.part")):
        faults.add(f"{folder}: it was left half-written, with no references.csv. Write it again.")
    elif not table_files.keys() - {"decisions"} and "edges" in missing and "links" in missing:
        inner = [path.name for path in unread if os.path.exists(path / "references.csv")]
        hint = f". To read one file, such as {tables[0].name!r}, give its path." if tables else ""
        hint = f". Did you mean {inner[0]!r} in it?" if inner else hint
        faults.add(f"{folder}: there is no edges.csv, and there is no references.csv{hint}")
    elif tables:
        warn(f"{folder}: there is no references.csv, and {listed([path.name for path in tables])} weren't read as it.")


def _has_decisions(cells: list[str]) -> bool:
    is_edges = has_header(cells, TableSpec("edges")) and "label" in map(str.casefold, cells)
    return has_header(cells, TableSpec("decisions")) and not is_edges


def _resembles(path: Path, table: str) -> bool:
    name = path.name.casefold().strip()
    stem = _stem(Path(name), f"{_READABLE}|{_UNREADABLE}")
    if path.is_dir() or (stem == name and name != table):
        return False
    if table in re.split(r"[^a-z]+", stem) or stem in _OTHER_NAMES.get(table, ()):
        return True
    return SequenceMatcher(None, stem, table).ratio() >= (0.75 if stem[:1] == table[0] else 0.85)
