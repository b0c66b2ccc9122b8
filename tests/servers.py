"""A real, empty Neo4j for a test: in a container where a Docker engine runs, and the local server otherwise."""

import secrets
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import requests

import docker
from pegneo.database.local import LocalServer
from pegneo.database.local.configuration import APOC, READ_ONLY

IMAGE = "neo4j:5.26-community"
#: A server with little to do gains nothing from Java's optimising compiler.
SHORT_LIVED = "-XX:TieredStopAtLevel=1"


@dataclass(frozen=True)
class Server:
    uri: str
    auth: tuple[str, str] = field(repr=False)
    import_folder: Path

    def put_import_file(self, name, content):
        """Make text or bytes readable by `LOAD CSV` as `file:///name`."""
        path = self.import_folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def neo4j_server(folder: Path, settings=None):
    """Run a server for the length of the block. `settings` are lines of neo4j.conf, and `folder` is scratch space.

    It has APOC, but keeps no change log until a test asks for one.
    """
    start = _container if _docker_engine_runs() else _local
    with start(folder, settings or {}) as server:
        yield server


def _docker_engine_runs():
    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, requests.RequestException):
        return False


@contextmanager
def _local(folder, settings):
    server = LocalServer(folder, settings)
    server.keep_change_log(False)
    address, _ = server.start()
    try:
        yield Server(address.uri, (address.username, address.password), server.import_folder)
    finally:
        server.stop()


@contextmanager
def _container(folder, settings):
    # Inside the container Neo4j is another user, who must be able to read this folder.
    imports = folder.resolve() / "import"
    imports.mkdir(mode=0o755, parents=True, exist_ok=True)
    auth = ("neo4j", secrets.token_hex(24))
    with closing(docker.from_env()) as client:
        data = client.volumes.create()
        try:
            if READ_ONLY in settings:
                # Neo4j can't create a database that it may not write to.
                with _describe_container({**settings, READ_ONLY: "false"}, auth, imports, data) as first:
                    first.get_wrapped_container().stop()
            with _describe_container(settings, auth, imports, data) as container:
                yield Server(container.get_connection_url(), auth, imports)
        finally:
            data.remove()


def _describe_container(settings, auth, imports, data):
    from testcontainers.community.neo4j import Neo4jContainer

    container = Neo4jContainer(IMAGE, username=auth[0], password=auth[1])
    container.with_volume_mapping(data.name, "/data", "rw")
    # Not at /import, whose owner the image's start-up script may try to change.
    container.with_volume_mapping(str(imports), "/test-import", "ro")
    fixed = {"server.directories.import": "/test-import", "dbms.usage_report.enabled": "false"}
    fixed["db.import.csv.legacy_quote_escaping"] = "false"
    fixed |= APOC
    container.with_env("NEO4J_PLUGINS", '["apoc"]')
    for name, value in {**settings, **fixed}.items():
        container.with_env("NEO4J_" + name.replace("_", "__").replace(".", "_"), value)
    return container
