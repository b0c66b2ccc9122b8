"""Stages on a search's stream of batches. Each takes batches and gives batches, and asks for no more than it needs."""

from collections.abc import Iterable, Iterator

import numpy as np

from pegneo.matching.run import Batch, Control
from pegneo.memory import MemoryGuard

#: So many matches are cheap to hold and to sort.
_POOL = 1 << 16


def first(batches: Iterable[Batch], limit: int) -> Iterator[Batch]:
    if limit == 0:
        return
    for batch in batches:
        yield batch if batch.found <= limit else batch.take(slice(limit))
        if (limit := limit - batch.found) <= 0:
            return


def best(batches: Iterable[Batch], count: int, control: Control) -> Iterator[Batch]:
    """One batch: the most probable, in order. Once there are enough, the search is told to find only better ones."""
    kept: list[Batch] = []
    held, guard = 0, MemoryGuard()
    # A large selection is repeated only once it has grown by a quarter.
    enough = count + count // 4 if count > 10_000 else count
    for batch in batches:
        kept.append(batch)
        held += batch.found
        guard.check(held * (batch.rows.shape[1] * 4 + 8))
        if batch.found and held >= enough:
            kept, held = [_most_probable(Batch.joined(kept), count)], count
            # A hair above the last, and well inside the promised precision, so that ties with it are cut too.
            control.threshold = max(control.threshold, float(kept[0].probabilities[-1]) * (1 + 1e-11))
    if held:
        yield _most_probable(Batch.joined(kept), count)


def _most_probable(batch: Batch, count: int) -> Batch:
    if batch.found > count:
        batch = batch.take(np.argpartition(-batch.probabilities, count)[:count])
    return batch.take(np.argsort(-batch.probabilities, kind="stable"))


def within_memory(batches: Iterable[Batch]) -> Iterator[Batch]:
    """For a caller that keeps them all."""
    size, guard = 0, None
    for batch in batches:
        if batch.found:
            size, guard = size + batch.rows.nbytes + batch.probabilities.nbytes, guard or MemoryGuard()
            guard.check(size)
            yield batch


def in_portions(batches: Iterable[Batch], size: int | None) -> Iterator[Batch]:
    """The first `size` matches, and then the rest in growing portions. With no size, all in one."""
    if size is None:
        if everything := list(within_memory(batches)):
            yield Batch.joined(everything)
        return
    for pool in _pooled(batches, min(size, _POOL)):
        while pool.found:
            yield pool.take(slice(size))
            pool, size = pool.take(slice(size, None)), min(4 * size, max(size, _POOL))


def likeliest_first(batches: Iterable[Batch], size: int, control: Control) -> Iterator[Batch]:
    """Portions of the most probable matches at hand, for as long as they reach a threshold that rises."""
    for pool in _pooled(batches, max(size, _POOL)):
        for portion in in_portions([_most_probable(pool, pool.found)], size):
            if not (reached := int(np.count_nonzero(portion.probabilities >= control.threshold))):
                break
            yield portion.take(slice(reached))


def _pooled(batches: Iterable[Batch], least: int) -> Iterator[Batch]:
    """Batches of at least so many matches, but for the last."""
    pool: list[Batch] = []
    held = 0
    for batch in batches:
        if batch.found:
            pool.append(batch)
        if (held := held + batch.found) >= least:
            yield Batch.joined(pool)
            pool, held = [], 0
    if pool:
        yield Batch.joined(pool)
