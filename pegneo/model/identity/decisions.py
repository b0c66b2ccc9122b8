"""What is settled about identity: a reviewer's decisions, and links with p = 1 or p = 0."""

import numpy as np

from pegneo.errors import InputError
from pegneo.model.arrays import Flags, Ids, Longs, positions, stack, take
from pegneo.model.description import DecisionRows, Description, LinkRows
from pegneo.model.identity.one_per import Values, repeats, values_of
from pegneo.model.primitives import connected

_UNREACHED = -1


class DecidedLinks:
    """The links, with each decision replacing its pair's link, and the atoms that the links with p = 1 form."""

    def __init__(self, description: Description) -> None:
        self._description, decisions = description, description.decisions
        links = take(description.links, ~is_decided(description.links, decisions))
        self.rows = rows = stack(
            links, LinkRows(decisions.left, decisions.right, decisions.same.astype(np.float64), decisions.line)
        )
        self._first_decision = len(links.p)
        self.atom_of = connected(len(description.references), rows.left[rows.p == 1], rows.right[rows.p == 1])
        if len(spanned := np.flatnonzero((rows.p == 0) & (self.atom_of[rows.left] == self.atom_of[rows.right]))):
            row = int(spanned[0])
            table, cause = ("links", "p = 0") if row < self._first_decision else ("decisions", "a decision")
            place = description.place(table, int(rows.line[row]))
            raise self.contradiction(f"{place}: {cause}", int(rows.left[row]), int(rows.right[row]))

    def check_one_per(self, name: str | None, values: Values) -> None:
        for left, right in zip(*repeats(self.atom_of[values.reference], values.code), strict=True):
            raise self.contradiction(f"one_per={name!r}", *values.reference[[left, right]].tolist())

    def contradiction(self, cause: str, left: int, right: int) -> InputError:
        """Return an error that names the chain of certain links between two references which `cause` keeps apart."""
        rows, forced = self.rows, np.tile(np.flatnonzero(self.rows.p == 1), 2)
        half = forced[: len(forced) // 2]
        source, target = np.append(rows.left[half], rows.right[half]), np.append(rows.right[half], rows.left[half])
        arrival = np.full(len(self.atom_of), _UNREACHED)
        arrival[right] = len(forced)
        while arrival[left] == _UNREACHED:
            steps = np.flatnonzero((arrival[source] != _UNREACHED) & (arrival[target] == _UNREACHED))
            arrival[target[steps]] = steps
        chain, kinds = [left], set()
        while chain[-1] != right:
            kinds.add("links with p = 1" if forced[arrival[chain[-1]]] < self._first_decision else "decisions")
            chain.append(int(source[arrival[chain[-1]]]))
        names = [repr(self._description.id_of(reference)) for reference in chain]
        return InputError(
            f"{cause} keeps {names[0]} and {names[-1]} apart, but {' and '.join(sorted(kinds))} join them: "
            f"{' = '.join(names)}. Change one of these."
        )


def is_decided(links: LinkRows, decisions: DecisionRows) -> Flags:
    return positions(_pairs(decisions.left, decisions.right), _pairs(links.left, links.right)) >= 0


def _pairs(left: Ids, right: Ids) -> Longs:
    return left.astype(np.int64) << 32 | right


def check_decisions(description: Description, one_per: str | None = None) -> None:
    """Reject decisions that no world can agree with, whatever the other options of the build."""
    decided = DecidedLinks(description)
    decided.check_one_per(one_per, values_of(description, one_per))
    atom_of = decided.atom_of
    if description.has_links:
        return
    decisions, sets = description.decisions, description.sets
    size = np.bincount(atom_of)
    held, count = np.unique(_pairs(sets.set, atom_of[sets.reference])[sets.p > 0], return_counts=True)
    atoms = held & 0xFFFFFFFF
    if len(unheld := np.flatnonzero(decisions.same & ~np.isin(atom_of[decisions.left], atoms[count == size[atoms]]))):
        members = np.flatnonzero(atom_of == atom_of[decisions.left[unheld[0]]])
        raise InputError(
            f"{description.place('decisions', int(decisions.line[unheld[0]]))}: decisions make one thing of "
            f"{', '.join(repr(description.id_of(member)) for member in members[:8])}, but no set holds them all. "
            "Add such a set, or change a decision."
        )
