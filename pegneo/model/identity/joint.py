"""The probability that several entities exist together."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Floats, Ids, Longs, expand, offsets
from pegneo.model.primitives import find, lowest_bit
from pegneo.runtime.compiled import inlined, kernel


class Component(IntEnum):
    """Special values of a component's number."""

    #: The entity is certain and overlaps no other.
    CERTAIN = -1


class Identity(NamedTuple):
    """The candidate entities, and the data for their joint probabilities. `x_start` has the offsets of runs in `x`."""

    member_start: Longs
    members: Ids
    existence: Floats
    #: Entities in different components are independent, and so is each entity in `Component.CERTAIN`.
    component: Ids
    #: Each entity's parts, in block order.
    part_start: Longs
    parts: Ids
    part_block: Ids
    part_p: Floats
    #: In a block with a table, this is the part's atoms as a bit mask. In a block with worlds, it is where the part's
    #: `world_bits` start. In a star, which has neither, it says whether the part has the hub.
    part_key: Longs
    #: The log of the part's weight. For a lone atom in a star, the log of the probability that the hub joins it.
    part_log_weight: Floats
    #: A small block's table: for each union of parts, the log of the share of all weight that the other atoms have.
    union_start: Longs
    union_mask: Ids
    union_log_rest: Floats
    #: A large block's worlds, enumerated or sampled, and for each part one bit per world.
    world_start: Longs
    world_p: Floats
    world_bits: Longs
    #: How many independent samples a block's estimates are worth, or 0 if the block is exact.
    block_samples: Floats

    def only(self, entities: Ids) -> "Identity":
        """Return the same probabilities for only these entities."""
        return self._replace(
            member_start=offsets(np.diff(self.member_start)[entities]),
            members=self.members[expand(self.member_start, entities)[1]],
            existence=self.existence[entities],
            component=self.component[entities],
            part_start=offsets(np.diff(self.part_start)[entities]),
            parts=self.parts[expand(self.part_start, entities)[1]],
        )


@inlined
def _overlap(identity: Identity, left: int, right: int) -> bool:
    start, stop = identity.member_start[right], identity.member_start[right + 1]
    for at in range(identity.member_start[left], identity.member_start[left + 1]):
        if find(identity.members, start, stop, identity.members[at]) >= 0:
            return True
    return False


@inlined
def _part_in(identity: Identity, entity: int, block: int) -> int:
    """Return the entity's part in a block, or -1."""
    start, stop = identity.part_start[entity], identity.part_start[entity + 1]
    while start < stop:
        middle = (start + stop) >> 1
        part = int(identity.parts[middle])
        if identity.part_block[part] == block:
            return part
        if identity.part_block[part] < block:
            start = middle + 1
        else:
            stop = middle
    return -1


@inlined
def parts_in(identity: Identity, block: int, entities: Ids, count: int, parts: Longs) -> int:
    """Write to `parts` the parts that the first `count` entities have in a block, and return their number."""
    used = 0
    for at in range(count):
        part = _part_in(identity, entities[at], block)
        if part >= 0:
            parts[used] = part
            used += 1
    return used


@inlined
def is_first_in(identity: Identity, block: int, entities: Ids, column: int) -> bool:
    """Return whether no entity before `column` has a part in the block."""
    earlier = 0
    while earlier < column and _part_in(identity, entities[earlier], block) < 0:
        earlier += 1
    return earlier == column


@inlined
def worlds_with(identity: Identity, parts: Longs, used: int, word: int) -> int:
    """Return a bit mask of which of 64 worlds have all the parts."""
    bits = ~0
    for at in range(used):
        bits &= identity.world_bits[identity.part_key[parts[at]] + word]
    return bits


