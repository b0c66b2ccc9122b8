"""Exact probabilities for small blocks, by summing over every partition of every subset of their atoms."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pegneo.model.arrays import Flags, Floats, Ids, Longs
from pegneo.model.identity.blocks import NOTHING, Solved
from pegneo.runtime.compiled import kernel

#: A block of this many atoms takes up to 3^16 / 2 steps.
MAX_ATOMS = 16
_CELLS_AT_ONCE = 1 << 19
#: A term this far below the largest, in logarithms, is skipped: 2^15 of them sum to less than a double's precision.
_NEGLIGIBLE = 48.0


class BlockBatch(NamedTuple):
    """Small blocks that have the same number of atoms."""

    blocks: Longs
    size: int


def batches(atom_start: Longs) -> Iterator[BlockBatch]:
    sizes = np.diff(atom_start)
    for size in np.unique(sizes[(sizes > 0) & (sizes <= MAX_ATOMS)]).tolist():
        blocks, step = np.flatnonzero(sizes == size), _CELLS_AT_ONCE >> size
        for start in range(0, len(blocks), step):
            yield BlockBatch(blocks[start : start + step], size)


def solve_small(blocks: Longs, atoms: Ids, log_weight: Floats, least: float) -> Solved:
    """Solve blocks of one size. `log_weight[block, mask]` is the log weight of that subset of `atoms[block]` as a part.

    Parts rarer than `least` are left out. A block that no world fits gets no parts.
    """
    log_total = sum_partitions(log_weight)
    with np.errstate(invalid="ignore"):
        # A mask counted from the end is its complement, and the last holds all the atoms.
        log_rest = log_total[:, ::-1] - log_total[:, -1:]
        log_p = log_weight + log_rest
    p = np.minimum(np.exp(log_p), 1)
    is_likely = (p >= least) & (p > 0)
    unions = np.zeros_like(is_likely)
    _mark_unions(is_likely, unions)
    block, mask = np.nonzero(is_likely)
    inside = ((mask[:, None] >> np.arange(atoms.shape[1])) & 1).astype(np.bool_)
    return NOTHING._replace(
        block=blocks,
        samples=np.zeros(len(blocks)),
        lossy=np.asarray((~is_likely & (log_p > -np.inf)).any(axis=1) & (least > 0)),
        part_count=is_likely.sum(axis=1),
        union_count=unions.sum(axis=1),
        world_count=np.zeros(len(blocks), np.int64),
        part_p=p[is_likely],
        part_key=mask,
        part_log_weight=log_weight[is_likely],
        atom_count=inside.sum(axis=1),
        atoms=atoms[block][inside],
        union_mask=np.nonzero(unions)[1].astype(np.int32),
        union_log_rest=log_rest[unions],
    )


def sum_partitions(log_weight: Floats) -> Floats:
    """Return, by block and mask, the log of the summed weight of all partitions of the mask's atoms."""
    log_total = np.full_like(log_weight, -np.inf)
    _sum_partitions(log_weight, np.zeros(log_weight.shape[1]), log_total)
    return log_total


@kernel
def _sum_partitions(log_weight: Floats, scaled: Floats, log_total: Floats) -> None:
    """Sum by the part that has a mask's highest atom, so that an impossible part costs nothing."""
    for block in range(len(log_weight)):
        weight, total, highest = log_weight[block], log_total[block], 1
        total[0] = 0.0
        while highest < len(weight):
            # Until these masks are done, each one's sum is `scaled` * exp(`total`).
            for part in range(highest, 2 * highest):
                rest = outside = 2 * highest - 1 ^ part
                while weight[part] > -math.inf:
                    term, mask = weight[part] + total[rest], np.uint64(part | rest)
                    if term > total[mask]:
                        total[mask], scaled[mask] = term, scaled[mask] * math.exp(total[mask] - term) + 1
                    elif term > total[mask] - _NEGLIGIBLE:
                        scaled[mask] += math.exp(term - total[mask])
                    if rest == 0:
                        break
                    rest = (rest - 1) & outside
            for done in range(highest, 2 * highest):
                if total[done] > -math.inf:
                    total[done] += math.log(scaled[done])
            highest *= 2


@kernel
def _mark_unions(is_likely: Flags, unions: Flags) -> None:
    """Mark the unions of disjoint likely parts. No other entry of the table is ever looked up."""
    full = is_likely.shape[1] - 1
    for block in range(len(is_likely)):
        unions[block, 0] = True
        for part in range(1, full + 1):
            if not is_likely[block, part]:
                continue
            rest = outside = full ^ part
            while True:
                if unions[block, rest]:
                    unions[block, rest | part] = True
                if rest == 0:
                    break
                rest = (rest - 1) & outside
