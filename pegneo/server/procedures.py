"""The procedures. Bolt reaches them by CALL, and HTTP has a route for each of pegneo's own."""

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

from pegneo.api.matches import Matches
from pegneo.api.status import Status
from pegneo.errors import InputError
from pegneo.model.settings import check_count
from pegneo.results.entity import Entity
from pegneo.results.reason import Leaning
from pegneo.server import schema
from pegneo.server.gate import Job
from pegneo.version import __version__

#: Neo4j's tools choose their Cypher by this version, and cypher-shell talks to no server of another name.
NEO4J_VERSION = "5.26.0"
AGENT = f"Neo4j/{NEO4J_VERSION} pegneo/{__version__}"
Row = dict[str, Any]
_FIGURES = ("probability", "approximate", "standard_error")
_OF_ENTITY = ("references", *_FIGURES, "labels", "records")


@dataclass(frozen=True)
class Procedure:
    run: Callable[..., Iterable[Row]]
    fields: tuple[str, ...]

    def __call__(self, job: Job, *arguments: Any, **named: Any) -> Iterable[Row]:
        signature = inspect.signature(self.run)
        try:
            signature.bind(job, *arguments, **named)
        except TypeError as error:
            raise InputError(f"The arguments are ({', '.join(list(signature.parameters)[1:])}): {error}.") from None
        return self.run(job, *arguments, **named)


def _members(item: Any, names: Iterable[str]) -> Row:
    return {name: getattr(item, name) for name in names}


def _entity(entity: Entity) -> Row:
    return _members(entity, _OF_ENTITY)


def _match(job: Job, pattern: Any, alpha: Any) -> Iterator[Row]:
    search = job.session.search(pattern, alpha, {"parameters": job.parameters, **job.limits()})  # type: ignore[typeddict-item]
    job.call.warnings += search.call.warnings
    return (
        {"entities": {name: _entity(entity) for name, entity in match.entities.items()}} | _members(match, _FIGURES)
        for found in search.stream()
        for match in Matches(found, search.plan, search.call)
    )


def why(job: Job, query: Any, row: Any, **options: Any) -> list[Row]:
    answer = job.query(query, **options)[check_count("row", row, least=0)]
    reasons = answer.why(**job.limits())
    return [{field.name: getattr(reason, field.name, None) for field in fields(Leaning)} for reason in reasons]


def _same(job: Job, a: Any, b: Any) -> list[Row]:
    p = job.session.same(a, b)
    return [{"probability": float(p), "approximate": p.approximate, "standard_error": p.standard_error}]


def _review(job: Job, query: Any = None, top: Any = 20) -> list[Row]:
    pairs = job.session.review(query, top, {"parameters": job.parameters, **job.limits()})  # type: ignore[typeddict-item]
    return [
        _members(pair, ("left", "right", "gain", "records")) | {"probability": float(pair.probability)}
        for pair in pairs
    ]


def _decide(job: Job, a: Any, b: Any, same: Any) -> list[Row]:
    if not job.may_write:
        raise InputError("pegneo.decide keeps a decision, so it can't run in a session that only reads.")
    return [{"changed": job.service.decide(a, b, same)}]


def _status(job: Job) -> list[Row]:
    status = asdict(job.session.status())
    return [status | {"component_sizes": {str(size): count for size, count in status["component_sizes"].items()}}]


def _names(field: str, listed: Callable[[Any], Iterable[str]]) -> Procedure:
    return Procedure(lambda job: [{field: name} for name in listed(job.session.current().description)], (field,))


PROCEDURES = {
    "pegneo.match": Procedure(_match, ("entities", *_FIGURES)),
    "pegneo.why": Procedure(
        lambda job, query, row: why(job, query, row), tuple(field.name for field in fields(Leaning))
    ),
    "pegneo.same": Procedure(_same, _FIGURES),
    "pegneo.entities": Procedure(lambda job, id: list(map(_entity, job.session.entities(id))), _OF_ENTITY),
    "pegneo.review": Procedure(_review, ("left", "right", "probability", "gain", "records")),
    "pegneo.decide": Procedure(_decide, ("changed",)),
    "pegneo.status": Procedure(_status, tuple(field.name for field in fields(Status))),
    "db.labels": _names("label", lambda description: description.label_names),
    "db.relationshipTypes": _names("relationshipType", lambda description: description.type_names),
    "db.propertyKeys": _names("propertyKey", lambda graph: sorted({*graph.properties, *graph.edge_properties})),
    "db.schema.nodeTypeProperties": Procedure(
        lambda job: schema.node_properties(job.session.current().description),
        ("nodeType", "nodeLabels", *schema.OF_PROPERTY),
    ),
    "db.schema.relTypeProperties": Procedure(
        lambda job: schema.edge_properties(job.session.current().description), ("relType", *schema.OF_PROPERTY)
    ),
    "db.ping": Procedure(lambda job: [{"success": True}], ("success",)),
    "dbms.components": Procedure(
        lambda job: [{"name": "Neo4j Kernel", "versions": [NEO4J_VERSION], "edition": "community"}],
        ("name", "versions", "edition"),
    ),
}
