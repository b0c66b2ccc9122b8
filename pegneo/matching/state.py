"""Lay out all that a search knows between turns. Sets of variables are bit masks."""

from typing import Any, NamedTuple

import numpy as np

from pegneo.model.adjacency import NEIGHBOUR
from pegneo.model.arrays import Array
from pegneo.syntax.pattern_parser import MAX_VARIABLES

#: These stand in place of the depth of a search that has ended.
FINISHED, TOO_MANY_LABELLINGS = -1, -2
#: This is the conflict set of a level that has led to a match, or may have. No jump passes it.
EVERY_VARIABLE = -1
#: At most this many variables with overlapping domains are counted at once. The work doubles with each.
MOST_OVERLAPPING = 8
#: The sizes of the hash tables and of the pool are powers of two.
HOLDER_SLOTS, POSITION_SLOTS, _FIRST_POOL = 1 << 10, 1 << 11, 1 << 10


def _fields(kind: str, names: str, *shape: int) -> list[Any]:
    return [(name, kind, shape) for name in names.split()]


#: A frame is one level of the search. Once `entered`, it binds `variable` to each candidate from `cursor` to `stop`.
FRAME = np.dtype(
    [
        *_fields("i8", "entered variable cursor stop"),
        # These say whether the candidates are in the pool, and whether only their entities tie the unbound variables.
        *_fields("i8", "pooled independent"),
        # `conflict` is the conflict set of the candidates so far. `serial` numbers the present binding in the search.
        *_fields("i8", "conflict serial"),
        # These are the variables of the partial match above, their neighbours, and those whose entities may not exist.
        *_fields("i8", "bound adjacent in_doubt"),
        # These are the partial match's probability, and the factor of it that comes from identity.
        *_fields("f8", "probability existence"),
        # These bound the factor that the unbound variables can add, with and without the level's variable.
        *_fields("f8", "upper_bound upper_bound_below"),
        # The entities of the variables in `lowered_by` put those numbers below 1. The pool is free from `pool_top`.
        *_fields("i8", "lowered_by pool_top"),
    ]
)
#: A domain holds a variable's candidates, given its bound neighbours. It is a range of the pool if it is `pooled`, and
#: else one of the graph's groups. A candidate's weight is the probability of its label and of its edges to those
#: neighbours, and none is above `max_weight`. The variables in `conflict` are the reason that there are no others.
DOMAIN = np.dtype(_fields("i8", "start stop pooled conflict") + _fields("f8", "max_weight"))
#: A nogood is a binding that is in no match while the variables in `conflict` keep their entities. They do for as long
#: as the frame at `depth` has that `serial`.
NOGOOD = np.dtype(_fields("i8", "binding conflict depth serial"))
#: In counting, an entry is a candidate of an unbound variable. Its `key` stands for its identity component. Entries
#: are chained by the hash of the key, in a table whose slots are in the same array. They are also chained from the
#: `last` entry of an entity to the earlier entries of the `same` entity.
ENTRY = np.dtype(
    _fields("f8", "weight")
    + _fields("i4", "entity key first_in_slot next_in_slot same")
    + _fields("i2", "variable last")
)
#: In counting, a tally has the number of an unbound variable's entries, the sum of their weights, the variables that
#: it `overlaps`, and the conflict set that explains why it has no others.
TALLY = np.dtype(_fields("f8", "ways weight") + _fields("i8", "overlaps conflict"))

#: All that has a fixed size is one record, which a kernel reaches through one pointer.
STATE = np.dtype(
    [
        # These are the turn's limits. An upper bound below `cut` can't reach the `threshold`.
        *_fields("i8", "budget most"),
        *_fields("f8", "threshold cut"),
        # The turn reports the number of matches, the sum of their probabilities, and the size of pool that it lacked.
        *_fields("i8", "found"),
        *_fields("f8", "expected"),
        *_fields("i8", "room"),
        # This counts the bindings so far.
        *_fields("i8", "bindings"),
        ("frames", FRAME, MAX_VARIABLES + 1),
        # These are indexed by variable, except that `chosen` has the entities by depth.
        *_fields("i4", "entities labels slots chosen", MAX_VARIABLES),
        # This counts how often each variable has been a dead end. The count is halved whenever it leads to a match.
        *_fields("i8", "failures", MAX_VARIABLES),
        # An entity's slot is its hash. Each slot has the variables that have, or last had, an entity with that hash.
        *_fields("i8", "holders", HOLDER_SLOTS),
        # The rest is scratch space. `positions` is a hash table that is never cleared: what is read from it is checked.
        *_fields("i8", "scratch", MAX_VARIABLES),
        *_fields("i8", "positions", POSITION_SLOTS),
        ("tallies", TALLY, MAX_VARIABLES),
        *_fields("f8", "subsets", 4, 1 << MOST_OVERLAPPING),
    ]
)


class SearchMemory(NamedTuple):
    #: This array has one `STATE`.
    state: Array
    #: Domains are indexed by variable and number of bound neighbours, so backtracking has nothing to undo.
    domains: Array
    #: The pool is a stack of the candidates of narrowed domains. It and the next two arrays have the same size.
    pool: Array
    entries: Array
    nogoods: Array

    def with_room(self, room: int) -> "SearchMemory":
        """Return the same search with a new pool that holds at least `room` candidates. It forgets its nogoods."""
        grown = SearchMemory(self.state, self.domains, *_tables(1 << (max(room, len(self.pool)) - 1).bit_length()))
        grown.pool[: len(self.pool)] = self.pool
        return grown


def new_store(count: int) -> SearchMemory:
    # `zeros` would walk through all the fields, which takes longer than a small search.
    state = np.frombuffer(bytearray(STATE.itemsize), STATE)
    return SearchMemory(state, np.empty((count, count), DOMAIN), *_tables(_FIRST_POOL))


def _tables(size: int) -> tuple[Array, Array, Array]:
    return np.empty(size, NEIGHBOUR), np.empty(size, ENTRY), np.zeros(size, NOGOOD)
