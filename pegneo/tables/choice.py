"""Choose a table's columns as a set, and check the choice against the data."""

from difflib import get_close_matches

import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import InputError
from pegneo.model.rows import COLUMNS
from pegneo.runtime.reporting import warn
from pegneo.runtime.wording import counted
from pegneo.tables.cells import names_of, share_in, share_like
from pegneo.tables.grid import Grid, listed, quote
from pegneo.tables.headers import Ends, claims, named_positions, possible_ends
from pegneo.tables.wanted import DATASET, END_DATASETS, ID_COLUMNS, Wanted, key, position_of

#: Beside these ends, the third of the set is the type, whatever else is called `type`.
_TYPE_BESIDE = {"subject": "predicate", "head": "relation"}
_DATE_OR_YEAR = r"^((1[89]|20)\d\d|\d{4}[-/]\d\d?([-/].*)?|\d\d?[-/. ]\w+[-/. ]\d\d(\d\d)?( .*)?|\d\d?:\d\d.*)$"


def choose_columns(grid: Grid, wanted: Wanted) -> dict[str, int]:
    """The position of each of the table's columns that the grid has, and of those that name the sources of its ids."""
    settled = _settled(grid, wanted)
    ids = ID_COLUMNS[wanted.table]
    if len(ids) == 2 and (ends := _choose_ends(grid, wanted, settled)):
        settled |= {ids[0]: ends.first, ids[1]: ends.second}
        third = position_of(grid.header, _TYPE_BESIDE.get(key(grid.header[ends.first]), ""))
        if third is not None and third not in settled.values() and "type" not in {*settled, *wanted.named}:
            settled["type"] = third
    for column, cells in claims(grid.header, wanted, settled).items():
        if len(cells) > 1:
            raise _ambiguous(grid, wanted, column, *cells[:2])
        settled[column] = cells[0]
    _check_missing(grid, wanted, settled)
    if wanted.table == "edges":
        _check_end_labels(grid, wanted, settled)
    return settled | _datasets(grid, wanted, settled)


def _settled(grid: Grid, wanted: Wanted) -> dict[str, int]:
    named = named_positions(grid.header, wanted)
    for column, name in wanted.named.items():
        if name and column not in named:
            raise InputError(
                f"{grid.header_place}: there is no column {quote(name)}, or more than one, for "
                f"{wanted.option(column, name)}. The header has: {listed(grid.header) or 'nothing'}"
            )
    seen: dict[int, str] = {}
    for column, at in named.items():
        if not column.startswith(DATASET) and seen.setdefault(at, column) != column:
            raise InputError(f"{grid.header_place}: {quote(grid.header[at])} is named as both {seen[at]} and {column}")
    return {column: at for column, at in grid.roles.items() if column not in wanted.named and at not in seen} | named


def _ambiguous(grid: Grid, wanted: Wanted, column: str, one: int, other: int) -> InputError:
    return InputError(
        f"{grid.header_place}: the columns {quote(grid.header[one])} and {quote(grid.header[other])} could each be "
        f"{column}. Choose with {wanted.option(column)}."
    )


def _choose_ends(grid: Grid, wanted: Wanted, settled: dict[str, int]) -> Ends | None:
    """Of the pairs whose cells could be ids, the one with the best names."""
    columns, possible = ID_COLUMNS[wanted.table], possible_ends(grid.header, wanted.table, settled)

    def fits(at: int) -> bool:
        if at in settled.values() or not len(grid):
            return True
        if wanted.ids is not None:
            return len(possible) == 1 or share_in(grid.sample(at), wanted.ids) > 0
        is_span = key(grid.header[at]) in ("start", "end", "from", "to")
        return not is_span or share_like(grid.sample(at), _DATE_OR_YEAR) < 1

    fit = {at: fits(at) for at in {at for ends in possible for at in ends[1:]}}
    fitting = [ends for ends in possible if fit[ends.first] and fit[ends.second]]
    if possible and not fitting and wanted.ids is None:
        names = " and ".join(quote(grid.header[at]) for at in possible[0][1:])
        raise InputError(
            f"{grid.header_place}: there is no column {columns[0]!r}, unless the dates under {names} are ids. "
            f"Name the ends with {wanted.option(columns[0])}, and likewise {columns[1]}."
        )
    if not (fitting := fitting or possible):
        return None
    best, *others = fitting
    if others:
        side = int(others[0].first == best.first)
        one, other = best[1 + side], others[0][1 + side]
        if others[0].rank == best.rank:
            raise _ambiguous(grid, wanted, columns[side], one, other)
    if best.rank > possible[0].rank < 3 or (others and best.rank > 3):
        names = " and ".join(quote(grid.header[at]) for at in best[1:])
        warn(f"{grid.header_place}: took {names} as {' and '.join(columns)}. If not, use {wanted.option(columns[0])}.")
    return best


