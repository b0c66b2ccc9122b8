import pytest

from pegneo.execution import morsels, weights
from pegneo.planning.rules import use_path_index


@pytest.fixture
def force(monkeypatch):
    """`force(True)` makes small graphs and patterns go the ways that only large ones would."""
    forced = [(weights, "LEAST_FOLDED", 1), (morsels, "LEAST_SPLIT", 1), (morsels, "MORSEL_WORK", 2)]
    forced += [(morsels, "MOST_MORSELS", 3), (morsels, "LEAST_REDUCTION", 0), (use_path_index, "LARGE_PATTERN", 2)]
    usual = [(module, name, getattr(module, name)) for module, name, _ in forced]

    def force(is_on):
        for setting in forced if is_on else usual:
            monkeypatch.setattr(*setting)

    return force
