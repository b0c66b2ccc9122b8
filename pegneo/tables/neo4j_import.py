"""Read the headers of neo4j-admin's import files: `:ID(Person)`, `:LABEL`, `age:int`, `tags:string[]`."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pegneo.errors import InputError
from pegneo.model.arrays import offsets
from pegneo.model.spelling import read_booleans
from pegneo.tables.cells import as_text, names_of
from pegneo.tables.grid import Column, Grid, quote
from pegneo.tables.headers import TYPED_FIELD, TYPED_ROLES, typed_roles
from pegneo.tables.spec import ID_COLUMNS

_KINDS = {
    **dict.fromkeys(("int", "long", "short", "byte"), pa.int64()),
    **dict.fromkeys(("float", "double"), pa.float64()),
    "boolean": pa.bool_(),
}
_TEXTS = ("string", "char", "point", "duration", "vector")
#: Values of these types are ISO 8601 text, which is recognised without a declared type.
_TIMES = ("date", "time", "localtime", "datetime", "localdatetime")


def with_typed_header(grid: Grid, table: str) -> Grid:
    """Return the grid with plain names and typed columns, or as it is if its header isn't neo4j-admin's."""
    marked = typed_roles(grid.header)
    if not marked.keys() >= set(ID_COLUMNS[table]):
        return grid
    for meaning, positions in marked.items():
        if len(positions) > 1 and meaning != "label":
            raise InputError(f"{grid.header_place}: {len(positions)} columns make the {meaning}. Join them into one.")
    columns, roles, spaces, plain = list[tuple[str, Column]](), {}, dict[str, str](), set[str]()
    labels = [as_text(grid.columns[index]) for index in marked.get("label", [])]
    for index, (cell, column) in enumerate(zip(grid.header, grid.columns, strict=True)):
        field = TYPED_FIELD.fullmatch(cell.strip())
        name, kind = (field["name"], field["type"].lower()) if field else (cell, "")
        role = TYPED_ROLES.get(kind.upper())
        if field and role and role != "label":
            roles[role] = len(columns)
            columns.append((f":{kind.upper()}", column))
            spaces |= {role: field["space"]} if field["space"] else {}
            if role == "id" and name not in ("", "id"):
                columns.append((name, column))
            if label := re.search(r"\blabel\s*:\s*['\"]?([^,}'\"]+)", field["options"] or ""):
                labels.append(grid.with_constant("", label[1]).columns[-1])
        elif field and kind in (*_KINDS, *_TEXTS, *_TIMES):
            columns.append((name, _typed(grid, index, _KINDS.get(kind), bool(field["list"]))))
            plain |= {name} if kind in _TEXTS else set()
        elif not role and kind != "ignore":
            columns.append((cell, column))
    if labels:
        roles["label"] = len(columns)
        columns.append((":LABEL", pc.binary_join_element_wise(*(names.fill_null("") for names in labels), _text(";"))))
    header, cells = [name for name, _ in columns], [column for _, column in columns]
    return replace(grid, header=header, columns=cells, roles=roles, spaces=spaces, plain_texts=frozenset(plain))


def _text(value: str) -> pa.Scalar:
    return pa.scalar(value, pa.large_string())


def _typed(grid: Grid, index: int, dtype: pa.DataType | None, is_list: bool) -> Column:
    column = grid.columns[index]
    if isinstance(column, list) or column.type != pa.large_string() or not (dtype or is_list):
        return column
    cells = names_of(column).combine_chunks()
    lists = pc.split_pattern(cells, ";") if is_list else None
    items = cells if lists is None else lists.flatten()
    if dtype is not None:
        items = pc.utf8_trim_whitespace(items)
        values = _values(items, dtype)
        if (bad := pc.index(pc.and_(items.is_valid(), values.is_null()), True).as_py()) >= 0:
            row = bad if lists is None else pc.list_parent_indices(lists)[bad].as_py()
            raise InputError(f"{grid.place(row)}: {quote(items[bad].as_py())} doesn't fit {quote(grid.header[index])}")
        items = values
    if lists is not None:
        starts = offsets(np.asarray(pc.list_value_length(lists).fill_null(0), np.int64))
        items = pa.LargeListArray.from_arrays(starts, items, mask=lists.is_null())
    return pa.chunked_array([items])


def _values(texts: pa.Array, dtype: pa.DataType) -> pa.Array:
    """Cast texts to a type, with null where a text doesn't fit it."""
    if dtype == pa.bool_():
        return read_booleans(texts)
    pattern = r"^[+-]?\d{1,19}$" if dtype == pa.int64() else r"(?i)^[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|infinity)$"
    texts = pc.utf8_ltrim(pc.if_else(pc.match_substring_regex(texts, pattern), texts, None), "+")
    if dtype == pa.int64():
        texts = pc.if_else(pc.less(pc.abs(texts.cast(pa.decimal128(19))), pa.scalar(2**63, pa.uint64())), texts, None)
    return texts.cast(dtype)
