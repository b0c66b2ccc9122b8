"""Find the Cypher type of each value, for `IS ::` and valueType()."""

import numpy as np
import pyarrow as pa

from pegneo.model.arrays import Longs, offsets_of
from pegneo.model.properties import codes_of_lists
from pegneo.syntax.value_types import NAMES, NULL, Member, ValueType, covers, name_of
from pegneo.values.kinds import TEXT, Kind, Values, kind_of, lengths_of, split
from pegneo.values.sequences import places_in


def has_type(values: Values, wanted: ValueType) -> Values:
    which, members = _types_of(values)
    return pa.array(np.array([covers(wanted, frozenset([member])) for member in members])[which])


def type_names(values: Values) -> Values:
    which, members = _types_of(values)
    return pa.array([name_of(frozenset([member])) for member in members], TEXT).take(which)


def _types_of(values: Values) -> tuple[Longs, list[Member]]:
    """Return each row's place among some types, and those."""
    which, members = np.zeros(len(values), np.int64), [NULL]
    for rows, part in split(values):
        if kind_of(part) != Kind.LIST:
            which[rows] = len(members)
            members.append(Member(NAMES[kind_of(part)]))
            continue
        item_which, item_members = _types_of(part.flatten())
        row, item = np.divmod(
            np.unique(places_in(lengths_of(part))[0] * len(item_members) + item_which), len(item_members)
        )
        start = offsets_of(row, len(part))
        _, examples, group = np.unique(codes_of_lists(np.diff(start), item), return_index=True, return_inverse=True)
        which[rows] = len(members) + group
        members += [
            Member("LIST", frozenset(item_members[code] for code in item[start[example] : start[example + 1]]))
            for example in examples
        ]
    return which, members
