"""The variables that name a server. Programs were written against them, so none may go."""

import pytest

import pegneo
from tests.conftest import CASES


@pytest.fixture
def named_server(running_server, driver, monkeypatch):
    """The variables name the tests' server, whose database is empty."""
    monkeypatch.setenv("NEO4J_URI", running_server.uri)
    monkeypatch.setenv("NEO4J_USERNAME", running_server.auth[0])
    monkeypatch.setenv("NEO4J_PASSWORD", running_server.auth[1])
    monkeypatch.setenv("NEO4J_DATABASE", "neo4j")


@pytest.mark.usefixtures("named_server")
def test_the_variables_name_the_server(driver, tmp_path):
    with pegneo.connect(workspace=tmp_path) as graph:
        assert graph.workspace == tmp_path
        graph.load(CASES / "paper")
    assert driver.execute_query("MATCH (n:PegReference) RETURN count(n)").records[0][0] == 4


@pytest.mark.usefixtures("named_server")
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("NEO4J_USERNAME", "nobody", "refused the user name"), ("NEO4J_DATABASE", "absent", "absent")],
)
def test_the_variables_replace_the_defaults(tmp_path, monkeypatch, name, value, message):
    monkeypatch.setenv(name, value)
    with pytest.raises(pegneo.DatabaseError, match=message), pegneo.connect(workspace=tmp_path) as graph:
        graph.load(CASES / "paper")
