"""Stages on a search's stream of batches. Each takes batches and gives batches, and asks for no more than it needs."""

from collections.abc import Iterable, Iterator

import numpy as np

from pegneo.matching.run import Control, MatchBatch
from pegneo.runtime.context import current_call

#: This many matches are cheap to hold and to sort.
_POOL = 1 << 16


def first(batches: Iterable[MatchBatch], limit: int) -> Iterator[MatchBatch]:
    if limit == 0:
        return
    for batch in batches:
        yield batch if batch.found <= limit else batch.take(slice(limit))
        if (limit := limit - batch.found) <= 0:
            return


def best(batches: Iterable[MatchBatch], count: int, control: Control) -> Iterator[MatchBatch]:
    """Yield one batch of the most probable matches, in order.

    Once there are enough matches, the search is told to find only better ones.
    """
    top: list[MatchBatch] = []
    held = 0
    # A large selection is repeated only once it has grown by a quarter.
    enough = count + count // 4 if count > 10_000 else count
    for batch in batches:
        top.append(batch)
        held += batch.found
        _require_for_result(held * (batch.rows.shape[1] * 4 + 8))
        if batch.found and held >= enough:
            top, held = [_most_probable(MatchBatch.joined(top), count)], count
            # This is just above the last match, and well inside the promised precision, so that ties are cut too.
            control.threshold = max(control.threshold, float(top[0].probabilities[-1]) * (1 + 1e-11))
    if held:
        yield _most_probable(MatchBatch.joined(top), count)


def _most_probable(batch: MatchBatch, count: int) -> MatchBatch:
    if batch.found > count:
        batch = batch.take(np.argpartition(-batch.probabilities, count)[:count])
    return batch.take(np.argsort(-batch.probabilities, kind="stable"))


def within_memory(batches: Iterable[MatchBatch]) -> Iterator[MatchBatch]:
    """Pass the batches on while checking the memory budget, for a caller that keeps them all."""
    size = 0
    for batch in batches:
        if batch.found:
            size += batch.rows.nbytes + batch.probabilities.nbytes
            _require_for_result(size)
            yield batch


def _require_for_result(size: int) -> None:
    budget = current_call().memory
    budget.require_for_result(size)
    budget.require(size)


def in_portions(batches: Iterable[MatchBatch], size: int | None) -> Iterator[MatchBatch]:
    """Yield the first `size` matches, and then the rest in growing portions. With no size, yield all in one."""
    if size is None:
        if everything := list(within_memory(batches)):
            yield MatchBatch.joined(everything)
        return
    for pool in _pooled(batches, min(size, _POOL)):
        while pool.found:
            yield pool.take(slice(size))
            pool, size = pool.take(slice(size, None)), min(4 * size, max(size, _POOL))


def likeliest_first(batches: Iterable[MatchBatch], size: int, control: Control) -> Iterator[MatchBatch]:
    """Yield portions of the most probable matches at hand, for as long as they reach a rising threshold."""
    for pool in _pooled(batches, max(size, _POOL)):
        for portion in in_portions([_most_probable(pool, pool.found)], size):
            if not (reached := int(np.count_nonzero(portion.probabilities >= control.threshold))):
                break
            yield portion.take(slice(reached))


def _pooled(batches: Iterable[MatchBatch], least: int) -> Iterator[MatchBatch]:
    """Combine batches, so that each but the last has at least `least` matches."""
    pool: list[MatchBatch] = []
    held = 0
    for batch in batches:
        if batch.found:
            pool.append(batch)
        if (held := held + batch.found) >= least:
            yield MatchBatch.joined(pool)
            pool, held = [], 0
    if pool:
        yield MatchBatch.joined(pool)
