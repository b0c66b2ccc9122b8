"""Put the parts of neighbouring blocks together into entities.

The blocks of a component form a tree, joined at shared atoms. An entity starts either at the component's root atom or
with a part that lacks its block's top atom. For each block that hangs from one of its atoms it then takes one of the
parts with that atom. Blocks are independent, so its probability is the product of its parts'.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import Floats, Ids, Longs, expand, offsets, offsets_of, owners_of, sort_order
from pegneo.model.identity.blocks import Solved
from pegneo.runtime.compiled import kernel

_MOST_PARTS = 1 << 27
_MOST_STEPS = 1 << 32


class Entities(NamedTuple):
    """Each entity as a run of parts."""

    part_start: Longs
    parts: Ids


class _Slot(IntEnum):
    #: The slot whose options are the ways to start an entity.
    START = 0
    #: From here on, each block has a slot, whose options are the block's parts that contain its top atom.
    FIRST_BLOCK = 1


class _Outcome(IntEnum):
    COMPLETE = 0
    RARE_LEFT_OUT = 1
    TOO_MANY = 2


class _Choices(NamedTuple):
    """Slots to fill, each with one of its options. Choosing an option opens more slots."""

    option_start: Longs
    #: Each slot's parts, most probable first. Numbers from `part_count` on stand for root atoms.
    options: Ids
    part_count: int
    p: Floats
    opened_start: Longs
    opened: Ids


class _Stack(NamedTuple):
    """The search's stack.

    Each depth has a slot, its next option, and the number of open slots and the probability before that slot is filled.
    """

    slot: Longs
    cursor: Longs
    open_count: Longs
    p: Floats


def compose_entities(solved: Solved, top: Ids, component: Ids, least: float) -> tuple[Entities, bool]:
    """Return the entities of probability `least` or more, and whether there are rarer ones."""
    choices, depths = _choices(solved, top, component), len(top) + 2
    slot, cursor, open_count = np.zeros((3, depths), np.int64)
    stack = _Stack(slot, cursor, open_count, p=np.ones(depths))
    no_room = Entities(np.zeros(0, np.int64), np.zeros(0, np.int32))
    outcome, entity_count, part_count = _list_entities(choices, least, stack, no_room)
    if outcome == _Outcome.TOO_MANY:
        raise InputError("These links allow too many different entities. Build with a higher floor.")
    entities = Entities(np.zeros(entity_count + 1, np.int64), np.zeros(part_count, np.int32))
    _list_entities(choices, least, stack, entities)
    return entities, outcome == _Outcome.RARE_LEFT_OUT


def _choices(solved: Solved, top: Ids, component: Ids) -> _Choices:
    part_count = len(solved.part_p)
    roots = np.unique(component, return_index=True)[1][np.bincount(component) > 1]
    block, holder = owners_of(offsets(solved.part_count)), owners_of(offsets(solved.atom_count))
    is_top = solved.atoms == top[block[holder]]
    slot = np.full(part_count + len(roots), _Slot.START, np.int64)
    slot[holder[is_top]] = _Slot.FIRST_BLOCK + block[holder[is_top]]
    p = np.concatenate([solved.part_p, np.ones(len(roots))])
    # An option opens the slots of the blocks that hang from its atoms, except from its own block's top atom.
    holder = np.concatenate([holder[~is_top], part_count + np.arange(len(roots))])
    origin, at = expand(offsets_of(top, len(component)), np.concatenate([solved.atoms[~is_top], roots]))
    return _Choices(
        option_start=offsets_of(slot, _Slot.FIRST_BLOCK + len(top)),
        options=np.lexsort((-p, slot)).astype(np.int32),
        part_count=part_count,
        p=p,
        opened_start=offsets_of(holder[origin], len(p)),
        opened=(_Slot.FIRST_BLOCK + sort_order(top)[at]).astype(np.int32),
    )


@kernel
def _list_entities(choices: _Choices, least: float, stack: _Stack, out: Entities) -> tuple[_Outcome, int, int]:
    """Fill the slots depth first. Count the entities and their parts, and write them to `out` if it has room."""
    slot, cursor, open_count, p = stack.slot, stack.cursor, stack.open_count, stack.p
    entity_count = part_count = depth = steps = 0
    outcome, writing = _Outcome.COMPLETE, len(out.parts) > 0
    slot[0], cursor[0], open_count[0] = _Slot.START, 0, 1
    while depth >= 0:
        steps += 1
        if part_count > _MOST_PARTS or steps > _MOST_STEPS:
            return _Outcome.TOO_MANY, entity_count, part_count
        if cursor[depth] == choices.option_start[slot[depth] + 1]:
            depth -= 1
            continue
        option = choices.options[cursor[depth]]
        cursor[depth] += 1
        p[depth + 1] = p[depth] * choices.p[option]
        if p[depth + 1] < least or p[depth + 1] == 0:
            if least > 0:
                outcome = _Outcome.RARE_LEFT_OUT
            depth -= 1
            continue
        count = open_count[depth]
        for at in range(choices.opened_start[option], choices.opened_start[option + 1]):
            slot[count] = choices.opened[at]
            count += 1
        if depth + 1 < count:
            depth += 1
            cursor[depth], open_count[depth] = choices.option_start[slot[depth]], count
            continue
        for level in range(depth + 1):
            chosen = choices.options[cursor[level] - 1]
            if chosen < choices.part_count:
                if writing:
                    out.parts[part_count] = chosen
                part_count += 1
        entity_count += 1
        if writing:
            out.part_start[entity_count] = part_count
    return outcome, entity_count, part_count