def _check_missing(grid: Grid, wanted: Wanted, positions: dict[str, int]) -> None:
    (required, optional), place = COLUMNS[wanted.table], grid.header_place
    others = {key(cell): cell.strip() for at, cell in enumerate(grid.header) if at not in positions.values()}
    for column in (*required, *optional):
        # A mistyped p is told by its values too: by name alone, `conference` would be one.
        if column in positions or column in wanted.named or column == "p":
            continue
        near = [name for name in get_close_matches(key(column), others, cutoff=0.75) if name[0] == column[0]]
        if column in required:
            hint = f"The header has: {listed(grid.header) or 'nothing'}."
            hint = f"Is {quote(others[near[0]])} meant to be it?" if near else hint
            hint += f" Name it with {wanted.option(column, others[near[0]] if near else 'NAME')}."
            if wanted.table == "edges" and grid.delimiter and not near:
                hint += " In a file with no header, the names are column1, column2 and so on."
            raise InputError(f"{place}: there is no column {column!r}. {hint}")
        if slips := [others[name] for name in near if abs(len(name) - len(key(column))) <= 1]:
            raise InputError(
                f"{place}: the column {quote(slips[0])} is unknown. Did you mean {column!r}? "
                f"Say so with {wanted.option(column, slips[0])}, or leave the name blank there if not."
            )
    if wanted.table == "references" and "p" in positions and "label" not in positions:
        raise InputError(
            f"{place}: {quote(grid.header[positions['p']])} is a label's probability, but there is no column 'label'. "
            f"Name it with {wanted.option('label')}, or keep p as a property with --column references.p="
        )


def _check_end_labels(grid: Grid, wanted: Wanted, positions: dict[str, int]) -> None:
    """An edge row holds only where its ends have its labels, so names for display in these columns would drop it."""
    columns = [column for column in ("source_label", "target_label") if column in positions]
    is_half = len(columns) == 1 and grid.header[positions[columns[0]]] == columns[0]  # That is refused later.
    if not columns or not len(grid) or is_half:
        return
    cells = [names_of(grid.columns[positions[column]]) for column in columns]
    labels = pa.array([], pa.large_string()) if wanted.labels is None else wanted.labels
    unknown = [pc.and_(own.is_valid(), pc.invert(pc.is_in(own, labels))) for own in cells]
    lost = pc.or_(unknown[0], unknown[-1])
    if (row := pc.index(lost, True).as_py()) < 0:
        return
    side, count = 0 if unknown[0][row].as_py() else -1, pc.sum(lost).as_py()
    name = quote(grid.header[positions[columns[side]]].strip())
    problem = f"{grid.place(row)}: {quote(cells[side][row].as_py())} under {name} isn't the label of any reference"
    if count == len(grid) and wanted.named.keys().isdisjoint(columns):
        names = " and ".join(quote(grid.header[positions.pop(column)].strip()) for column in columns)
        warn(f"{problem}. No row could hold that way, so {names} were read as properties.")
    else:
        warn(
            f"{problem}, so {counted(count, 'such row')} can never hold. To read these columns as properties, give "
            f"{wanted.option('source_label', '')}, and likewise target_label."
        )


def _datasets(grid: Grid, wanted: Wanted, positions: dict[str, int]) -> dict[str, int]:
    free = ["" if at in positions.values() else cell for at, cell in enumerate(grid.header)]
    if any(column.startswith(DATASET) for column in (*positions, *wanted.named)):
        return {}
    return dataset_positions(free, wanted.table, DATASET)


def dataset_positions(header: list[str], table: str, name: str) -> dict[str, int]:
    """The columns that give the source of each id, or else of the whole row, where sources go by this name."""
    pairs = [(f"{name}_l", f"{name}_r"), (f"source_{name}", f"target_{name}"), (DATASET, "target_dataset")]
    for pair in pairs if len(ID_COLUMNS[table]) == 2 else ():
        left, right = (position_of(header, own) for own in pair)
        if left is not None and right is not None:
            return dict(zip(END_DATASETS, (left, right), strict=True))
    return {} if (at := position_of(header, name)) is None else {DATASET: at}
