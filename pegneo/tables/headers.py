"""Recognise the header row, and the columns in it under their usual names."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from pegneo.errors import InputError
from pegneo.model.rows import COLUMNS
from pegneo.tables.spec import ID_COLUMNS, TableSpec, key

#: Each column's other names, as `key` gives them.
ALIASES = {
    "id": "uniqueid reference referenceid ref refid record recordid node nodeid identifier",
    "label": "labels",
    "p": "probability prob proba confidence conf matchprobability",
    "source": "from src start sourceid fromid startid head subject",
    "target": "to dst dest destination end targetid toid endid tail object",
    "type": "edgetype relation relationtype relationship relationshiptype reltype predicate",
    "source_label": "fromlabel srclabel",
    "target_label": "tolabel dstlabel",
    "set": "setid cluster clusterid group groupid entity entityid",
    "reference": "referenceid ref refid id uniqueid member record recordid node nodeid",
    "left": "uniqueidl idl leftid idleft id1 source from",
    "right": "uniqueidr idr rightid idright id2 target to",
    "same": "issame decision verdict judgement judgment match ismatch duplicate isduplicate label clericalmatchscore",
}
#: A field of neo4j-admin's header: `name:TYPE[](space){options}`.
TYPED_FIELD = re.compile(r"(?P<name>.*?):(?P<type>\w+)(?P<list>\[\])?(?:\((?P<space>.*?)\))?\s*(?P<options>\{.*\})?")
TYPED_ROLES = {"ID": "id", "LABEL": "label", "START_ID": "source", "END_ID": "target", "TYPE": "type"}


def _partners(words: str, marks: str, nouns: str) -> set[tuple[str, str]]:
    """Return pairs of names that go together: `words` alone, and `words` or `marks` before or after a noun."""
    alone, marked = ([(pair.split(":")[0], pair.split(":")[1]) for pair in pairs.split()] for pairs in (words, marks))
    return set(alone).union(
        *({(a + noun, b + noun), (noun + a, noun + b)} for (a, b), noun in product(alone + marked, nouns.split()))
    )


_EDGE_ENDS = _partners(
    "source:target source:destination source:dest src:dst src:dest src:tgt src:trg from:to start:end head:tail "
    "subject:object subj:obj",
    "1:2 a:b",
    "id node nodeid vertex entity protein gene",
) | {("entity", "value")}
_PAIR_ENDS = _partners(
    "left:right source:target from:to", "1:2 a:b l:r ltable:rtable", "id uniqueid record recordid ref reference"
)


class Ends(NamedTuple):
    """These two columns may hold the ids at a row's ends. A lower rank means that their names fit better."""

    rank: int
    first: int
    second: int


def typed_roles(header: Sequence[str]) -> dict[str, list[int]]:
    """Return the positions that a neo4j-admin header marks, by role. Any other header gives none."""
    roles: dict[str, list[int]] = {}
    for index, cell in enumerate(header):
        if (field := TYPED_FIELD.fullmatch(cell.strip())) and (role := TYPED_ROLES.get(field["type"].upper())):
            roles.setdefault(role, []).append(index)
    # In lower case, `dc:id` is more likely a name with a prefix.
    is_marked = any(re.search(r":(START_|END_)?ID\b|^:(?i:(START_)?ID)\b", cell.strip()) for cell in header)
    return roles if is_marked else {}


def suffixed_pairs(header: Sequence[str]) -> dict[str, tuple[int, int]]:
    """Return the positions of the columns `NAME_l` and `NAME_r`, by NAME, in the header's order."""
    names = [cell.strip().casefold() for cell in header]
    return {
        header[index].strip()[:-2]: (index, names.index(right_name))
        for index, name in enumerate(names)
        if name.endswith("_l") and (right_name := name[:-1] + "r") in names
    }


