"""Build an index and publish it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pegneo.api.verdicts import verdicts_in
from pegneo.errors import WorkspaceError
from pegneo.model.description import Description
from pegneo.model.settings import Settings
from pegneo.runtime.reporting import warn
from pegneo.runtime.wording import counted
from pegneo.storage.build import Builders, earlier_build, write_index
from pegneo.storage.snapshot import Snapshot
from pegneo.storage.workspace import manifest_path, new_build, publish, read_manifest


def build_from_data(description: Description, settings: Settings, workspace: Path, client: Any) -> None:
    with new_build(workspace) as folder:
        _warn_of_dropped_verdicts(description, workspace)
        publish(
            folder,
            write_index(description, settings, folder, builders_for(client, folder), earlier_build(workspace))[1],
        )


def _warn_of_dropped_verdicts(description: Description, workspace: Path) -> None:
    """Verdicts on an index from files lie over that index, and pass to the next only if its input has them."""
    with suppress(WorkspaceError):
        manifest = read_manifest(workspace)
        if manifest["source"] is None and (manifest_path(workspace).parent / manifest["build"] / "changes").exists():
            earlier = Snapshot.current(workspace)
            taken = (
                verdicts_in(earlier.changes.latest().store.description).items()
                - verdicts_in(earlier.graph.description).items()
            )
            if dropped := {pair for pair, _ in taken} - verdicts_in(description).keys():
                warn(
                    f"The input lacks {counted(len(dropped), 'verdict')} that the earlier index had taken. To keep "
                    "them, add the rows of the file that has them to its decisions.csv. `pegneo serve` keeps them in "
                    f"{workspace / 'decisions.csv'}."
                )


def as_description(data: Any, **options: Any) -> Description:
    from pegneo.tables import read

    return data if isinstance(data, Description) else read(data, **options)


def builders_for(client: Any, folder: Path) -> Builders | None:
    if client is None:
        return None
    from pegneo.cluster import Workers

    return Workers(client, folder)
