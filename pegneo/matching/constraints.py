"""The constraints on a candidate besides its edges: no entity twice, identity, and the order that breaks symmetry."""

from pegneo.matching.query_graph import QueryGraph
from pegneo.matching.state import HOLDER_SLOTS
from pegneo.model.arrays import Ids, Record
from pegneo.model.primitives import lowest_bit
from pegneo.runtime.compiled import inlined

_ABOVE_ALL = 1 << 31


@inlined
def hold(state: Record, depth: int, entity: int) -> None:
    """Bind a level's variable to an entity."""
    variable = state.frames[depth].variable
    state.holders[state.slots[variable]] &= ~(1 << variable)
    state.slots[variable] = slot = entity & (HOLDER_SLOTS - 1)
    state.holders[slot] |= 1 << variable
    state.entities[variable] = state.chosen[depth] = entity


@inlined
def holder_of(state: Record, bound: int, entity: int) -> int:
    """Return the bound variable that holds an entity, as a mask, or 0."""
    suspects = state.holders[entity & (HOLDER_SLOTS - 1)] & bound
    while suspects and state.entities[lowest_bit(suspects)] != entity:
        suspects &= suspects - 1
    return int(suspects & -suspects)


@inlined
def related_to(components: Ids, state: Record, uncertain: int, entity: int) -> int:
    """Return the mask of the `uncertain` variables whose entities are in the same identity component as `entity`."""
    related = 0
    while uncertain:
        if components[state.entities[lowest_bit(uncertain)]] == components[entity]:
            related |= uncertain & -uncertain
        uncertain &= uncertain - 1
    return related


@inlined
def allowed_range(query: QueryGraph, state: Record, variable: int, bound: int) -> tuple[int, int, int]:
    """Return the exclusive limits that symmetry breaking puts on a variable's entity, and the variables behind them."""
    node, low, high = query.variables[variable], -1, _ABOVE_ALL
    pending = ordered = (node.smaller | node.larger) & bound
    while pending:
        earlier = lowest_bit(pending)
        pending &= pending - 1
        if node.smaller >> earlier & 1:
            low = max(low, state.entities[earlier])
        else:
            high = min(high, state.entities[earlier])
    return low, high, ordered
