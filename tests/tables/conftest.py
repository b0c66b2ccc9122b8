import warnings
from itertools import count

import pytest

from pegneo.errors import InputError, PegneoWarning
from pegneo.tables import read


@pytest.fixture(autouse=True)
def _no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", PegneoWarning)
        yield


@pytest.fixture
def folder(tmp_path):
    """Makes a new folder of files. A name with no dot gets `.csv`; references a, b and c are there by default."""
    numbers = count()

    def make(**files):
        path = tmp_path / f"graph{next(numbers)}"
        path.mkdir()
        for name, content in ({"references": "id\na\nb\nc\n"} | files).items():
            if content is not None:
                data = content.encode() if isinstance(content, str) else content
                (path / (name if "." in name else f"{name}.csv")).write_bytes(data)
        return path

    return make


@pytest.fixture
def refusal():
    """Reads, and returns the message of the error that must follow."""

    def message(*source, **options):
        with pytest.raises(InputError) as caught:
            read(*source, **options)
        return str(caught.value)

    return message
