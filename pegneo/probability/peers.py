"""The probabilities that many pairs of records are one entity, from one round of worlds where they aren't exact."""

import numpy as np

from pegneo.lineage.circuit import Formulas
from pegneo.lineage.exact.choice import exactly
from pegneo.lineage.worlds import Lineage, Sampling
from pegneo.model.arrays import Floats
from pegneo.probability.why.runs import estimates
from pegneo.runtime.compiled import cores
from pegneo.runtime.reporting import WarnOnce
from pegneo.storage.store import GraphStore


def probabilities_of(lineage: Lineage, formulas: Formulas) -> tuple[Floats, Floats]:
    """Return each formula's probability and its standard error."""
    formulas, which = np.unique(formulas, return_inverse=True)
    p, errors = exactly(lineage, formulas)[0], np.zeros(len(formulas))
    if (unknown := np.isnan(p)).any():
        p[unknown], errors[unknown] = estimates(*lineage.bits_apart(formulas[unknown]))
    return p[which], errors[which]


def same_as_each(store: GraphStore, record: int, others: list[int]) -> list[tuple[float, float]]:
    if not others:
        return []
    lineage = Lineage(store, WarnOnce(), Sampling(store.meaning["seed"], cores()))
    p, errors = probabilities_of(lineage, lineage.same(np.full(len(others), record), np.array(others)))
    return list(zip(p.tolist(), errors.tolist(), strict=True))
