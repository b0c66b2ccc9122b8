"""Start programs, recognise them later, and end them."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

POLL_SECONDS = 0.02


@dataclass(frozen=True)
class ProcessIdentity:
    """An identity tells one process from any other that gets its id later."""

    pid: int
    created: float

    def find(self, argument: str) -> psutil.Process | None:
        """Return the process, if it still runs and has `argument` on its command line."""
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            if abs(_creation_time(process) - self.created) < 0.5 and argument in process.cmdline():
                return process
        return None


def identify(child: psutil.Process) -> ProcessIdentity:
    return ProcessIdentity(child.pid, _creation_time(child))


def run(
    command: Sequence[str], folder: Path | None = None, variables: Mapping[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    """Run a program to its end. Both of its outputs are in `stdout`."""
    return subprocess.run(
        command,
        cwd=folder,
        env={**_environment(), **(variables or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def detach(command: Sequence[str], folder: Path, log: Path) -> psutil.Process:
    """Start a program that outlives this one and its terminal."""
    with log.open("wb") as output:
        child = subprocess.Popen(
            command,
            cwd=folder,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    started = psutil.Process(child.pid)
    # This thread collects the exit status, so that a long-lived caller gathers no zombies.
    threading.Thread(target=child.wait, name="pegneo-server", daemon=True).start()
    return started


def is_alive(process: psutil.Process) -> bool:
    try:
        # The process's first thread may be a zombie while the others still hold its port and files.
        return bool(process.is_running() and (process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1))
    except psutil.NoSuchProcess:
        return False


def end(process: psutil.Process, patience: float) -> None:
    """Ask the process to stop, and kill it after `patience` seconds. psutil never signals a reused id."""
    with suppress(psutil.NoSuchProcess):
        for send, seconds in ((process.terminate, patience), (process.kill, 30)):
            send()
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                if not is_alive(process):
                    return
                time.sleep(POLL_SECONDS)


def _creation_time(process: psutil.Process) -> float:
    """Return when the process began. On Linux that is counted from boot, as the date moves when the clock is set."""
    return float(process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0))


def _environment() -> dict[str, str]:
    """Return this program's environment without the variables that describe some other Neo4j."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("NEO4J_")}
    if sys.platform == "linux" and sys.getfilesystemencoding() == "utf-8":
        # Java takes the encoding of file names from the locale alone.
        variables["LC_ALL"] = "C.UTF-8"
    return variables
