"""`pegneo shell`, with a script piped in and at a real terminal."""

import os
import pty
import re
import select
import subprocess
import sys

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from pegneo.cli.shell.commands import Shell
from pegneo.cli.shell.prompt import NameCompleter
from tests.server.helpers import CHAIN, ENDLESS, HANG

SCRIPT = f"""// A comment; with a semicolon
:alpha 0.5
{CHAIN.replace(" RETURN", chr(10) + "RETURN")};
:why 1
:assume news/2=registry/4
{CHAIN}; RETURN 'a;b' AS text;
:param who => Tom Okafor
MATCH (x {{name: $who}}) RETURN x.id
"""


def test_a_script_runs_its_queries_and_commands(command, index):
    result = command("shell", "--workspace", index.workspace, typed=SCRIPT)
    assert result.returncode == 0, result.stderr
    expected = ["1 0.6979 Grace Okafor", "identity news/2 = registry/4", "1 0.8211 Grace Okafor", "a;b", "news/2"]
    assert re.search(".*".join(map(re.escape, expected)), " ".join(result.stdout.split())), result.stdout
    assert "0.1693" not in result.stdout


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("RETURN 1;\nRETURN x;\nRETURN 777", "line 2"),
        (":wyh 1", "Did you mean ':why'"),
        ("RETURN 1;\n:why 2", "from 1 to 1"),
        (":assume news/2=nobody", "nobody"),
        ("RETURN 'open", "never closed"),
    ],
)
def test_an_error_ends_a_script(command, index, script, words):
    result = command("shell", "--workspace", index.workspace, typed=script)
    assert (result.returncode, words in result.stderr, "777" in result.stdout) == (2, True, False), result.stderr


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("opt", "OPTIONAL"),
        ("MATCH (x:O", "Official"),
        ("MATCH (x)-[:O", "OWNS"),
        ("RETURN x.n", "name"),
        (":as", "assume"),
    ],
)
def test_completion(index, typed, offered):
    completions = NameCompleter(Shell(index._session)).get_completions(Document(typed), CompleteEvent())
    assert [completion.text for completion in completions] == [offered]


def test_at_a_terminal_ctrl_c_stops_the_query_and_keeps_the_shell(index):
    ours, theirs = pty.openpty()
    # The terminal must become the process's own, for Ctrl-C to be a signal.
    script = "import fcntl, termios; from pegneo.cli import main; fcntl.ioctl(0, termios.TIOCSCTTY, 0); main()"
    arguments = [sys.executable, "-c", script, "shell", "--workspace", index.workspace]
    environment = os.environ | {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}

    def type_and_await(keys, awaited):
        os.write(ours, keys.encode())
        shown = b""
        while not re.search(awaited.encode(), shown, re.DOTALL):
            assert select.select([ours], [], [], HANG)[0], shown
            shown += os.read(ours, 1 << 16)

    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(arguments, env=environment, start_new_session=True, **streams) as shell:
        try:
            type_and_await("", "pegneo>")
            type_and_await("MATCH (x:Offi\t", "cial")
            type_and_await(")\rRETURN x.name;\r", "Grace Okafor.*pegneo>")
            type_and_await(f"RETURN 41 + 1; {ENDLESS};\r", "1 answer")
            type_and_await("\x03", "Stopped.*pegneo>")
            type_and_await("\x1b[A", "99999")
            type_and_await("\x03", "pegneo>")
            os.write(ours, b"\x04")
            assert shell.wait(HANG) == 0
        finally:
            shell.kill()
            os.close(ours)
            os.close(theirs)
