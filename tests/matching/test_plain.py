"""The scanner of plain patterns against the parser."""

import random

import pytest

import pegneo
from pegneo.syntax import PlainPattern, parse
from pegneo.syntax.patterns import MAX_VARIABLES

NAMES, LABELS = ["a", "b", "ab", "ba", "_1", "where", "", ""], ["", "", "", ":A", ":B2", ":null"]
STRAY = ["", *"()-,:> \n1é`\0", "--", "//"]


def test_what_is_scanned_is_what_the_parser_reads():
    chance, scanned = random.Random(0), 0
    for _ in range(3000):
        nodes = [f"({chance.choice(NAMES)}{chance.choice(LABELS)})" for _ in range(chance.randint(1, 6))]
        text = "".join(chance.choice([",", ", ", "--", "--", " --\n"]) + node for node in nodes).lstrip(",- ")
        text = chance.choice(["", "", "MATCH ", "MATCH"]) + text
        if chance.random() < 0.5:
            at = chance.randrange(len(text) + 1)
            text = text[:at] + chance.choice(STRAY) + text[at + chance.randint(0, 1) :]
        try:
            pattern = parse(text)
        except pegneo.PatternError:
            continue
        if isinstance(pattern, PlainPattern):
            whole, scanned = parse(f"{text} //"), scanned + 1
            assert pattern.outline.labels == ["".join(variable.labels) for variable in whole.variables], text
            assert pattern.outline.ends.tolist() == [[edge.source, edge.target] for edge in whole.edges], text
            assert len({frozenset(edge[:2]) for edge in whole.edges}) == len(whole.edges)
            assert not any(variable.further_labels for variable in whole.variables)
            assert [variable.name for variable in pattern.variables] == [variable.name for variable in whole.variables]
    assert scanned > 1000


def test_the_most_variables():
    assert len(parse("--".join(["()"] * MAX_VARIABLES)).outline.labels) == MAX_VARIABLES
    with pytest.raises(pegneo.PatternError, match="nodes at most"):
        parse("--".join(["()"] * (MAX_VARIABLES + 1)))
