import os
from itertools import count
from pathlib import Path

import neo4j
import pytest
from hypothesis import HealthCheck, settings

import pegneo
from benchmarks.jobs import first_use
from tests.browser import chromium
from tests.commands import run_command
from tests.servers import SHORT_LIVED, neo4j_server

CASES = Path(__file__).parent / "cases"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# No test, and no process that a test starts, may find the user's own database or workspace.
for _name in [name for name in os.environ if name.startswith("NEO4J_") or name == "PEGNEO_WORKSPACE"]:
    del os.environ[_name]
os.environ["JAVA_TOOL_OPTIONS"] = SHORT_LIVED


@pytest.fixture(scope="session", autouse=True)
def kernels():
    """Compile them first, so that no test sees the notice or waits for the compiler."""
    first_use()


@pytest.fixture
def build(tmp_path):
    """Builds an index from an `oracle.World`, or from anything that `pegneo.build` takes."""
    numbers = count()

    def build(data, **options):
        folder = tmp_path / f"built-{next(numbers)}"
        if hasattr(data, "partitions"):
            data, options = data.write(folder / "data"), data.options | options
        return pegneo.build(data, folder, **options)

    return build


@pytest.fixture
def command(tmp_path):
    """Runs `pegneo` as a process of its own, in the test's folder."""

    def run(*arguments, env=None, typed=""):
        return run_command(list(map(str, arguments)), tmp_path, dict(os.environ) | (env or {}), typed)

    return run


@pytest.fixture(scope="session")
def running_server(tmp_path_factory):
    with neo4j_server(tmp_path_factory.mktemp("neo4j")) as server:
        yield server


@pytest.fixture
def driver(running_server):
    """A driver for the tests' server, whose database is empty."""
    with neo4j.GraphDatabase.driver(
        running_server.uri, auth=running_server.auth, notifications_min_severity="OFF"
    ) as driver:
        with driver.session() as session:
            session.run("MATCH (n) CALL (n) { DETACH DELETE n } IN TRANSACTIONS").consume()
        yield driver


@pytest.fixture
def graph(driver, tmp_path):
    with pegneo.connect(driver, workspace=tmp_path / "workspace") as graph:
        yield graph


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The longest files start first, so that no worker is left with one at the end."""
    longest = ["faults", "database", "live", "server"]
    items.sort(key=lambda item: next((at for at, name in enumerate(longest) if name in item.path.parts), len(longest)))
