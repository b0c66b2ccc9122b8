import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.faults.points import ONLY_IN_FAULTS

QUERY_TESTS = [
    "answering/test_against_every_world.py::test_small_doubt_is_exact",
    "answering/test_against_every_world.py::test_estimates_are_within_their_errors",
    "answering/test_joins.py::test_the_rules_for_joins_change_no_answer[0]",
    "answering/test_known_answers.py",
    "answering/test_review.py",
    "answering/test_why.py",
    "scripts/test_scripts.py",
]
OTHER_TESTS = [
    "test_possible_worlds.py",
    "model",
    "live/test_patches.py",
    "matching/test_pipeline.py",
    "matching/test_search.py",
    "matching/test_patterns.py",
    "matching/test_conditions.py",
    "index/test_build.py",
    "database/test_verification.py",
]


@ONLY_IN_FAULTS
@pytest.mark.parametrize("names", [QUERY_TESTS, OTHER_TESTS], ids=["query", "others"])
def test_no_kernel_reads_or_writes_outside_an_array(names):
    """Compiled code doesn't check its indices, so the tests that run it go once more with numba's checks on."""
    paths = [str(Path(__file__).parent.parent / name) for name in names]
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *paths]
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout[-5000:]
