"""The index's place in a workspace: one folder per build, and a manifest that names the current one.

A build writes a new folder, syncs it, and publishes it by renaming the manifest into place. Nothing published is ever
changed. Readers hold a shared lock on their folder, and a folder is removed once it is neither current nor locked.
"""

import fcntl
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from pegneo.errors import WorkspaceError
from pegneo.runtime.reporting import notice
from pegneo.storage.files import damaged, read_sealed, write_sealed
from pegneo.storage.format import VERSION
from pegneo.storage.versions import check_version, upgraded

Manifest = dict[str, Any]
_BUILD_NAME = re.compile(r"build-[0-9a-f]{16}")


def manifest_path(workspace: Path) -> Path:
    return workspace / "index" / "manifest.json"


def read_manifest(workspace: Path) -> Manifest:
    path = manifest_path(workspace)
    try:
        manifest = read_sealed(path, lambda values: check_version(path, values["format"]))
    except (FileNotFoundError, NotADirectoryError):
        raise WorkspaceError(f"There is no index in {workspace}. Make one with `pegneo build`.") from None
    except OSError as error:
        raise WorkspaceError(f"Can't read {path}: {error.strerror}.") from error
    return upgraded(path.name, manifest, manifest)


def built_from(workspace: Path) -> dict[str, Any] | None:
    """Return what the manifest says of the source database, or None if the index is from files or is missing."""
    source: dict[str, Any] | None = read_manifest(workspace)["source"] if manifest_path(workspace).exists() else None
    return source


def hold_current(workspace: Path) -> tuple[Manifest, Path, BinaryIO]:
    """Return the current manifest, its folder, and an open file that keeps the folder from being removed."""
    while True:
        manifest = read_manifest(workspace)
        folder, lease = workspace / "index" / manifest["build"], None
        with suppress(OSError):
            lease = (folder / "graph.bin").open("rb")
            fcntl.flock(lease, fcntl.LOCK_SH)
        if read_manifest(workspace)["build"] == manifest["build"]:
            if lease is None:
                raise damaged(folder / "graph.bin", "is missing or can't be read")
            return manifest, folder, lease
        if lease is not None:
            lease.close()


@contextmanager
def new_build(workspace: Path) -> Iterator[Path]:
    """Yield an empty folder, to one build at a time. The folder is removed on exit unless it was published."""
    root = workspace / "index"
    try:
        root.mkdir(parents=True, exist_ok=True)
        with (root / "lock").open("ab") as lock, ExitStack() as ending:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                notice(f"Waiting for another build in {workspace} to finish.")
                fcntl.flock(lock, fcntl.LOCK_EX)
            # Closing the file isn't enough where a process that was forked meanwhile has it open too.
            ending.callback(fcntl.flock, lock, fcntl.LOCK_UN)
            ending.callback(_remove_unused, workspace)
            _remove_unused(workspace)
            folder = root / f"build-{secrets.token_hex(8)}"
            folder.mkdir()
            yield folder
    except OSError as error:
        raise WorkspaceError(
            f"Can't write the index in {workspace}: {error.strerror or error}. Any earlier index is unchanged."
        ) from error


def publish(folder: Path, manifest: Manifest) -> None:
    named = {"format": VERSION, "build": folder.name, **manifest}
    write_sealed(folder / "manifest.json", folder.parent / "manifest.json", named)


def remove_index(workspace: Path) -> bool:
    """Unpublish the index, and return whether there was one."""
    if not manifest_path(workspace).exists():
        return False
    with new_build(workspace):
        manifest_path(workspace).unlink(missing_ok=True)
    return True


def _remove_unused(workspace: Path) -> None:
    for folder in (workspace / "index").iterdir():
        if _BUILD_NAME.fullmatch(folder.name) and not _is_named(folder):
            _remove_unless_held(folder)


def _is_named(folder: Path) -> bool:
    """Return whether the manifest names this folder.

    The manifest is not validated, so a build that a later release wrote stays until another replaces it.
    """
    try:
        return folder.name.encode() in manifest_path(folder.parent.parent).read_bytes()
    except FileNotFoundError:
        return False


def remove_if_replaced(folder: Path) -> None:
    """Remove a build that a reader lets go of, if it has been replaced and has no other reader.

    That frees its space without waiting for the next build.
    """
    with suppress(OSError):
        if not _is_named(folder):
            _remove_unless_held(folder)


def _remove_unless_held(folder: Path) -> None:
    try:
        with (folder / "graph.bin").open("rb+") as lease:
            fcntl.flock(lease, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder, ignore_errors=True)
    except FileNotFoundError:
        shutil.rmtree(folder, ignore_errors=True)
    except OSError:
        # A reader holds the folder, or may do so.
        return
