"""A source says where a graph is in Neo4j, with one read-only query for each input table.

pegneo's own schema is just the default source. A query may hold block comments with `$ids` in them. With those
uncommented, it must return at least every row that concerns one of these references: as the `source` of an edge, at
either end of a link or a decision, or in the same set. That lets an index find the rows; otherwise the whole
query runs.
"""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pegneo.database.scripts import cypher_folder
from pegneo.errors import InputError, suggestion
from pegneo.model.rows import COLUMNS
from pegneo.runtime.places import read_text

#: A token is a string, a quoted name or a comment, in which no other sign has a meaning, or else one character.
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`|//[^\n]*|/\*.*?\*/|.""", re.DOTALL)
#: These are the columns of each table that `$ids` is matched against.
KEYS = {
    "references": ("id",),
    "edges": ("source",),
    "sets": ("reference",),
    "links": ("left", "right"),
    "decisions": ("left", "right"),
}


@dataclass(frozen=True)
class Source:
    queries: dict[str, str]
    is_builtin: bool = False

    @staticmethod
    @cache
    def builtin() -> "Source":
        """Return the source for the schema that `pegneo load` writes."""
        return Source(Source.read(cypher_folder() / "sources" / "pegneo").queries, is_builtin=True)

    @staticmethod
    def read(place: str | Path) -> "Source":
        """Read a source from a folder of .cypher files, or by the name of one that comes with pegneo."""
        folder, shipped = Path(place), cypher_folder() / "sources"
        if not folder.is_dir() and str(place) in (names := [path.name for path in shipped.iterdir()]):
            folder = shipped / place
        elif not folder.is_dir():
            raise InputError(
                f"There is no source folder {str(place)!r}, nor does pegneo have one. {suggestion(str(place), names)}"
            )
        queries = {}
        for path in sorted(folder.glob("*.cypher")):
            if path.name.startswith("."):
                continue
            if (table := path.stem.lower()) not in COLUMNS:
                raise InputError(f"{path} is not named after an input table. {suggestion(path.stem, COLUMNS)}")
            queries[table] = _without_semicolon(read_text(path))
        if "references" not in queries:
            raise InputError(f"{folder} has no references.cypher.")
        return Source(queries)

    def selective(self, table: str) -> str | None:
        """Return the query that selects the table's rows for `$ids`, if there is one."""
        query = _TOKEN.sub(lambda token: _uncommented(token[0]), self.queries[table])
        return query if query != self.queries[table] else None

    def narrowed(self) -> "Source":
        """Drop the edges and add `$ids` comments where missing. The server may then scan all rows, but sends few."""
        queries = {table: query for table, query in self.queries.items() if table != "edges"}
        for table in [table for table in queries if table != "sets" and not self.selective(table)]:
            condition = " OR ".join(f"`{name}` IN $ids" for name in KEYS[table])
            queries[table] = f"CALL () {{\n{queries[table]}\n}} /* WITH * WHERE {condition} */ RETURN *"
        return Source(queries, self.is_builtin)

    def origin(self, table: str) -> str:
        return f"the {table} in Neo4j" if self.is_builtin or table == "decisions" else f"the result of {table}.cypher"


def _uncommented(token: str) -> str:
    return f" {token[2:-2]} " if token.startswith("/*") and re.search(r"\$ids\b", token) else token


def _without_semicolon(query: str) -> str:
    """Drop a final semicolon, because a query that ends in one can't be a subquery."""
    code = [token for token in _TOKEN.finditer(query) if token[0].strip() and not token[0].startswith(("//", "/*"))]
    return query[: code[-1].start()] if code and code[-1][0] == ";" else query
