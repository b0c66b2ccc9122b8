"""This command answers one query after another, at a prompt or from a script."""

import sys

from pegneo.cli.options import Uri, Workspace


def shell(workspace: Workspace = None, uri: Uri = None) -> None:
    """Ask queries at a prompt, in one process that stays warm. Piped in, it runs a script."""
    from pegneo.api.service import Service
    from pegneo.cli.shell.commands import Shell

    with Service(uri, workspace) as service:
        service.session.snapshot()
        if sys.stdin.isatty():
            from pegneo.cli.shell.prompt import converse

            converse(Shell(service.session), service.workspace / "shell-history")
        else:
            Shell(service.session).run_script(sys.stdin.buffer)
