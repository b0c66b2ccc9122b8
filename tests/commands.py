"""Run `pegneo` in a process of its own, without the seconds that importing it and loading its kernels take.

Each process is forked from one that has done only that. The tests of the docs start it the usual way.
"""

import multiprocessing
import os
import sys
import tempfile
from contextlib import ExitStack
from subprocess import CompletedProcess

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])
_PATIENCE = 600


def run_command(arguments, folder, environment, typed=""):
    with ExitStack() as stack:
        streams = [stack.enter_context(tempfile.NamedTemporaryFile("w+", encoding="utf-8")) for _ in range(3)]
        print(typed, end="", file=streams[0], flush=True)
        process = _CONTEXT.Process(target=_main, args=(arguments, folder, environment, [x.name for x in streams]))
        process.start()
        stack.callback(process.kill)
        process.join(_PATIENCE)
        assert process.exitcode is not None, "The command hangs."
        return CompletedProcess(arguments, process.exitcode, streams[1].read(), streams[2].read())


def _main(arguments, folder, environment, paths):
    from pegneo.cli import main

    for number, path in enumerate(paths):
        os.dup2(os.open(path, os.O_WRONLY if number else os.O_RDONLY), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv, sys.stdin, tempfile.tempdir = ["pegneo", *arguments], os.fdopen(0, encoding="utf-8"), None
    main()
