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
from pegneo.tables.spec import DATASET, END_DATASETS, ID_COLUMNS, TableSpec, key, position_of

#: If the source column has one of these names, its value here is the type column, even if another is called `type`.
_TYPE_BESIDE = {"subject": "predicate", "head": "relation"}
_DATE_OR_YEAR = r"^((1[89]|20)\d\d|\d{4}[-/]\d\d?([-/].*)?|\d\d?[-/. ]\w+[-/. ]\d\d(\d\d)?( .*)?|\d\d?:\d\d.*)$"


def choose_columns(grid: Grid, spec: TableSpec) -> dict[str, int]:
    """Return the position of each of the table's columns in the grid, and of those that name its ids' sources."""
    settled = _settled(grid, spec)
    id_columns = ID_COLUMNS[spec.table]
    if len(id_columns) == 2 and (ends := _choose_ends(grid, spec, settled)):
        settled |= {id_columns[0]: ends.first, id_columns[1]: ends.second}
        type_index = position_of(grid.header, _TYPE_BESIDE.get(key(grid.header[ends.first]), ""))
        if type_index is not None and type_index not in settled.values() and "type" not in {*settled, *spec.named}:
            settled["type"] = type_index
    for column, candidates in claims(grid.header, spec, settled).items():
        if len(candidates) > 1:
            raise _ambiguous(grid, spec, column, *candidates[:2])
        settled[column] = candidates[0]
    _check_missing(grid, spec, settled)
    if spec.table == "edges":
        _check_end_labels(grid, spec, settled)
    return settled | _datasets(grid, spec, settled)


def _settled(grid: Grid, spec: TableSpec) -> dict[str, int]:
    named = named_positions(grid.header, spec)
    for column, name in spec.named.items():
        if name and column not in named:
            raise InputError(
                f"{grid.header_place}: there is no column {quote(name)}, or more than one, for "
                f"{spec.option(column, name)}. The header has: {listed(grid.header) or 'nothing'}"
            )
    seen: dict[int, str] = {}
    for column, i in named.items():
        if not column.startswith(DATASET) and seen.setdefault(i, column) != column:
            raise InputError(f"{grid.header_place}: {quote(grid.header[i])} is named as both {seen[i]} and {column}")
    return {column: i for column, i in grid.roles.items() if column not in spec.named and i not in seen} | named


def _ambiguous(grid: Grid, spec: TableSpec, column: str, first: int, second: int) -> InputError:
    return InputError(
        f"{grid.header_place}: the columns {quote(grid.header[first])} and {quote(grid.header[second])} could each be "
        f"{column}. Choose with {spec.option(column)}."
    )


def _choose_ends(grid: Grid, spec: TableSpec, settled: dict[str, int]) -> Ends | None:
    """Return the best-named pair of columns among the pairs whose cells could be ids."""
    columns, candidates = ID_COLUMNS[spec.table], possible_ends(grid.header, spec.table, settled)

    def fits(index: int) -> bool:
        if index in settled.values() or not len(grid):
            return True
        if spec.ids is not None:
            return len(candidates) == 1 or share_in(grid.sample(index), spec.ids) > 0
        is_span = key(grid.header[index]) in ("start", "end", "from", "to")
        return not is_span or share_like(grid.sample(index), _DATE_OR_YEAR) < 1

    fit = {index: fits(index) for index in {index for ends in candidates for index in ends[1:]}}
    fitting = [ends for ends in candidates if fit[ends.first] and fit[ends.second]]
    if candidates and not fitting and spec.ids is None:
        names = " and ".join(quote(grid.header[index]) for index in candidates[0][1:])
        raise InputError(
            f"{grid.header_place}: there is no column {columns[0]!r}, unless the dates under {names} are ids. "
            f"Name the ends with {spec.option(columns[0])}, and likewise {columns[1]}."
        )
    if not (fitting := fitting or candidates):
        return None
    best, *runners_up = fitting
    if runners_up:
        side = int(runners_up[0].first == best.first)
        best_index, rival_index = best[1 + side], runners_up[0][1 + side]
        if runners_up[0].rank == best.rank:
            raise _ambiguous(grid, spec, columns[side], best_index, rival_index)
    if best.rank > candidates[0].rank < 3 or (runners_up and best.rank > 3):
        names = " and ".join(quote(grid.header[index]) for index in best[1:])
        warn(f"{grid.header_place}: took {names} as {' and '.join(columns)}. If not, use {spec.option(columns[0])}.")
    return best


