"""Choose among the exact methods. Each takes some formulas, and gives NaN for those that it can't do or afford.

Work is counted in steps of about ten nanoseconds, and not in time, so that the same answers are exact on any machine.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pegneo.lineage.bits import evaluate, shares
from pegneo.lineage.circuit import Formulas
from pegneo.lineage.coins import over_coins
from pegneo.lineage.enumerated import enumerate_worlds
from pegneo.lineage.exact.elimination import Eliminator
from pegneo.lineage.exact.read_once import read_once
from pegneo.lineage.methods import Method
from pegneo.lineage.sources import sharing, sources_of
from pegneo.lineage.variables import VariableKind, atoms_in, is_of
from pegneo.lineage.worlds import Lineage
from pegneo.model.arrays import Floats, Ids, Longs, distinct
from pegneo.model.identity.groupings import MOST_OUTCOMES
from pegneo.runtime.context import check_interrupts, require_memory

#: Up to this many formulas are also tried one by one.
_FEW = 24
#: While elimination may spare the query all sampling, it gets so many steps, and so many more for each term.
_GENEROUS, _GENEROUS_PER_TERM = 30_000_000, 4000
#: Once sampling is needed anyway, it gets about as many as that costs, and a formula gets few of them.
_THRIFTY, _THRIFTY_PER_TERM, _THRIFTY_EACH = 50_000, 12, 4000
_PROBE_SIZE, _GOLDEN = 256, (5**0.5 - 1) / 2


def exactly(lineage: Lineage, formulas: Formulas) -> tuple[Floats, Longs]:
    """Return each formula's probability, or NaN; and the method that gave it, or that must."""
    if not np.count_nonzero(formulas > 1):
        return formulas.astype(np.float64), np.zeros(len(formulas), np.int64)
    p, method = np.where(formulas > 1, np.nan, formulas), np.where(formulas > 1, Method.SAMPLING, Method.CERTAINTY)
    pending = np.flatnonzero(np.isnan(p))
    if len(pending) and len(lineage.behind_coins.owner):
        pending = pending[_are_coins_independent(lineage, formulas[pending])]
    for name, apply in METHODS:
        if len(pending):
            p[pending] = apply(lineage, formulas[pending])
            is_open = np.isnan(p[pending])
            method[pending[~is_open]], pending = Method.CONVOLUTION if lineage.has_coins else name, pending[is_open]
    return p, method


def _are_coins_independent(lineage: Lineage, formulas: Formulas) -> Ids:
    """Return the places of the formulas in which nothing else depends on the sources behind a coin."""
    if (sources := sources_of(lineage.store, lineage.cone(formulas), lineage.behind_coins)) is None:
        return np.zeros(0, np.int32)
    return np.setdiff1d(
        np.arange(len(formulas), dtype=np.int32), sharing(sources.owner, sources.through, sources.source)
    )


def _by_independence(lineage: Lineage, formulas: Formulas) -> Floats:
    return read_once(lineage, lineage.cone(formulas))


def _by_listing(most: int, lineage: Lineage, formulas: Formulas) -> Floats:
    # If a subset of the formulas has too many outcomes, so do all of them, and their cone need not be built.
    probe, failed = formulas[:: 1 + len(formulas) // _PROBE_SIZE], np.full(len(formulas), np.nan)
    if lineage.has_coins or (len(probe) < len(formulas) and np.isnan(_by_listing(most, lineage, probe)[0])):
        return failed
    cone, no_components = lineage.cone(formulas), np.zeros(0, np.int32)
    if len(cone.known) or not (worlds := enumerate_worlds(lineage.store, distinct(cone.names), no_components, most)):
        return failed
    return shares(evaluate(cone, worlds, None, lineage.sampling.threads), worlds)


def _by_elimination(lineage: Lineage, formulas: Formulas) -> Floats:
    """Formulas from all over the list are tried first. They show whether all of them are likely to be affordable."""
    if len(formulas) <= _FEW:
        return _eliminated(lineage, formulas, _GENEROUS, _GENEROUS_PER_TERM)[0]
    probe, rest = np.split(np.argsort(np.arange(len(formulas)) * _GOLDEN % 1), [_FEW])
    p, share = np.full(len(formulas), np.nan), _FEW / len(formulas)
    p[probe], steps = _eliminated(lineage, formulas[probe], 2 * _GENEROUS * share, gives_up=True)
    if not np.isnan(p[probe]).any() and steps <= _GENEROUS * share:
        p[rest] = _eliminated(lineage, formulas[rest], 2 * _GENEROUS, gives_up=True)[0]
    elif np.count_nonzero(np.isnan(p[probe])) < _FEW - 2:
        p[rest] = _eliminated(lineage, formulas[rest], 0)[0]
    return p


def _eliminated(
    lineage: Lineage, formulas: Formulas, steps: float, per_term: float = 0, gives_up: bool = False
) -> tuple[Floats, float]:
    """Return the probabilities, and the steps taken. `gives_up` makes it thrifty from its first failure on."""
    cone, p, done = lineage.cone(formulas), np.full(len(formulas), np.nan), 0
    thrifty = _THRIFTY + _THRIFTY_PER_TERM * len(cone.terms)
    budget, is_generous = max(thrifty, steps + per_term * len(cone.terms)), steps > 0
    require_memory(400 * (len(cone.terms) + len(cone.gates)))
    circuit, left = over_coins(lineage, lineage.store, cone, budget / 2)
    eliminator, taken = Eliminator(circuit), budget / 2 - left
    while done < len(formulas) and taken < budget:
        check_interrupts()
        some = slice(done, done := min(len(formulas), done + 1 + min(done, 4096)))
        p[some], more = eliminator.probabilities(
            circuit.roots[some], budget if is_generous else _THRIFTY_EACH, budget - taken
        )
        taken += more
        if gives_up and is_generous and np.isnan(p[some]).any():
            budget, is_generous = taken + thrifty, False
    return p, taken


def _one_by_one(apply: Callable[[Lineage, Formulas], Floats], lineage: Lineage, formulas: Formulas) -> Floats:
    """One formula has fewer variables than all have together, and needs fewer of the outcomes of a block told apart."""
    if not 1 < len(formulas) <= _FEW:
        return np.full(len(formulas), np.nan)
    return np.concatenate([apply(lineage, formulas[at : at + 1]) for at in range(len(formulas))])


def _by_elimination_alone(lineage: Lineage, formula: Formulas) -> Floats:
    """Only a formula about identity can gain from this, and hardly one in a component that the build had to sample."""
    store, names = lineage.store, lineage.cone(formula).names
    records = store.components.first_of_atom[atoms_in(names[is_of(VariableKind.SAME, names)])[0]]
    may_gain = len(records) and not store.is_estimated(records).any()
    return _eliminated(lineage, formula, _GENEROUS / _FEW)[0] if may_gain else np.full(1, np.nan)


#: In the order in which they are tried.
METHODS: list[tuple[Method, Callable[[Lineage, Formulas], Floats]]] = [
    (Method.INDEPENDENT_PARTS, _by_independence),
    (Method.LISTING_WORLDS, partial(_by_listing, 256)),
    (Method.ELIMINATION, _by_elimination),
    (Method.LISTING_WORLDS, partial(_by_listing, MOST_OUTCOMES)),
    (Method.LISTING_WORLDS, partial(_one_by_one, partial(_by_listing, 1 << 12))),
    (Method.ELIMINATION, partial(_one_by_one, _by_elimination_alone)),
]
