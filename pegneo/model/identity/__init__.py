"""Which groups of references may be entities, and how likely they are to exist together.

References that are certainly one thing are contracted to an *atom*. The evidence on atoms falls into *blocks* that are
independent of each other. A world cuts each block into *parts*. Under sets an entity is one part; under links it is
one part from each block that it touches.

`evidence` reads the links, through `decisions`, `one_per` and `calibration`. `sets` and `links` find the blocks.
`exact` and `stars` solve the blocks that they can. `worlds` solves the rest from the worlds that `set_worlds` or
`link_worlds` produce, unless `reuse` has an earlier result, and `first_round` keeps some of those worlds for queries.
`compose` joins parts into entities, and `joint` computes the joint probability of entities during a search.

`groupings` gives the same blocks to `query`, and conditions them on `assumptions`. For a large block of links,
`assumed_links` does that, through `ties` and `link_diagram`.
"""

from pegneo.model.identity.infer import infer_identity
from pegneo.model.identity.joint import Identity

__all__ = ["Identity", "infer_identity"]
