"""Work that is measured in a process of its own. Each job returns its seconds and a result."""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import pegneo
from benchmarks.measure import once, peak_bytes
from pegneo.synthetic import generate_graph

_TRIANGLE = "(a:L0)--(b:L1)--(c:L2)--(a), (a)--(d:L3)"
_DEMO = Path(pegneo.__file__).parent / "example"


def first_use() -> tuple[float, None]:
    """Builds of sets and of links, and queries that take each step of the online phase."""

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            pegneo.build(_DEMO, folder).close()
            with pegneo.build(generate_graph(1000), folder) as index:
                for paths in ("auto", "cover"):
                    index.match(_TRIANGLE, 0.1, strategy=pegneo.Strategy(paths=paths))

    return once(work), None


def build(data: str, workspace: str, **options: Any) -> tuple[float, int]:
    """From the files to a published index, with the kernels loaded."""
    first_use()
    return once(lambda: pegneo.build(data, workspace, **options)), pegneo.open(workspace).status().size


def drain(workspace: str, pattern: str, alpha: float, stream: bool) -> tuple[float, int]:
    index, found = pegneo.open(workspace), list[int]()
    if stream:
        return once(lambda: found.extend(map(len, index.stream(pattern, alpha)))), sum(found)
    return once(lambda: found.append(index.count(pattern, alpha))), found[0]


if __name__ == "__main__":
    seconds, result = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps([seconds, peak_bytes(), result]))
