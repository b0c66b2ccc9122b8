"""What a solver returns for some blocks, and how such results are put together."""

from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Array, Flags, Floats, Ids, Longs, expand, offsets, owners_of, sort_order, stack
from pegneo.model.identity.first_round import Bytes, FirstRounds
from pegneo.model.identity.joint import Component, Identity


class Solved(NamedTuple):
    """Solved blocks, their parts in block order, and their tables or worlds. Fields mean what they do in `Identity`."""

    #: The caller's number for each block.
    block: Longs
    samples: Floats
    #: Whether a possible part of the block was left out.
    lossy: Flags
    part_count: Longs
    union_count: Longs
    world_count: Longs
    part_p: Floats
    part_key: Longs
    part_log_weight: Floats
    atom_count: Longs
    atoms: Ids
    union_mask: Ids
    union_log_rest: Floats
    world_p: Floats
    world_bits: Longs
    #: The packed worlds of a single block that was sampled.
    first_round: Bytes


NOTHING = Solved(
    block=np.zeros(0, np.int64),
    samples=np.zeros(0),
    lossy=np.zeros(0, np.bool_),
    part_count=np.zeros(0, np.int64),
    union_count=np.zeros(0, np.int64),
    world_count=np.zeros(0, np.int64),
    part_p=np.zeros(0),
    part_key=np.zeros(0, np.int64),
    part_log_weight=np.zeros(0),
    atom_count=np.zeros(0, np.int64),
    atoms=np.zeros(0, np.int32),
    union_mask=np.zeros(0, np.int32),
    union_log_rest=np.zeros(0),
    world_p=np.zeros(0),
    world_bits=np.zeros(0, np.int64),
    first_round=np.zeros(0, np.uint8),
)


def combine(results: list[Solved]) -> Solved:
    bits_before = offsets(np.array([len(result.world_bits) for result in results], np.int64))
    moved = [
        result._replace(part_key=result.part_key + before) if len(result.world_p) else result
        for result, before in zip(results, bits_before, strict=False)
    ]
    return stack(NOTHING, *moved)


def to_identity(solved: Solved, part_start: Longs, parts: Array, atom_of: Ids, atom_component: Ids) -> Identity:
    """Build an `Identity` from entities given as runs of parts. An atom alone in its component is an entity too."""
    owner = owners_of(part_start)
    parts = parts[sort_order(owner, parts)]
    existence = np.multiply.reduceat(solved.part_p[parts], part_start[:-1]) if len(parts) else np.zeros(0)
    origin, at = expand(offsets(solved.atom_count), parts)
    atom_total = len(atom_component)
    entity, atoms = np.divmod(np.unique(owner[origin].astype(np.int64) * atom_total + solved.atoms[at]), atom_total)
    component = np.zeros(len(existence), np.int32)
    component[entity] = atom_component[atoms]

    alone = np.flatnonzero(np.bincount(atom_component)[atom_component] == 1)
    entity, atoms = np.concatenate([np.arange(len(alone)), entity + len(alone)]), np.concatenate([alone, atoms])
    origin, at = expand(offsets(np.bincount(atom_of)), atoms)
    entity, members = entity[origin], sort_order(atom_of)[at]
    return Identity(
        member_start=offsets(np.bincount(entity)),
        members=members[sort_order(entity, members)].astype(np.int32),
        existence=np.concatenate([np.ones(len(alone)), existence]),
        component=np.concatenate([np.full(len(alone), Component.CERTAIN, np.int32), component]),
        part_start=np.concatenate([np.zeros(len(alone), np.int64), part_start]),
        parts=parts.astype(np.int32),
        part_block=owners_of(offsets(solved.part_count)),
        part_p=solved.part_p,
        part_key=solved.part_key,
        part_log_weight=solved.part_log_weight,
        union_start=offsets(solved.union_count),
        union_mask=solved.union_mask,
        union_log_rest=solved.union_log_rest,
        world_start=offsets(solved.world_count),
        world_p=solved.world_p,
        world_bits=solved.world_bits,
        block_samples=solved.samples,
    )


class LargeBlocks(NamedTuple):
    """What a later build needs, besides the `Identity`, to reuse the blocks that were solved through worlds."""

    #: A hash of everything that the block's result depends on, and the block's number.
    key: Longs
    block: Longs
    lossy: Flags
    #: Each part's atoms, as positions in its block.
    atom_count: Longs
    places: Ids
    first_rounds: FirstRounds


class Inference(NamedTuple):
    identity: Identity
    #: Each reference's identity component.
    component_of: Ids
    #: Whether entities rarer than the floor were left out.
    lossy: bool
    #: The corrections to the log odds that were fitted to the decisions, under calibrated scores.
    corrections: list[float]
    large: LargeBlocks
