"""How many faults are tried, and where."""

import os
import random
from itertools import cycle

import pytest

POINTS = int(os.environ.get("PEGNEO_FAULT_POINTS", "2"))
#: Whether this is `make faults`, which has the time for what restarts a server or compiles every kernel again.
IS_THOROUGH = POINTS > 5
ONLY_IN_FAULTS = pytest.mark.skipif(not IS_THOROUGH, reason="It takes minutes. `make faults` runs it.")


def choose(seed, point, stages, order):
    """A point's position in `stages`. Points go round the stages in `order`, and repeat only once one is used up."""
    assert set(stages) == set(order)
    generator, pools = random.Random(seed), {}
    for stage in order:
        positions = [position for position, found in enumerate(stages) if found == stage]
        pools[stage] = cycle(generator.sample(positions, len(positions)))
    return [next(pools[order[turn % len(order)]]) for turn in range(point + 1)][-1]
