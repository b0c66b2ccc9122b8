"""What the process that `commands.py` forks from has done already."""

import pegneo.api.graph
import pegneo.cli  # noqa: F401
from benchmarks.jobs import first_use

first_use()
