"""Read every released format. No other file knows that there is more than one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pegneo.model.spelling import Conventions
from pegneo.model.validate import spellings_of
from pegneo.storage.files import damaged, read_values, verify
from pegneo.storage.format import FILES, VERSION
from pegneo.storage.stored import TableEntry, Values


def _from_1(name: str, values: Values, manifest: Values) -> Values:
    """Upgrade version 1, which had no decisions, edge properties, spellings or several labels.

    It also had only one way to read links.
    """
    if name == "manifest.json":
        return values | {"settings": values["settings"] | {"scores": "independent", "one_per": None}}
    if name != "graph.bin":
        return values
    properties = TableEntry("description.references").restore(values).drop_columns("id")
    meaning = ("edge_merge", "label_merge", "identity", "scores", "one_per", "undirected", "floor", "seed")
    return values | {
        "description.decisions.left": np.zeros(0, np.int32),
        "description.decisions.right": np.zeros(0, np.int32),
        "description.decisions.same": np.zeros(0, np.bool_),
        "description.decisions.line": np.zeros(0, np.int64),
        "large_blocks.key": np.zeros(0, np.int64),
        "large_blocks.block": np.zeros(0, np.int64),
        "large_blocks.lossy": np.zeros(0, np.bool_),
        "large_blocks.atom_count": np.zeros(0, np.int64),
        "large_blocks.places": np.zeros(0, np.int32),
        "description.edge_table": None,
        "description.spellings": {"references": spellings_of(properties, Conventions(), {}), "edges": {}},
        "description.several_labels": False,
        "meaning": {option: manifest["settings"][option] for option in meaning} | {"corrections": [0.0, 0.0, 0.0]},
    }


def _from_2(name: str, values: Values, manifest: Values) -> Values:
    """Upgrade version 2, which kept no sampled worlds for queries."""
    if name != "graph.bin":
        return values
    count = len(values["large_blocks.key"])
    return values | {
        "first_rounds.first_atom": np.zeros(count, np.int32),
        "first_rounds.second_atom": np.zeros(count, np.int32),
        "first_rounds.start": np.zeros(count + 1, np.int64),
        "first_rounds.packed": np.zeros(0, np.uint8),
    }


#: For each earlier version, the function that turns the values of a file, or of the manifest, into those of the next
#: version. Steps work in memory: a published build is never changed.
_STEPS: dict[int, Callable[[str, Values, Values], Values]] = {1: _from_1, 2: _from_2}


def check_version(manifest: Path, version: object) -> None:
    if type(version) is not int or not 1 <= version <= VERSION:
        raise damaged(manifest, f"has format version {version!r}, and this pegneo reads those from 1 to {VERSION}")


def upgraded(name: str, values: Values, manifest: Values) -> Values:
    for earlier in range(manifest["format"], VERSION):
        values = _STEPS[earlier](name, values, manifest)
    return values


def read_file(folder: Path, name: str, manifest: Values) -> Any:
    """Read one of a build's files, and upgrade its contents to the current format."""
    verify(folder / name, manifest["files"][name])
    try:
        return FILES[name].restore(upgraded(name, read_values(folder / name), manifest))
    except KeyError as error:
        raise damaged(folder / name, f"lacks {error}") from None
