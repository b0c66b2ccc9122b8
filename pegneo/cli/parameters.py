"""Parse the values of `--param`, which arrive as text and may mean a number, and those of `--assume`."""

import json
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from pegneo.errors import InputError
from pegneo.runtime.reporting import warn

if TYPE_CHECKING:
    from pegneo.model.description import Description


def parameters_of(arguments: list[str] | None, questions: Iterable[str], description: "Description") -> dict[str, Any]:
    """Parse each value as JSON, or else as text. A number stays as typed if it is compared with an id or text."""
    text, parameters = "\n".join(questions), {}
    for argument in arguments or []:
        name, equals, value = argument.partition("=")
        if not equals:
            raise InputError(f"--param needs NAME=VALUE, not {argument!r}")
        name = name.removeprefix("$")
        parameters[name] = _value(name, value, _equated(name, text), description)
    return parameters


def _equated(name: str, text: str) -> set[str]:
    """Return the properties that the query compares with a parameter by `=`, `<>`, `IN` or a property map."""
    parameter, word, sign = rf"\$`?{re.escape(name)}\b`?", r"(`[^`]+`|\w+)", r"\s*(?:=|<>|!=|\bIN\b)\s*"
    items = r"(?:\[[^\]]*?)?"
    before = re.findall(rf"(?i)(?:\.{word}{sign}{items}|[{{,]\s*{word}\s*:\s*){parameter}(?!\s*[-+*/%^])", text)
    after = re.findall(rf"(?i){parameter}{sign}(?:`[^`]+`|\w+)\.{word}", text)
    return {key.strip("`") for key in (*map("".join, before), *after)}


def _value(name: str, value: str, equated: set[str], description: "Description") -> Any:
    tables = description.properties, description.edge_properties
    columns = [table[key] for table in tables for key in equated if key in table]
    is_text = any(not column.is_spelled and str(column.cells.type) == "large_string" for column in columns)
    try:
        parsed = json.loads(
            value, parse_constant=str, parse_float=str if is_text else None, parse_int=str if "id" in equated else None
        )
    except (ValueError, RecursionError):
        return value
    if isinstance(parsed, float) and not columns and re.fullmatch(r"\d+[eE]\d+", value):
        warn(f"--param {name}={value} was read as the number {parsed:.15g}. For text, give {name}='\"{value}\"'.")
    return parsed


def assumption_of(given: str, find: Callable[[str], int | None]) -> tuple[str, str, bool]:
    """An id may have a sign in it, so the reading that names two records wins."""
    readings = [(given[: sign.start()], given[sign.end() :], sign[0] == "=") for sign in re.finditer("<>|!=|=", given)]
    if not readings:
        raise InputError(f"--assume needs ID=ID or 'ID<>ID', not {given!r}")
    readings += [(left.strip(), right.strip(), same) for left, right, same in readings]
    return max(readings, key=lambda reading: (find(reading[0]) is not None) + (find(reading[1]) is not None))
