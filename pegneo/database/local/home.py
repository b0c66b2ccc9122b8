"""Read and write the files under `<workspace>/neo4j/`."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from pegneo.database.local.process import ProcessIdentity
from pegneo.errors import DatabaseError


@dataclass(frozen=True)
class Launch:
    """A launch records the server's latest start. Its process may be long gone."""

    identity: ProcessIdentity
    port: int
    ready: bool
    #: Whether the server stops when its last user has gone.
    temporary: bool = False


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.data = folder / "data"
        self.imports = folder / "import"
        self.configuration = folder / "conf" / "neo4j.conf"
        self.apoc_configuration = folder / "conf" / "apoc.conf"
        # This file exists after `pegneo watch --stop`, so that a start doesn't bring the change log back.
        self.unwatched = folder / "unwatched"
        self.log = folder / "logs" / "console.log"
        self.debug_log = folder / "logs" / "debug.log"
        self.password = folder / "password"
        self.lock = folder / "server.lock"
        # Each connection holds a shared lock on this file.
        self.users = folder / "users.lock"
        self.launch = folder / "server.json"
        # This file exists from before `data` is made until the server has first been ready.
        self.unfinished = folder / "first-start"

    def create(self) -> None:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for folder in (self.imports, self.configuration.parent, self.log.parent):
            folder.mkdir(exist_ok=True)

    def is_new(self) -> bool:
        """Return whether no server has ever been ready here."""
        return self.unfinished.exists() or not self.data.exists()

    def read_launch(self) -> Launch | None:
        try:
            fields = json.loads(self.launch.read_bytes())
            identity = ProcessIdentity(int(fields["identity"]["pid"]), float(fields["identity"]["created"]))
            launch = Launch(identity, int(fields["port"]), bool(fields["ready"]), bool(fields.get("temporary")))
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return launch if identity.pid > 0 and 0 < launch.port < 65536 else None

    def write_launch(self, launch: Launch) -> None:
        write_private(self.launch, json.dumps(asdict(launch)))

    def read_password(self) -> str:
        try:
            return self.password.read_text(encoding="utf-8", errors="replace").strip()
        except OSError as error:
            raise DatabaseError(
                f"The local Neo4j's password can't be read from {self.password}: {error.strerror}. "
                f"Restore that file, or stop the server, delete {self.folder} and load the graph again."
            ) from None

    def read_log(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")


def write_private(path: Path, text: str) -> None:
    """Replace a file all at once with one that only this user has ever been able to read."""
    temporary = path.with_name(f"{path.name}.partial")
    temporary.unlink(missing_ok=True)
    with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    temporary.replace(path)
