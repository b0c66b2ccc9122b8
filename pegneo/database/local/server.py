"""Start, find and stop the server of one workspace."""

import fcntl
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import psutil
from filelock import FileLock

from pegneo.database.local import configuration, distribution, logs, process
from pegneo.database.local.distribution import Release
from pegneo.database.local.home import Home, Launch, write_private
from pegneo.errors import DatabaseError
from pegneo.runtime import reporting

# Both time limits allow for a large store: a start may have to recover it, and a stop writes it out.
_START_SECONDS = 600
_STOP_SECONDS = 120
_PORT_ATTEMPTS = 3


@dataclass(frozen=True)
class Address:
    """An address says how to reach a running server."""

    uri: str
    username: str
    password: str = field(repr=False)
    pid: int


class _PortTakenError(DatabaseError):
    """Another program took the port while the server was starting."""


class LocalServer:
    """This controls the Neo4j under `<workspace>/neo4j/`. Many objects, in any process, may control the same server.

    `settings` are further lines for neo4j.conf. They apply when this object starts the server.
    """

    def __init__(self, workspace: Path, settings: Mapping[str, str] | None = None) -> None:
        self._home = Home(Path(workspace).resolve() / "neo4j")
        self._settings = dict(settings or {})
        self._home_argument = f"--home-dir={self._home.folder}"

    @property
    def import_folder(self) -> Path:
        """Return the folder where `LOAD CSV` looks for `file:///name`. The first start creates it."""
        return self._home.imports

    @property
    def password_file(self) -> Path:
        return self._home.password

    def keep_change_log(self, is_wanted: bool) -> None:
        """Record whether later starts should keep a change log, as they do by default."""
        self._home.create()
        if is_wanted:
            self._home.unwatched.unlink(missing_ok=True)
        else:
            self._home.unwatched.touch()

    def running(self) -> Address | None:
        """Return the server's address if it is up and has finished starting."""
        launch = self._home.read_launch()
        if launch and launch.ready and launch.identity.find(self._home_argument):
            return self._address(launch)
        return None

    def start(self) -> tuple[Address, bool]:
        """Start the server, to run until `stop`. Return its address, and whether this call started it."""
        return self._start(temporary=False, adopt=True)

    def enter(self, keep_running: bool, leaving: ExitStack) -> Address:
        """Start the server if needed. One started without `keep_running` stops when its last user has left."""
        with self._explaining("started"):
            self._home.create()
            users_lock = os.open(self._home.users, os.O_RDWR | os.O_CREAT, 0o600)
            leaving.callback(self._leave, users_lock)
            fcntl.flock(users_lock, fcntl.LOCK_SH)
        return self._start(temporary=not keep_running, adopt=False)[0]

    def _leave(self, users_lock: int) -> None:
        # Closing the file isn't enough where a process that was forked meanwhile has it open too.
        fcntl.flock(users_lock, fcntl.LOCK_UN)
        try:
            with suppress(BlockingIOError):
                fcntl.flock(users_lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if (launch := self._home.read_launch()) and launch.temporary:
                    self.stop()
        finally:
            fcntl.flock(users_lock, fcntl.LOCK_UN)
            os.close(users_lock)

    def _start(self, temporary: bool, adopt: bool) -> tuple[Address, bool]:
        """Start the server unless it runs. With `adopt`, a temporary server that already runs becomes permanent."""
        with self._locked("started"):
            if address := self.running():
                if adopt and (launch := self._home.read_launch()) and launch.temporary:
                    self._home.write_launch(replace(launch, temporary=False))
                return address, False
            # A caller that was killed in the middle of a start has left its server behind.
            self._end_process(patience=0)
            release = distribution.chosen_release()
            java = distribution.find_java(release)
            if self._home.is_new() and configuration.READ_ONLY in self._settings:
                # Neo4j can't create a database that it may not write to.
                self._launch_on_free_port(java, release, {**self._settings, configuration.READ_ONLY: "false"})
                self._end_process(_STOP_SECONDS)
            launch = self._launch_on_free_port(java, release, self._settings)
            self._home.write_launch(replace(launch, ready=True, temporary=temporary))
            address = self._address(launch)
        reporting.notice(f"Started a local Neo4j {release.version} at {address.uri}, with data in {self._home.folder}")
        return address, True

    def stop(self) -> bool:
        """Stop the server and wait until it has gone. Return False if none ran. The data stays."""
        if not self._home.folder.exists():
            return False
        with self._locked("stopped"):
            return self._end_process(_STOP_SECONDS)

    @contextmanager
    def _locked(self, goal: str) -> Iterator[None]:
        """Keep every other start and stop waiting."""
        with self._explaining(goal):
            self._home.create()
            with FileLock(self._home.lock):
                yield

    @contextmanager
    def _explaining(self, goal: str) -> Iterator[None]:
        try:
            yield
        except (OSError, psutil.Error) as error:
            raise DatabaseError(f"The local Neo4j can't be {goal}: {error}") from error

    def _address(self, launch: Launch) -> Address:
        uri = f"bolt://{configuration.LOOPBACK}:{launch.port}"
        return Address(uri, "neo4j", self._home.read_password(), launch.identity.pid)

    def _end_process(self, patience: float) -> bool:
        launch = self._home.read_launch()
        server = launch.identity.find(self._home_argument) if launch else None
        if server:
            process.end(server, patience)
        return server is not None

    def _launch_on_free_port(self, java: str, release: Release, extra: Mapping[str, str]) -> Launch:
        previous = self._home.read_launch()
        port = configuration.free_port(previous.port if previous else 0)
        for _ in range(_PORT_ATTEMPTS - 1):
            try:
                return self._launch(java, release, port, extra)
            except _PortTakenError:
                port = configuration.free_port()
        return self._launch(java, release, port, extra)

    def _launch(self, java: str, release: Release, port: int, extra: Mapping[str, str]) -> Launch:
        """Launch with APOC if it can be had and lets the server start, and otherwise without."""
        settings = configuration.settings(release, port, extra)
        distribution.fetch(release)
        if distribution.fetch_apoc(release):
            try:
                return self._launch_with(java, release, port, settings, with_apoc=True)
            except DatabaseError as error:
                if isinstance(error, _PortTakenError) or "apoc" not in str(error).lower():
                    raise
                reporting.notice(f"Starting without APOC, and so without a change log. {error}")
        return self._launch_with(java, release, port, settings, with_apoc=False)

    def _launch_with(self, java: str, release: Release, port: int, settings: dict[str, str], with_apoc: bool) -> Launch:
        home = self._home
        class_path = release.class_path
        if with_apoc:
            settings = configuration.apoc_settings(release) | settings
            class_path += f"{os.pathsep}{release.plugins / '*'}"
            write_private(home.apoc_configuration, configuration.file_text(configuration.APOC))
        write_private(home.configuration, configuration.file_text(settings))
        command = [
            *(java, *configuration.java_options(release, settings), "-cp", class_path, release.entry_point),
            *(self._home_argument, f"--config-dir={home.configuration.parent}", "--console-mode"),
        ]
        with reporting.progress("Starting Neo4j"):
            if home.is_new():
                self._initialise(java, release)
            home.read_password()
            child = process.detach(command, home.folder, home.log)
            try:
                launch = Launch(process.identify(child), port, ready=False)
                home.write_launch(launch)
                self._wait_until_started(child)
                self._check_database(self._address(launch))
                if with_apoc and self._settings.get(configuration.READ_ONLY) != "true" and not home.unwatched.exists():
                    _start_change_log(self._address(launch))
                home.unfinished.unlink(missing_ok=True)
            except BaseException:
                process.end(child, patience=0)
                raise
        return launch

    def _initialise(self, java: str, release: Release) -> None:
        """Make an empty data folder with a new password. What an unfinished first start left holds no user's data."""
        home = self._home
        home.unfinished.touch()
        shutil.rmtree(home.data, ignore_errors=True)
        password = secrets.token_hex(24)
        write_private(home.password, password)
        # Java expands `@file` itself, so the password stays out of the process list.
        arguments = home.folder / "arguments"
        try:
            write_private(arguments, f"org.neo4j.cli.AdminTool dbms set-initial-password {password}")
            result = process.run(
                [java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", release.class_path, f"@{arguments.name}"],
                home.folder,
                {"NEO4J_HOME": str(home.folder), "NEO4J_CONF": str(home.configuration.parent)},
            )
        finally:
            arguments.unlink(missing_ok=True)
        if result.returncode:
            raise DatabaseError(f"The local Neo4j didn't start: {logs.cause(result.stdout.replace(password, '***'))}.")

    def _wait_until_started(self, child: psutil.Process) -> None:
        deadline = time.monotonic() + _START_SECONDS
        see_log = f"Its log is {self._home.log}"
        while not logs.says_started(self._home.read_log()):
            if not process.is_alive(child):
                log = self._home.read_log()
                error = _PortTakenError if logs.says_port_taken(log) else DatabaseError
                raise error(f"The local Neo4j didn't start: {logs.cause(log)}. {see_log}")
            if time.monotonic() > deadline:
                raise DatabaseError(f"The local Neo4j wasn't ready after {_START_SECONDS} s. {see_log}")
            time.sleep(process.POLL_SECONDS)

    def _check_database(self, address: Address) -> None:
        """Raise unless the database is online. The server reports a start even if its database failed to open."""
        import neo4j

        query = "SHOW DEFAULT DATABASE YIELD currentStatus, statusMessage"
        try:
            with (
                neo4j.GraphDatabase.driver(address.uri, auth=(address.username, address.password)) as driver,
                driver.session(database="system") as session,
            ):
                status, message = session.run(query).single(strict=True)
        except neo4j.exceptions.AuthError:
            raise DatabaseError(
                f"The local Neo4j refuses the password in {self.password_file}. Put the right one in that file."
            ) from None
        except (neo4j.exceptions.Neo4jError, neo4j.exceptions.DriverError) as error:
            raise DatabaseError(f"The local Neo4j doesn't answer: {error}. Its log is {self._home.log}") from error
        if status != "online":
            log = self._home.debug_log
            failure = logs.database_failure(log.read_text(encoding="utf-8", errors="replace")) or message
            raise DatabaseError(f"The local Neo4j's database didn't open: {logs.cause(failure)}. Its log is {log}")


def _start_change_log(address: Address) -> None:
    from pegneo.database.connection import Connection, open_driver
    from pegneo.database.watching import watch

    with open_driver(address.uri, (address.username, address.password)) as driver:
        try:
            watch(Connection(driver, None, "The local Neo4j"))
        except DatabaseError as error:
            reporting.notice(f"The local Neo4j keeps no change log. {error}")