def _check_missing(grid: Grid, spec: TableSpec, positions: dict[str, int]) -> None:
    (required, optional), place = COLUMNS[spec.table], grid.header_place
    unassigned = {key(cell): cell.strip() for index, cell in enumerate(grid.header) if index not in positions.values()}
    for column in (*required, *optional):
        # A mistyped p is detected elsewhere, by its values too: by name alone, `conference` would pass for one.
        if column in positions or column in spec.named or column == "p":
            continue
        near = [name for name in get_close_matches(key(column), unassigned, cutoff=0.75) if name[0] == column[0]]
        if column in required:
            hint = f"The header has: {listed(grid.header) or 'nothing'}."
            hint = f"Is {quote(unassigned[near[0]])} meant to be it?" if near else hint
            hint += f" Name it with {spec.option(column, unassigned[near[0]] if near else 'NAME')}."
            if spec.table == "edges" and grid.delimiter and not near:
                hint += " In a file with no header, the names are column1, column2 and so on."
            raise InputError(f"{place}: there is no column {column!r}. {hint}")
        if typos := [unassigned[name] for name in near if abs(len(name) - len(key(column))) <= 1]:
            raise InputError(
                f"{place}: the column {quote(typos[0])} is unknown. Did you mean {column!r}? "
                f"Say so with {spec.option(column, typos[0])}, or leave the name blank there if not."
            )
    if spec.table == "references" and "p" in positions and "label" not in positions:
        raise InputError(
            f"{place}: {quote(grid.header[positions['p']])} is a label's probability, but there is no column 'label'. "
            f"Name it with {spec.option('label')}, or keep p as a property with --column references.p="
        )


def _check_end_labels(grid: Grid, spec: TableSpec, positions: dict[str, int]) -> None:
    """Warn of end labels that no reference has, such as display names: an edge with such a label never holds."""
    columns = [column for column in ("source_label", "target_label") if column in positions]
    is_half = len(columns) == 1 and grid.header[positions[columns[0]]] == columns[0]  # Validation refuses that.
    if not columns or not len(grid) or is_half:
        return
    cells = [names_of(grid.columns[positions[column]]) for column in columns]
    labels = pa.array([], pa.large_string()) if spec.labels is None else spec.labels
    unknown = [pc.and_(names.is_valid(), pc.invert(pc.is_in(names, labels))) for names in cells]
    lost = pc.or_(unknown[0], unknown[-1])
    if (row := pc.index(lost, True).as_py()) < 0:
        return
    side, count = 0 if unknown[0][row].as_py() else -1, pc.sum(lost).as_py()
    name = quote(grid.header[positions[columns[side]]].strip())
    problem = f"{grid.place(row)}: {quote(cells[side][row].as_py())} under {name} isn't the label of any reference"
    if count == len(grid) and spec.named.keys().isdisjoint(columns):
        names = " and ".join(quote(grid.header[positions.pop(column)].strip()) for column in columns)
        warn(f"{problem}. No row could hold that way, so {names} were read as properties.")
    else:
        warn(
            f"{problem}, so {counted(count, 'such row')} can never hold. To read these columns as properties, give "
            f"{spec.option('source_label', '')}, and likewise target_label."
        )


def _datasets(grid: Grid, spec: TableSpec, positions: dict[str, int]) -> dict[str, int]:
    free = ["" if index in positions.values() else cell for index, cell in enumerate(grid.header)]
    if any(column.startswith(DATASET) for column in (*positions, *spec.named)):
        return {}
    return dataset_positions(free, spec.table, DATASET)


def dataset_positions(header: list[str], table: str, name: str) -> dict[str, int]:
    """Locate the columns that give the source of each id, or else of the whole row. Sources are called `name`."""
    pairs = [(f"{name}_l", f"{name}_r"), (f"source_{name}", f"target_{name}"), (DATASET, "target_dataset")]
    for pair in pairs if len(ID_COLUMNS[table]) == 2 else ():
        left, right = (position_of(header, column) for column in pair)
        if left is not None and right is not None:
            return dict(zip(END_DATASETS, (left, right), strict=True))
    return {} if (index := position_of(header, name)) is None else {DATASET: index}
