"""What Java's output says about a start."""

import re

_EXCEPTION = r"(?:[\w.$]+: )?(.+)"


def says_started(output: str) -> bool:
    return " Started." in output


def says_port_taken(output: str) -> bool:
    return "already in use" in output


def cause(output: str) -> str:
    """The line that best says why the program failed: the innermost exception, if there is one."""
    for pattern in (f"^Caused by: {_EXCEPTION}", f'^Exception in thread "main" {_EXCEPTION}', r"^\S+ \S+ ERROR +(.+)"):
        if found := re.findall(pattern, output, re.MULTILINE):
            return str(found[-1]).strip().rstrip(".")
    lines = [line.strip() for line in output.splitlines() if line.strip() and not line.startswith("\t")]
    return " ".join(lines[-3:]).rstrip(".") or "it gave no reason"


def database_failure(debug_log: str) -> str:
    """The part of debug.log that follows the latest database to fail, or nothing."""
    _, found, rest = debug_log.rpartition("Failed to start Database")
    # Later releases log JSON, where a stack trace is one line.
    return rest.replace("\\n", "\n") if found else ""