@kernel
def block_probability(identity: Identity, block: int, entities: Ids, count: int, parts: Longs) -> float:
    """Return the probability that `block` is partitioned as the first `count` entities need. `parts` is scratch."""
    used = parts_in(identity, block, entities, count, parts)
    if used == 0:
        return 1.0
    if used == 1:
        return float(identity.part_p[parts[0]])
    first, worlds = identity.world_start[block], identity.world_start[block + 1] - identity.world_start[block]
    if worlds == 0 and identity.union_start[block] == identity.union_start[block + 1]:
        # The block is a star. A part with the hub decides all of it; other parts only say whom the hub doesn't join.
        rest = 1.0
        for at in range(used):
            if identity.part_key[parts[at]]:
                return float(identity.part_p[parts[at]])
            rest -= math.exp(identity.part_log_weight[parts[at]])
        return max(0.0, rest)
    if worlds == 0:
        # The block has a table. Multiply the parts' weight by that of all partitions of the other atoms.
        mask, log_weight = 0, 0.0
        for at in range(used):
            mask |= identity.part_key[parts[at]]
            log_weight += identity.part_log_weight[parts[at]]
        row = find(identity.union_mask, identity.union_start[block], identity.union_start[block + 1], mask)
        return min(1.0, math.exp(log_weight + identity.union_log_rest[row]))
    # The block has worlds. Sum over those that have all the parts, 64 worlds to a word.
    total = 0.0
    for word in range((worlds + 63) >> 6):
        bits = worlds_with(identity, parts, used, word)
        while bits:
            total += identity.world_p[first + (word << 6) + lowest_bit(bits)]
            bits ^= bits & -bits
    return min(1.0, total)


@kernel
def existence_given(identity: Identity, entities: Ids, count: int, scratch: Longs) -> float:
    """Return the probability that `entities[count]` exists, given that the `count` entities before it do.

    Those earlier entities must be able to exist together.
    """
    entity = entities[count]
    related = False
    for at in range(count):
        if identity.component[entities[at]] == identity.component[entity]:
            if _overlap(identity, entities[at], entity):
                return 0.0
            related = True
    if not related:
        return float(identity.existence[entity])
    p = 1.0
    for at in range(identity.part_start[entity], identity.part_start[entity + 1]):
        block = identity.part_block[identity.parts[at]]
        together = block_probability(identity, block, entities, count + 1, scratch)
        if together == 0:
            return 0.0
        p *= together / block_probability(identity, block, entities, count, scratch)
    return min(1.0, p)


@inlined
def add_entity(identity: Identity, entities: Ids, count: int, scratch: Longs) -> float:
    """Return `existence_given`, but skip the call where the answer is plain. A repeated entity gives 0."""
    entity = entities[count]
    component = identity.component[entity]
    for at in range(count):
        if entities[at] == entity:
            return 0.0
        if component != Component.CERTAIN and identity.component[entities[at]] == component:
            return existence_given(identity, entities, count, scratch)
    return 1.0 if component == Component.CERTAIN else float(identity.existence[entity])


def weigh_together(identity: Identity, rows: Array) -> tuple[Floats, Floats]:
    """Return, for each row of entities, their joint probability and its relative standard error."""
    joint, relative_error = np.zeros((2, len(rows)))
    _weigh_together(
        identity, np.ascontiguousarray(rows, np.int32), joint, relative_error, np.zeros(rows.shape[1], np.int64)
    )
    return joint, relative_error


@kernel
def _weigh_together(identity: Identity, rows: Ids, joint: Floats, relative_error: Floats, scratch: Longs) -> None:
    for row in range(len(rows)):
        entities, p, variance = rows[row], 1.0, 0.0
        for count in range(len(entities)):
            p *= add_entity(identity, entities, count, scratch)
            if p == 0:
                break
        if p == 0:
            joint[row], relative_error[row] = 0.0, 0.0
            continue
        for column in range(len(entities)):
            for at in range(identity.part_start[entities[column]], identity.part_start[entities[column] + 1]):
                block = identity.part_block[identity.parts[at]]
                samples = identity.block_samples[block]
                if samples > 0 and is_first_in(identity, block, entities, column):
                    share = block_probability(identity, block, entities, len(entities), scratch)
                    # The added 1 / samples keeps an outcome that every sample showed from looking exact.
                    variance += (share * (1 - share) + 1 / samples) / samples / (share * share)
        joint[row], relative_error[row] = p, math.sqrt(variance)
