import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.faults.points import POINTS

KERNEL_TESTS = [
    "test_possible_worlds.py",
    "model",
    "matching/test_pipeline.py",
    "matching/test_search.py",
    "matching/test_patterns.py",
    "matching/test_conditions.py",
    "index/test_build.py",
    "answering/test_review.py",
    "database/test_verification.py",
]


@pytest.mark.skipif(POINTS <= 5, reason="It compiles every kernel again. `make faults` runs it.")
def test_no_kernel_reads_or_writes_outside_an_array():
    """Compiled code doesn't check its indices, so the tests that run it go once more with numba's checks on."""
    tests = Path(__file__).parent.parent
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-x",
        "-p",
        "no:cacheprovider",
        *(str(tests / name) for name in KERNEL_TESTS),
    ]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True, text=True, timeout=1800
    )
    assert done.returncode == 0, done.stdout[-5000:]
