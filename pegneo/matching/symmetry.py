"""Break a pattern's symmetries, as Grochow and Kellis do, so that each occurrence is found once."""

from collections.abc import Hashable, Iterator, Sequence

from pegneo.runtime.context import check_interrupts

#: `links[x][y]` describes the edges between two variables, as seen from the first.
Links = Sequence[dict[int, Hashable]]
#: The colour of the variable that is being held fixed, which no other variable has.
_FIXED = -1


def ordering_pairs(kinds: Sequence[Hashable], links: Links) -> Iterator[tuple[int, int]]:
    """Yield pairs of variables (x, y). Exactly one binding of an occurrence has x's entity before y's in all pairs.

    Each variable in turn must come first among those that a symmetry can map it to, and is then held fixed.
    """
    [colours] = _refine(links, [_number(kinds)])
    for variable in range(len(kinds)):
        for later in range(variable + 1, len(kinds)):
            if colours[later] == colours[variable] and _maps(links, _fix(colours, variable), _fix(colours, later)):
                yield variable, later
        [colours] = _refine(links, [_fix(colours, variable)])


def _number(values: Sequence[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(value, len(numbers)) for value in values]


def _fix(colours: list[int], variable: int) -> list[int]:
    return [_FIXED if number == variable else colour for number, colour in enumerate(colours)]


def _refine(links: Links, colourings: list[list[int]]) -> list[list[int]]:
    """Tell variables apart by their neighbours' colours until nothing changes. The colourings share their numbers."""
    size, count = len(links), 0
    while True:
        signatures = []
        for colours in colourings:
            for variable, around in enumerate(links):
                seen: dict[Hashable, int] = {}
                for neighbour, link in around.items():
                    seen[link, colours[neighbour]] = seen.get((link, colours[neighbour]), 0) + 1
                signatures.append((colours[variable], frozenset(seen.items())))
        numbers = _number(signatures)
        colourings = [numbers[start : start + size] for start in range(0, len(numbers), size)]
        if max(numbers) + 1 == count:
            return colourings
        count = max(numbers) + 1


def _maps(links: Links, source: list[int], target: list[int]) -> bool:
    """Return whether some symmetry takes each variable to one whose `target` colour is its own `source` colour."""
    check_interrupts()
    source, target = _refine(links, [source, target])
    if sorted(source) != sorted(target):
        return False
    # Any pairing within the colours is worth a try. Where the colours are all different it is the only one.
    variables = range(len(links))
    image = dict(zip(sorted(variables, key=source.__getitem__), sorted(variables, key=target.__getitem__), strict=True))
    if all(links[image[x]].get(image[y]) == link for x in variables for y, link in links[x].items()):
        return True
    variable = next((x for x in variables if source.count(source[x]) > 1), None)
    return variable is not None and any(
        _maps(links, _fix(source, variable), _fix(target, candidate))
        for candidate in variables
        if target[candidate] == source[variable]
    )
