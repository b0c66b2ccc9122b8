"""All that a search knows between turns. Sets of variables are bit masks."""

from typing import Any, NamedTuple

import numpy as np

from pegneo.model.adjacency import NEIGHBOUR
from pegneo.model.arrays import Array
from pegneo.syntax.pattern_parser import MAX_VARIABLES

#: In place of the depth of a search.
FINISHED, TOO_MANY_LABELLINGS = -1, -2
#: The conflict set of a level that has led to a match, or may have. No jump passes it.
EVERY_VARIABLE = -1
#: The most variables with overlapping domains that are counted at once. The work doubles with each.
MOST_OVERLAPPING = 8
#: The sizes of hash tables and of the pool, which are powers of two.
HOLDER_SLOTS, POSITION_SLOTS, _FIRST_POOL = 1 << 10, 1 << 11, 1 << 10


def _fields(kind: str, names: str, *shape: int) -> list[Any]:
    return [(name, kind, shape) for name in names.split()]


#: One level of the search. Once it is `entered`, it binds its `variable` to each candidate from `cursor` to `stop`.
FRAME = np.dtype(
    [
        *_fields("i8", "entered variable cursor stop"),
        # Whether the candidates are in the pool, and whether nothing but their entities ties the unbound variables.
        *_fields("i8", "pooled independent"),
        # The conflict set of the candidates so far, and the number of the present binding among all of the search's.
        *_fields("i8", "conflict serial"),
        # The partial match above: its variables, their neighbours, and those whose entities may not exist.
        *_fields("i8", "bound adjacent in_doubt"),
        # Its probability, and the part of that for identity.
        *_fields("f8", "probability existence"),
        # The most that the unbound variables can multiply that by, and the most without the level's own.
        *_fields("f8", "upper_bound upper_bound_below"),
        # The variables whose entities are the reason that those numbers are below 1, and where the pool is free.
        *_fields("i8", "lowered_by pool_top"),
    ]
)
#: A variable's candidates, given its bound neighbours: a range of the pool if it is `pooled`, and else one of the
#: graph's groups. A candidate's weight is the probability of its label and of its edges to those neighbours, and none
#: is above `max_weight`. The variables in `conflict` are the reason that there are no others.
DOMAIN = np.dtype(_fields("i8", "start stop pooled conflict") + _fields("f8", "max_weight"))
#: A binding that is in no match, while the variables in `conflict` keep their entities. They do for as long as the
#: frame at `depth` has that `serial`.
NOGOOD = np.dtype(_fields("i8", "binding conflict depth serial"))
#: For counting: a candidate of an unbound variable. Its `key` stands for its identity component. Entries are chained
#: by the hash of that, in a table whose slots are their own array, and from the `last` one of an entity to the earlier
#: ones of the `same`.
ENTRY = np.dtype(
    _fields("f8", "weight")
    + _fields("i4", "entity key first_in_slot next_in_slot same")
    + _fields("i2", "variable last")
)
#: For counting: the number of an unbound variable's entries, the sum of their weights, the variables that it
#: `overlaps`, and the conflict set that explains why it has no others.
TALLY = np.dtype(_fields("f8", "ways weight") + _fields("i8", "overlaps conflict"))

#: All that has a fixed size is one record, which a kernel reaches through one pointer.
STATE = np.dtype(
    [
        # The turn's terms. An upper bound below `cut` can't reach the `threshold`.
        *_fields("i8", "budget most"),
        *_fields("f8", "threshold cut"),
        # Its results: the number of matches, the sum of their probabilities, and the size of pool that it lacked.
        *_fields("i8", "found"),
        *_fields("f8", "expected"),
        *_fields("i8", "room"),
        # The number of bindings so far.
        *_fields("i8", "bindings"),
        ("frames", FRAME, MAX_VARIABLES + 1),
        # By variable. `chosen` has the entities by depth.
        *_fields("i4", "entities labels slots chosen", MAX_VARIABLES),
        # How often each variable has been a dead end. Each time that it leads to a match, that is halved.
        *_fields("i8", "failures", MAX_VARIABLES),
        # By the hash of an entity: the variables that have, or last had, one with that hash. It is their slot.
        *_fields("i8", "holders", HOLDER_SLOTS),
        # Scratch space. `positions` is a hash table that is never cleared: what is read from it is checked.
        *_fields("i8", "scratch", MAX_VARIABLES),
        *_fields("i8", "positions", POSITION_SLOTS),
        ("tallies", TALLY, MAX_VARIABLES),
        *_fields("f8", "subsets", 4, 1 << MOST_OVERLAPPING),
    ]
)


class SearchMemory(NamedTuple):
    """A search's memory."""

    #: One `STATE`.
    state: Array
    #: By variable and number of bound neighbours. So backtracking has nothing to undo.
    domains: Array
    #: A stack of the candidates of narrowed domains. It and the next two have one size.
    pool: Array
    entries: Array
    nogoods: Array

    def with_room(self, room: int) -> "SearchMemory":
        """The same search, with a pool of its own that holds at least so many. It forgets its nogoods."""
        other = SearchMemory(self.state, self.domains, *_tables(1 << (max(room, len(self.pool)) - 1).bit_length()))
        other.pool[: len(self.pool)] = self.pool
        return other


def new_store(count: int) -> SearchMemory:
    # `zeros` would walk through all the fields, which takes longer than a small search.
    state = np.frombuffer(bytearray(STATE.itemsize), STATE)
    return SearchMemory(state, np.empty((count, count), DOMAIN), *_tables(_FIRST_POOL))


def _tables(size: int) -> tuple[Array, Array, Array]:
    return np.empty(size, NEIGHBOUR), np.empty(size, ENTRY), np.zeros(size, NOGOOD)
