"""Work in a process of its own. It is forked, so it starts with its modules imported and its kernels loaded."""

import multiprocessing
import signal

from pegneo import PegneoError

FORK = multiprocessing.get_context("fork")
#: Seconds after which something counts as hung.
PATIENCE = 240
KILLED = -signal.SIGKILL


class Child:
    def __init__(self, work, *arguments):
        self._outcome, sender = FORK.Pipe(duplex=False)
        self._process = FORK.Process(target=_report, args=(sender, work, arguments), daemon=True)
        self._process.start()
        sender.close()

    def kill(self):
        self._process.kill()

    def outcome(self):
        """What the work returned, the PegneoError that it raised, or else the process's exit code."""
        try:
            assert self._outcome.poll(PATIENCE), "The process hangs."
            return self._outcome.recv()
        except EOFError:
            self._process.join()
            return self._process.exitcode
        finally:
            self._process.kill()
            self._process.join()
            self._outcome.close()


def _report(sender, work, arguments):
    try:
        sender.send(work(*arguments))
    except PegneoError as error:
        sender.send(error)
