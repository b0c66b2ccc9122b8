"""The links as a build reads them, after decisions, `one_per` and calibration have been applied."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pegneo.model.arrays import Ids, Longs, stack, take
from pegneo.model.description import Description, LinkRows
from pegneo.model.identity.calibration import NO_CORRECTIONS, calibrated, refit
from pegneo.model.identity.decisions import DecidedLinks, is_decided
from pegneo.model.identity.link_graph import Links, cannot_links, components, summed
from pegneo.model.identity.one_per import Values, clashes, ties, values_of
from pegneo.model.primitives import connected


class Reading(NamedTuple):
    """All the options that determine what identity evidence means."""

    identity: str
    one_per: str | None
    scores: str
    #: The corrections to the log odds that were fitted to the decisions, under calibrated scores.
    corrections: Sequence[float]

    @classmethod
    def of(cls, meaning: Mapping[str, Any]) -> "Reading":
        return cls._make(meaning[name] for name in cls._fields)


class Evidence(NamedTuple):
    atom_of: Ids
    #: One link for each linked pair of atoms in one component. Each link is an independent coin toss.
    links: Links
    #: A bit mask for each atom. Two atoms that share a bit can't be one entity.
    bits: Longs
    component: Ids


def link_evidence(description: Description, reading: Reading) -> Evidence:
    decided, values = DecidedLinks(description), values_of(description, reading.one_per)
    atom_of = decided.atom_of
    decided.check_one_per(reading.one_per, values)
    links, bits = _between_atoms(decided.rows, atom_of, values)
    if reading.scores == "calibrated":
        links = calibrated(links, np.bincount(atom_of), bits, reading.corrections)
    links = summed(links)
    component = components(len(bits), links)
    if bits.any():
        links = summed(stack(links, cannot_links(*ties(bits, component))))
    return Evidence(atom_of, take(links, component[links.left] == component[links.right]), bits, component)


def corrections_for(description: Description, reading: Reading) -> Sequence[float]:
    """Fit the corrections by comparing the decisions with what the scores alone would have said."""
    rows, decisions, one_per = description.links, description.decisions, reading.one_per
    if reading.scores != "calibrated" or not len(rows.p) or not len(decisions.same):
        return NO_CORRECTIONS
    rows = take(rows, ~is_decided(rows, decisions) | ((rows.p > 0) & (rows.p < 1)))
    atom_of = connected(len(description.references), rows.left[rows.p == 1], rows.right[rows.p == 1])
    links, bits = _between_atoms(rows, atom_of, values_of(description, one_per))
    return refit(links, np.bincount(atom_of), bits, atom_of[decisions.left], atom_of[decisions.right], decisions.same)


def _between_atoms(rows: LinkRows, atom_of: Ids, values: Values) -> tuple[Links, Longs]:
    """Turn links between references into links between atoms. A pair of atoms may end up with several links."""
    rows = take(rows, atom_of[rows.left] != atom_of[rows.right])
    with np.errstate(divide="ignore"):
        links = Links(atom_of[rows.left], atom_of[rows.right], np.log(rows.p) - np.log1p(-rows.p))
    count = int(atom_of.max()) + 1
    if not len(values.code):
        return links, np.zeros(count, np.int64)
    bits, left, right = clashes(values, atom_of, components(count, links))
    links.log_odds[bits[links.left] & bits[links.right] != 0] = -np.inf
    return stack(links, cannot_links(left, right)), bits
