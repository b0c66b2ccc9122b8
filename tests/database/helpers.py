"""What the tests of the Neo4j layer share."""

import ast
import json
import logging
import math
import re
import warnings
from contextlib import contextmanager

import pytest

import pegneo
from pegneo.database.connection import Connection
from pegneo.database.read import labels_of, read_tables
from pegneo.database.reader import SourceReader
from pegneo.database.records import SourceFormat
from pegneo.database.scripts import statements
from pegneo.database.source import Source
from tests.conftest import CASES
from tests.oracle import as_dict

CASE_NAMES = sorted(path.name for path in CASES.iterdir())
PAPER, PAPER_PATTERN, PAPER_ANSWER = CASES / "paper", "(x:r)--(y:a)--(z:i)", [0.2025, 0.135, 0.1]
#: For tests that change the database on purpose and are not about the warning.
CHANGED = pytest.mark.filterwarnings("ignore:The database has changed")


def cypher(driver, query, **parameters):
    """The rows, as tuples."""
    with driver.session() as session:
        return [tuple(row) for row in session.run(query, parameters)]


def run_script(driver, name):
    return [cypher(driver, statement) for statement in statements(name)]


def connection(driver):
    return Connection(driver, None, "Neo4j")


def last_commit(driver):
    return connection(driver).bookmark()


def stored(driver, source=None):
    """The description of what Neo4j holds."""
    server, queries = connection(driver), Source.builtin() if source is None else Source.read(source)
    labels = labels_of(server, queries, None)
    tables = read_tables(SourceReader(server, queries, SourceFormat(labels)))
    for text in tables.warnings:
        warnings.warn(text, pegneo.PegneoWarning, stacklevel=2)
    return tables.described(labels)


def contents(driver):
    """Every node, relationship, index and constraint."""
    queries = (
        "MATCH (n) RETURN elementId(n), labels(n), properties(n)",
        "MATCH (a)-[r]->(b) RETURN elementId(r), type(r), properties(r), elementId(a), elementId(b)",
        "SHOW INDEXES YIELD name, type, labelsOrTypes, properties",
        "SHOW CONSTRAINTS YIELD name, type, labelsOrTypes, properties",
    )
    return [{row[0]: row[1:] for row in cypher(driver, query)} for query in queries]


def stored_case(case):
    return json.loads((CASES / case / "expected" / "answers.json").read_text())


def assert_answers_case(graph, case, **options):
    for query in stored_case(case)["queries"]:
        found = as_dict(graph.match(query["pattern"], query["alpha"], **options))
        assert len(found) == query["count"]
        assert math.fsum(found.values()) == pytest.approx(query["probability_sum"], rel=1e-9)
        for match in query["some_matches"]:
            assert found[tuple(map(frozenset, match["entities"].values()))] == pytest.approx(match["probability"])


def paper_answer(graph, **options):
    return [round(p, 9) for p in graph.match(PAPER_PATTERN, 0.1, **options).sorted().probabilities.tolist()]


def printed_probabilities(result):
    """From `pegneo match --format jsonl`."""
    assert result.returncode == 0, result.stderr
    return sorted((round(json.loads(line)["probability"], 9) for line in result.stdout.splitlines()), reverse=True)


def environment(server):
    return {"NEO4J_URI": server.uri, "NEO4J_USERNAME": server.auth[0], "NEO4J_PASSWORD": server.auth[1]}


def assert_one_error_line(result, words):
    assert (result.returncode, result.stdout) == (2, "")
    assert re.fullmatch(f"Error: .*{words}.*\n", result.stderr), result.stderr


def write_source(folder, **queries):
    folder.mkdir(exist_ok=True)
    for table, query in queries.items():
        (folder / f"{table}.cypher").write_text(query, encoding="utf-8")
    return folder


@contextmanager
def queries_sent():
    """Lists each query and its parameters, from the driver's log of the protocol."""
    sent, handler, logger = [], logging.Handler(), logging.getLogger("neo4j")

    def note(record):
        if "C: RUN" in record.msg:
            query, parameters = re.fullmatch(
                r"""('(?:\\.|[^'])*'|"(?:\\.|[^"])*") (.*) \{.*\}""", record.args[1]
            ).groups()
            sent.append((ast.literal_eval(query), ast.literal_eval(parameters)))

    handler.emit = note
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield sent
    finally:
        logger.setLevel(level)
        logger.removeHandler(handler)
