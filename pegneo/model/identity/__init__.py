"""Which groups of references may be entities, and how likely they are to exist together.

References that are certainly one thing are contracted to an *atom*. The evidence on atoms falls into *blocks* that are
independent of each other. A world cuts each block into *parts*. Under sets an entity is one part; under links it is
one part from each block that it touches.

`sets` and `links` find the blocks. `exact` solves the small ones, and `worlds` the large ones, from the worlds that
`set_worlds` or `link_worlds` give. `compose` joins parts into entities, and `joint` weighs entities during a search.
"""

from pegneo.model.identity.infer import infer_identity
from pegneo.model.identity.joint import Identity

__all__ = ["Identity", "infer_identity"]
