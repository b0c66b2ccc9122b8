"""Tell from Java's output how a start went."""

import re

_EXCEPTION = r"(?:[\w.$]+: )?(.+)"


def says_started(output: str) -> bool:
    return " Started." in output


def says_port_taken(output: str) -> bool:
    return "already in use" in output


def cause(output: str) -> str:
    """Return the line that best says why the program failed: the innermost exception, if there is one."""
    for pattern in (f"^Caused by: {_EXCEPTION}", f'^Exception in thread "main" {_EXCEPTION}', r"^\S+ \S+ ERROR +(.+)"):
        if matches := re.findall(pattern, output, re.MULTILINE):
            return str(matches[-1]).strip().rstrip(".")
    lines = [line.strip() for line in output.splitlines() if line.strip() and not line.startswith("\t")]
    return " ".join(lines[-3:]).rstrip(".") or "it gave no reason"


def database_failure(debug_log: str) -> str:
    """Return the part of debug.log after the latest database that failed to start, or "" if none did."""
    _, marker, rest = debug_log.rpartition("Failed to start Database")
    # Later releases log JSON, where a stack trace is one line.
    return rest.replace("\\n", "\n") if marker else ""
