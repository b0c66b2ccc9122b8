"""Put the parts of neighbouring blocks together into entities.

The blocks of a component form a tree, joined at shared atoms. An entity starts either at the component's root atom or
with a part that lacks its block's top atom. For each block that hangs from one of its atoms it then takes one of the
parts with that atom. Blocks are independent, so its probability is the product of its parts'.
"""

from typing import NamedTuple

import numpy as np

from pegneo.compiled import kernel
from pegneo.errors import InputError
from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets, offsets_of, owners_of, sort_order
from pegneo.model.identity.blocks import Solved

_MOST_PARTS = 1 << 27
_MOST_STEPS = 1 << 32


class _Choices(NamedTuple):
    """Slots to fill, each with one of its options. Choosing an option opens more slots. Slot 0 starts an entity."""

    option_start: Longs
    #: Parts, most probable first in each slot. Those past the real ones stand for root atoms.
    options: Ids
    p: Floats
    opened_start: Longs
    opened: Ids


def compose_entities(solved: Solved, top: Ids, component: Ids, least: float) -> tuple[Longs, Ids, bool]:
    """The entities of probability `least` or more, as runs of parts, and whether there are rarer ones."""
    real = len(solved.part_p)
    roots = np.unique(component, return_index=True)[1][np.bincount(component) > 1]
    block, holder = owners_of(offsets(solved.part_count)), owners_of(offsets(solved.atom_count))
    is_top = solved.atoms == top[block[holder]]
    slot = np.zeros(real + len(roots), np.int64)
    slot[holder[is_top]] = block[holder[is_top]] + 1
    p = np.concatenate([solved.part_p, np.ones(len(roots))])
    holder = np.concatenate([holder[~is_top], real + np.arange(len(roots))])
    origin, at = expand(offsets_of(top, len(component)), np.concatenate([solved.atoms[~is_top], roots]))
    choices = _Choices(
        option_start=offsets_of(slot, len(top) + 1),
        options=np.lexsort((-p, slot)).astype(np.int32),
        p=p,
        opened_start=offsets_of(holder[origin], len(p)),
        opened=(sort_order(top)[at] + 1).astype(np.int32),
    )
    slots, cursor, opened = np.zeros((3, len(top) + 2), np.int64)
    scratch = slots, cursor, opened, np.ones(len(top) + 2)
    entities, total, _ = _list(choices, real, least, *scratch, np.zeros(0, np.int64), np.zeros(0, np.int32))
    if entities < 0:
        raise InputError("These links allow too many different entities. Build with a higher floor.")
    part_start, parts = np.zeros(entities + 1, np.int64), np.zeros(total, np.int32)
    return part_start, parts, _list(choices, real, least, *scratch, part_start, parts)[2]


@kernel
def _list(
    choices: _Choices,
    real: int,
    least: float,
    slots: Longs,
    cursor: Longs,
    opened: Longs,
    p: Floats,
    part_start: Longs,
    parts: Ids,
) -> tuple[int, int, bool]:
    """Fill the slots depth first. Counts the entities and their parts, and writes them if given room."""
    entities = total = depth = steps = 0
    cut_short = False
    slots[0], cursor[0], opened[0] = 0, 0, 1
    while depth >= 0:
        steps += 1
        if total > _MOST_PARTS or steps > _MOST_STEPS:
            return -1, 0, False
        if cursor[depth] == choices.option_start[slots[depth] + 1]:
            depth -= 1
            continue
        option = choices.options[cursor[depth]]
        cursor[depth] += 1
        p[depth + 1] = p[depth] * choices.p[option]
        if p[depth + 1] < least or p[depth + 1] == 0:
            cut_short = least > 0
            depth -= 1
            continue
        count = opened[depth]
        for at in range(choices.opened_start[option], choices.opened_start[option + 1]):
            slots[count] = choices.opened[at]
            count += 1
        if depth + 1 < count:
            depth += 1
            cursor[depth], opened[depth] = choices.option_start[slots[depth]], count
            continue
        for level in range(depth + 1):
            if choices.options[cursor[level] - 1] < real:
                if len(parts):
                    parts[total] = choices.options[cursor[level] - 1]
                total += 1
        entities += 1
        if len(parts):
            part_start[entities] = total
    return entities, total, cut_short
