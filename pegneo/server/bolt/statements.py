"""Answer the text of a RUN: a query, a call of a procedure, a query that calls some, or a lookup by Bolt id."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pegneo.api.answers import Answers, result_of
from pegneo.errors import InputError, PatternError, suggestion
from pegneo.runtime.context import require_memory
from pegneo.server.bolt.elements import ElementIds, Encoder
from pegneo.server.bolt.lookups import looked_up
from pegneo.server.bolt.rows import Rows, answered, listed
from pegneo.server.errors import UnknownProcedureError
from pegneo.server.gate import Job
from pegneo.server.procedures import PROCEDURES, Procedure, Row
from pegneo.syntax.calls import ProcedureCall, procedure_calls
from pegneo.syntax.tokens import Tokens, as_name

_ASSUME = "pegneo.assume"
#: About what a procedure's row takes while it is passed to the engine.
_ROW_BYTES = 4096


@dataclass
class Statements:
    ids: ElementIds
    encoder: Encoder
    #: The routing table, which names this server as the client reached it.
    routing: dict[str, Any]

    def answer(self, text: str, job: Job) -> Rows:
        if (table := looked_up(text, job, self.ids)) is not None:
            return listed(*table, self.encoder)
        if not (calls := procedure_calls(text)):
            return answered(job.query(text), self.encoder)
        if not calls[0].is_standalone:
            return self._with_calls(text, calls, job)
        if calls[0].name == _ASSUME and calls[0].yields is None:
            return answered(_assume(job, *_arguments(calls[0], job)), self.encoder)
        yields, rows = self._run(calls[0], job)
        return listed(list(yields), ([row[field] for field in yields.values()] for row in rows), self.encoder)

    def _with_calls(self, text: str, calls: list[ProcedureCall], job: Job) -> Rows:
        """Give each call's rows to the engine as a parameter. Only a query that also reads the graph has doubt."""
        parameters, pieces, at = dict(job.parameters), list[str](), 0
        for number, call in enumerate(calls):
            (yields, rows), name = self._run(call, job), as_name(f"rows of call {number}")
            parameters[f"rows of call {number}"] = kept = list[Row]()
            for row in rows:
                require_memory(_ROW_BYTES * len(kept))
                job.call.check_interrupts()
                kept.append({field: row[field] for field in yields.values()})
            items = ", ".join(f"{name}.{as_name(field)} AS {as_name(title)}" for title, field in yields.items())
            subquery = f"CALL () {{ UNWIND ${name} AS {name} RETURN {items} }}"
            pieces, at = [*pieces, text[at : call.start], subquery + " WITH *" * call.is_filtered], call.stop
        rest = text[at:]
        words = [token.upper() for token in Tokens(rest).tokens]
        if calls[-1].is_filtered and "RETURN" not in words:
            rest = f"{rest.rstrip().removesuffix(';')}\nRETURN {', '.join(map(as_name, yields))}"
        answers = job.query(query := "".join([*pieces, rest]), parameters=parameters)
        has_doubt = "MATCH" in map(str.upper, Tokens(query).tokens) or bool((answers.probabilities < 1).any())
        return answered(answers, self.encoder, has_doubt)

    def _run(self, call: ProcedureCall, job: Job) -> tuple[dict[str, str], Iterable[Row]]:
        """Return the fields that the call yields, by their names, and the rows."""
        procedures = PROCEDURES | {
            "dbms.routing.getRoutingTable": Procedure(
                lambda job, context, database=None: [self.routing], ("ttl", "servers")
            ),
        }
        if call.name == _ASSUME:
            fields, rows = _as_rows(_assume(job, *_arguments(call, job)))
            return _yielded(call, fields), rows
        if call.name not in procedures:
            hint = suggestion(call.name, [*procedures, _ASSUME])
            raise UnknownProcedureError(f"There is no procedure with the name `{call.name}`. {hint}")
        return _yielded(call, procedures[call.name].fields), procedures[call.name](job, *_arguments(call, job))


def _yielded(call: ProcedureCall, fields: tuple[str, ...]) -> dict[str, str]:
    for field in set((call.yields or {}).values()).difference(fields):
        raise PatternError(f"{call.name} yields no field {field!r}. {suggestion(field, fields)}")
    return call.yields or {field: field for field in fields}


def _arguments(call: ProcedureCall, job: Job) -> list[Any]:
    if not call.arguments:
        return []
    items = ", ".join(f"{argument} AS argument{number}" for number, argument in enumerate(call.arguments))
    try:
        return list(job.query(f"RETURN {items}")[0].values)
    except PatternError as error:
        raise PatternError(f"The arguments of {call.name} may use parameters, but no variables. {error}") from None


def _assume(job: Job, *arguments: Any) -> Answers:
    if len(arguments) != 2:
        raise InputError(f"The arguments of {_ASSUME} are (pairs, query), as in [['a', 'b', true]], 'MATCH ...'.")
    return job.query(arguments[1], assume=arguments[0])


def _as_rows(answers: Answers) -> tuple[tuple[str, ...], Iterable[Row]]:
    """Each row has the members of an `Answer`, and the query's own columns, which come first if the names clash."""
    members, columns = ("values", "probability", "approximate", "standard_error"), result_of(answers).returned
    rows = (
        {name: getattr(answer, name) for name in members} | dict(zip(columns, answer.values, strict=True))
        for answer in answers
    )
    return (*columns, *members), rows
