"""This is the `pegneo` command. Each command imports what it needs when it runs, so that `--help` is quick."""

from pegneo.cli.app import main

__all__ = ["main"]