def _ranked(header: Sequence[str], column: str) -> list[list[int]]:
    """Return the positions in the header of the column's exact name, of other spellings of it, and of its aliases."""
    keys, aliases = list(map(key, header)), ALIASES[column].split()
    exact = [index for index, cell in enumerate(header) if cell.strip() == column]
    spelled = [index for index, name in enumerate(keys) if name == key(column) and index not in exact]
    return [exact, spelled, [index for index, name in enumerate(keys) if name in aliases]]


def possible_ends(header: Sequence[str], table: str, settled: dict[str, int]) -> list[Ends]:
    """List pairs of id columns, best first: the standard names, then names that go together, then other aliases."""
    free = ["" if index in settled.values() else cell for index, cell in enumerate(header)]
    sides = [
        {settled[column]: 0}
        if column in settled
        else {index: rank for rank, cells in enumerate(_ranked(free, column)) for index in cells}
        for column in ID_COLUMNS[table]
    ]
    ranks = {
        (first, second): left + right + (0 if max(left, right) < 2 else 4)
        for (first, left), (second, right) in product(*(side.items() for side in sides))
    }
    places = {key(cell): index for index, cell in enumerate(header)}
    for first_rank, second_rank in _EDGE_ENDS if table == "edges" else _PAIR_ENDS:
        if first_rank in places and second_rank in places:
            pair = places[first_rank], places[second_rank]
            ends = zip(ID_COLUMNS[table], pair, strict=True)
            if all(settled[column] == index if column in settled else free[index] for column, index in ends):
                ranks[pair] = min(3, ranks.get(pair, 3))
    return sorted(Ends(rank, *pair) for pair, rank in ranks.items())


def named_positions(header: Sequence[str], spec: TableSpec) -> dict[str, int]:
    return {column: index for column in spec.named if (index := spec.position(header, column)) is not None}


def claims(header: Sequence[str], spec: TableSpec, settled: dict[str, int] | None = None) -> dict[str, list[int]]:
    """Map each of the table's columns that the header has to the positions whose names fit it best."""
    required, optional = COLUMNS[spec.table]
    settled = named_positions(header, spec) if settled is None else settled
    free = ["" if index in settled.values() else cell for index, cell in enumerate(header)]
    claimed = {column: [index] for column, index in settled.items() if column in required + optional}
    for column in (*required, *optional):
        if (
            column not in claimed
            and column not in spec.named
            and (best := next(filter(None, _ranked(free, column)), []))
        ):
            claimed[column] = best
    return claimed


def _present(cells: Sequence[str], spec: TableSpec) -> set[str]:
    """Return the table's columns that this row would name if it were the header."""
    present, ids = {*claims(cells, spec), *typed_roles(cells)}, ID_COLUMNS[spec.table]
    if len(ids) == 2 and not present >= set(ids):
        is_splink = spec.table != "edges" and suffixed_pairs(cells)
        if is_splink or possible_ends(cells, spec.table, named_positions(cells, spec)):
            present.update(ids)
    return present


def has_header(cells: Sequence[str], spec: TableSpec) -> bool:
    return set(COLUMNS[spec.table][0]) <= _present(cells, spec)


def find_header(rows: Sequence[Sequence[str]], spec: TableSpec, origin: str) -> int:
    """Return which of a file's first rows is the header, or comes nearest to being one.

    The search ends at the first row that has the required columns. An earlier row with as many known names wins, so
    that a value which happens to be `id` never turns the rows above it into a title.
    """
    filled = [index for index, cells in enumerate(rows) if any(cell.strip() for cell in cells)]
    if not filled:
        header = ",".join(COLUMNS[spec.table][0])
        raise InputError(f"{origin}: the file is empty. It needs at least the header: {header}")
    last = next((index for index in filled if has_header(rows[index], spec)), filled[-1])
    name_counts = {index: len(_present(rows[index], spec)) for index in filled if index <= last}
    if any(name_counts.values()):
        return max(name_counts, key=name_counts.__getitem__)
    return max(name_counts, key=lambda index: len(rows[index]))
