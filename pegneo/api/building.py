"""Build an index and publish it."""

from pathlib import Path
from typing import Any

from pegneo.model.description import Description
from pegneo.model.settings import Settings
from pegneo.storage.build import Builders, earlier_build, write_index
from pegneo.storage.workspace import new_build, publish


def build_from_data(description: Description, settings: Settings, workspace: Path, client: Any) -> None:
    with new_build(workspace) as folder:
        publish(
            folder,
            write_index(description, settings, folder, builders_for(client, folder), earlier_build(workspace))[1],
        )


def as_description(data: Any, **options: Any) -> Description:
    from pegneo.tables import read

    return data if isinstance(data, Description) else read(data, **options)


def builders_for(client: Any, folder: Path) -> Builders | None:
    if client is None:
        return None
    from pegneo.cluster import Workers

    return Workers(client, folder)
