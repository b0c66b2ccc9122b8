"""The terms in which assumptions about records reach the blocks that they condition."""

from typing import NamedTuple

from pegneo.errors import InputError

#: Each assumption has two records, and whether they are one entity.
Assumptions = tuple[tuple[int, int, bool], ...]


class Crossing(NamedTuple):
    """A block on the path between two atoms, with the atoms at which the path enters and leaves it."""

    block: int
    left: int
    right: int


def impossible() -> InputError:
    return InputError(
        "The assumptions hold in no world: the links or sets rule them out, or they contradict each other."
    )
