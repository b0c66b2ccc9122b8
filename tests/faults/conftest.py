from functools import cache

import pytest

from tests.faults.database import Database
from tests.faults.points import IS_THOROUGH
from tests.servers import SHORT_LIVED

pytest.register_assert_rewrite("tests.faults.commands")


@pytest.fixture(scope="session")
def database(tmp_path_factory):
    database = Database(tmp_path_factory.mktemp("killable"), SHORT_LIVED)
    if IS_THOROUGH:
        database.archive_classes()
    database.start()
    yield database
    database.stop()


@pytest.fixture(scope="session")
def _rehearsed(database, tmp_path_factory):
    return cache(lambda kind: kind(database, tmp_path_factory.mktemp(kind.__name__)))


@pytest.fixture
def rehearsed(_rehearsed, monkeypatch):
    """Gives the `Command` of a class. Batches are small, so that a small graph has several in every stage."""
    monkeypatch.setattr("pegneo.database.writer.BATCH", 250)
    monkeypatch.setattr("pegneo.database.writer._NODES_AT_ONCE", 100)
    monkeypatch.setattr("pegneo.database.load.BATCH", 50)
    return _rehearsed
