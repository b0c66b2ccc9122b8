import neo4j
import pytest

from pegneo.database.watching import stop_watching, watch
from tests.database.helpers import connection


@pytest.fixture(scope="module")
def _watching(running_server):
    with neo4j.GraphDatabase.driver(running_server.uri, auth=running_server.auth) as driver:
        yield connection(driver)
        stop_watching(connection(driver))


@pytest.fixture
def watched(_watching, driver):
    """The tests' server keeps a change log."""
    watch(_watching)


@pytest.fixture
def unwatched(_watching, driver):
    stop_watching(_watching)
