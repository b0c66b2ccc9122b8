"""Choose the server's settings, and the options of the Java that runs it."""

import os
import re
import socket
from collections.abc import Mapping

import psutil

from pegneo.database.local.distribution import Release
from pegneo.errors import DatabaseError

LOOPBACK = "127.0.0.1"
READ_ONLY = "server.databases.default_to_read_only"

#: The lines of apoc.conf. A trigger is active so many milliseconds after it is installed.
APOC = {"apoc.trigger.enabled": "true", "apoc.trigger.refresh": "200"}

_HEAP = "server.memory.heap.max_size"

# A start mostly goes on checking Neo4j's own classes and compiling code that never runs again. Hot code is still
# compiled in full. These are only hints, so a Java that lacks one may ignore it.
_QUICK_START = (
    "-XX:+IgnoreUnrecognizedVMOptions",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
    "-XX:CompileThresholdScaling=3",
)


def free_port(preferred: int = 0) -> int:
    """Return a port that nothing listens on: `preferred` if possible, so that a restart keeps its address."""
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, preferred))
        except OSError:
            probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def settings(release: Release, port: int, extra: Mapping[str, str]) -> dict[str, str]:
    """Return all the settings of neo4j.conf. `extra` may change anything but what keeps the server private."""
    defaults = {
        _HEAP: os.environ.get("PEGNEO_NEO4J_HEAP") or _share_of_memory(1 / 4),
        "server.memory.pagecache.size": _share_of_memory(1 / 8),
        "db.tx_log.preallocate": "false",
        # Otherwise LOAD CSV takes a backslash in quotes for an escape.
        "db.import.csv.legacy_quote_escaping": "false",
        # Otherwise the transaction logs outgrow the data several times.
        "db.tx_log.rotation.retention_policy": "keep_none",
        # Otherwise a stop idles for ten seconds.
        "internal.dbms.bolt.netty_server_shutdown_quiet_period": "0",
        **({"db.query.default_language": "CYPHER_25"} if release.has_cypher_25 else {}),
    }
    fixed = {
        "server.default_listen_address": LOOPBACK,
        "server.bolt.enabled": "true",
        "server.bolt.listen_address": f"{LOOPBACK}:{port}",
        "server.http.enabled": "false",
        "server.https.enabled": "false",
        "server.directories.import": "import",
        "dbms.security.auth_enabled": "true",
        "dbms.usage_report.enabled": "false",
        "client.allow_telemetry": "false",
        **dict.fromkeys(release.offline_settings, "false"),
    }
    for name, value in extra.items():
        if not re.fullmatch(r"[\w.]+=[^\r\n]*", f"{name}={value}"):
            raise DatabaseError(f"{name!r} = {value!r} is not one line of neo4j.conf.")
        if fixed.get(name, value) != value:
            raise DatabaseError(f"The local Neo4j's {name} can't be changed. For that, use NEO4J_URI and your own.")
    config = {**defaults, **extra, **fixed}
    if not re.fullmatch(r"\d+[kmgKMG]?", config[_HEAP]):
        source = _HEAP if _HEAP in extra else "PEGNEO_NEO4J_HEAP"
        raise DatabaseError(f"{source} is {config[_HEAP]!r}. It must be a size such as 512m or 4g.")
    return config


def apoc_settings(release: Release) -> dict[str, str]:
    """Return the lines of neo4j.conf that load APOC. Only its triggers are made available."""
    return {
        "server.directories.plugins": str(release.plugins),
        "dbms.security.procedures.allowlist": "apoc.trigger.*",
        "dbms.security.procedures.unrestricted": "apoc.trigger.*",
    }


def file_text(config: Mapping[str, str]) -> str:
    lines = (f"{name}={value}\n".replace("\\", "\\\\") for name, value in config.items())
    return "# pegneo writes this file anew at every start.\n" + "".join(lines)


def java_options(release: Release, config: Mapping[str, str]) -> list[str]:
    """Return the JVM's options. They include the heap size, which Neo4j leaves to whoever launches it."""
    return [
        f"-Xmx{config[_HEAP]}",
        "-XX:+UseParallelGC",
        *_QUICK_START,
        "-Dfile.encoding=UTF-8",
        *(f"--add-opens=java.base/{package}=ALL-UNNAMED" for package in release.opened_packages),
    ]


def _share_of_memory(share: float) -> str:
    """Return that share of the machine's memory, within 512 MiB to 4 GiB. The server takes it only as needed."""
    return f"{min(max(int(psutil.virtual_memory().total * share) >> 20, 512), 4096)}m"
