"""These commands report which references are the same entity."""

from typing import Annotated

from typer import Argument

from pegneo.cli.options import Uri, Workspace, opened
from pegneo.runtime.reporting import printable

Id = Annotated[str, Argument(metavar="ID", help="A reference's id.")]


def entities(reference: Id, workspace: Workspace = None, uri: Uri = None) -> None:
    """List the entities that a reference may belong to."""
    from pegneo.display.cells import record_text
    from pegneo.display.text import probability_text

    with opened(uri, workspace) as session:
        candidates = session.entities(reference)
    for entity in candidates:
        records = list(map(record_text, entity.records))
        figure = probability_text(entity.probability, entity.standard_error, entity.approximate)
        print(printable(f"{figure}  {' + '.join(records)}"))
    if (rest := 1 - sum(entity.probability for entity in candidates)) > 1e-9:
        print(f"{probability_text(rest)}  others, each too rare to keep")


def same(left: Id, right: Id, workspace: Workspace = None, uri: Uri = None) -> None:
    """Give the probability that two references are the same thing."""
    with opened(uri, workspace) as session:
        p = session.same(left, right)
    print(f"~{p:.4f} ±{p.standard_error:.4f}" if p.approximate else f"{p:.12g}")
