import pytest

import pegneo
from tests.conftest import CASES

PAPER = CASES / "paper"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"edge_merge": "mean"}, "edge_merge must be one of"),
        ({"identity": "links"}, "identity must be one of"),
        ({"max_length": 4}, "max_length must be 1, 2, 3 or 'auto'"),
        ({"beta": 0}, "beta must be a number above 0"),
        ({"beta": float("nan")}, "beta must be"),
        ({"gamma": "0.1"}, "gamma must be"),
        ({"rings": "no"}, "rings must be True or False"),
        ({"label_merge": max}, r"label_merge failed on its one argument, \[{"),
        ({"threads": 0}, "threads must be"),
        ({"maxlength": 2}, "Did you mean 'max_length'"),
        ({"undirected": ["RELATE"]}, "Did you mean 'RELATED'"),
        ({"undirected": 3}, "undirected must list"),
        ({"edge_merge": lambda ps: 1.5}, "edge_merge must return a probability, not 1.5"),
        ({"label_merge": lambda labels: {"a": 0.8, "r": 0.8}}, "sum to 1.6"),
        ({"label_merge": lambda labels: None}, "label_merge must return a mapping"),
    ],
)
def test_a_wrong_option_is_named_and_the_old_index_stays(tmp_path, options, message):
    index = pegneo.build(PAPER, tmp_path)
    with pytest.raises(pegneo.InputError, match=message):
        pegneo.build(PAPER, tmp_path, **options)
    assert index.count("(x:r)--(y:a)--(z:i)", 0.1) == 3


def test_own_functions_see_only_merged_entities(build):
    edges, labels = [], []

    def edge_merge(ps):
        edges.append(ps)
        return min(ps)

    def label_merge(distributions):
        labels.append(distributions)
        return {"mixed": 1.0}

    (match,) = build(PAPER, edge_merge=edge_merge, label_merge=label_merge).match("(x:mixed)--(y:a)", 0.01)
    assert match.probability == pytest.approx(0.8 * 0.5)
    assert (edges, labels) == ([[1.0, 0.5]], [[{"r": 1.0}, {"i": 1.0}]])
