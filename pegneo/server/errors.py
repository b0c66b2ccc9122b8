"""The code that Neo4j has for each kind of error, and its HTTP status."""

from pegneo import errors


class BusyError(errors.PegneoError):
    """The server is at one of its limits. The same request may succeed later."""


class UnknownProcedureError(errors.PegneoError):
    """Tools try procedures that a server may lack, and go on only if this is the error."""


class UnauthorizedError(errors.PegneoError):
    """The password is wrong or missing."""


class ForbiddenError(errors.PegneoError):
    """The request names another host, or comes from another site's page."""


class GoneError(errors.PegneoError):
    """A result that the workbench refers to has made room for others."""


class ProtocolError(errors.PegneoError):
    """The client broke the protocol or one of its limits. On the Bolt port that ends its connection."""


class TooLargeError(ProtocolError):
    """An HTTP body is beyond a limit."""


#: The first class that fits counts. Drivers try again after a TransientError, so only what may pass is one.
_KINDS: dict[type[errors.PegneoError], tuple[str, int]] = {
    UnauthorizedError: ("Neo.ClientError.Security.Unauthorized", 401),
    ForbiddenError: ("Neo.ClientError.Security.Forbidden", 403),
    GoneError: ("Neo.ClientError.Request.Invalid", 410),
    TooLargeError: ("Neo.ClientError.Request.Invalid", 413),
    ProtocolError: ("Neo.ClientError.Request.Invalid", 400),
    UnknownProcedureError: ("Neo.ClientError.Procedure.ProcedureNotFound", 404),
    BusyError: ("Neo.TransientError.Request.NoThreadsAvailable", 503),
    errors.WriteRefusedError: ("Neo.ClientError.Statement.AccessMode", 400),
    errors.MissingParameterError: ("Neo.ClientError.Statement.ParameterMissing", 400),
    errors.ArithmeticFailure: ("Neo.ClientError.Statement.ArithmeticError", 400),
    errors.EvaluationError: ("Neo.ClientError.Statement.TypeError", 400),
    errors.PatternError: ("Neo.ClientError.Statement.SyntaxError", 400),
    errors.InputError: ("Neo.ClientError.Statement.ArgumentError", 400),
    errors.QueryTimeoutError: ("Neo.ClientError.Transaction.TransactionTimedOut", 408),
    errors.QueryCancelledError: ("Neo.ClientError.Transaction.Terminated", 503),
    errors.MemoryLimitError: ("Neo.ClientError.General.TransactionOutOfMemoryError", 422),
    errors.DatabaseError: ("Neo.TransientError.General.DatabaseUnavailable", 503),
    errors.PegneoError: ("Neo.DatabaseError.General.UnknownError", 500),
}


def code_of(error: errors.PegneoError) -> str:
    return _kind(error)[0]


def status_of(error: errors.PegneoError) -> int:
    return _kind(error)[1]


def _kind(error: errors.PegneoError) -> tuple[str, int]:
    return next(kind for cls, kind in _KINDS.items() if isinstance(error, cls))
