"""A local Neo4j that tests may kill, and a look at what it holds."""

import os
import time
from unittest.mock import patch

import neo4j
import psutil

import pegneo
from pegneo.database.local import LocalServer
from tests.faults.processes import PATIENCE
from tests.faults.samples import sample


class Database:
    def __init__(self, folder, java_options=""):
        self._server = LocalServer(folder, {"server.memory.heap.max_size": "512m"})
        self._folder, self._java_options, self._driver = folder, java_options, None

    def start(self):
        with patch.dict(os.environ, JAVA_TOOL_OPTIONS=self._java_options):
            address, _ = self._server.start()
        self.uri, self.auth = address.uri, (address.username, address.password)
        self.process = psutil.Process(address.pid)
        self._driver = neo4j.GraphDatabase.driver(self.uri, auth=self.auth, notifications_min_severity="OFF")

    def archive_classes(self):
        """Have Java keep the classes of one run, which takes a third off every later start and its first queries."""
        usual, archive = self._java_options, self._folder / "classes.jsa"
        self._java_options = f'{usual} "-XX:ArchiveClassesAtExit={archive}"'
        self.start()
        try:
            with self.connect(self._folder / "workspace") as graph:
                for number in (0, 1):
                    graph.load(sample(number), replace=True)
                    graph.build()
            self.empty()
        finally:
            self.stop()
        self._java_options = f'{usual} "-XX:SharedArchiveFile={archive}"'

    def stop(self):
        self._driver.close()
        self._server.stop()

    def kill(self):
        deadline = time.monotonic() + PATIENCE
        self.process.kill()
        while self._server.running():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    def restart(self):
        if self._server.running():
            self.kill()
        self._driver.close()
        self.start()

    def connect(self, workspace, uri=None):
        return pegneo.connect(uri or self.uri, auth=self.auth, workspace=workspace)

    def ask(self, query):
        with self._driver.session() as session:
            return session.run(query).values()

    def empty(self):
        self.ask("MATCH (n) WHERE NOT n:PegState CALL (n) { DETACH DELETE n } IN TRANSACTIONS")
        self.ask("MATCH (state:PegState&!PegChange) SET state = {id: state.id, schema: state.schema}")

    def state(self):
        found = self.ask("MATCH (state:PegState {id: 'graph'}) RETURN properties(state)")
        return {"phase": "complete", "entities": None} | (found[0][0] if found else {})

    def census(self):
        """The number of nodes with each set of labels, and of relationships with each type. It shows duplicates."""
        nodes = self.ask("MATCH (n:!PegChange) RETURN labels(n), count(*)")
        counts = {":".join(labels): number for labels, number in nodes}
        return counts | dict(self.ask("MATCH ()-[r]->() RETURN type(r), count(*)"))
