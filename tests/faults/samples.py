"""Small graphs, and what an index of them answers."""

from functools import cache

from pegneo import Strategy
from pegneo.synthetic import generate_graph

#: With every path taken from the index, these read several kinds of shard.
PATTERNS = (
    "(a:L0)--(b:L1)",
    "(a:L0)--(b:L1)--(c:L2)",
    "(a:L0)--(b:L1)--(c:L2)--(a)",
    "(a:L0)--(b:L1)--(c:L2)--(d:L1)--(a)",
)
FROM_SHARDS = Strategy(paths="cover")


@cache
def sample(number):
    """The samples share most of their ids, and differ in size and in their answers."""
    return generate_graph(150 + 10 * number, labels=3, uncertainty=0.3, seed=number)


def listed(matches):
    table = matches.to_arrow()
    columns = (table[name].to_pylist() for name in matches.variables)
    return sorted(zip(map(repr, zip(*columns, strict=True)), matches.probabilities.round(9).tolist(), strict=True))


def answer(index, pattern=PATTERNS[1], **options):
    return listed(index.match(pattern, 0.5, strategy=FROM_SHARDS, **options))


def answers(index, **options):
    return [answer(index, pattern, **options) for pattern in PATTERNS]


def build_folders(workspace):
    return sorted((workspace / "index").glob("build-*"))


def assert_tidy(workspace):
    """One build, and nothing else."""
    (build,) = build_folders(workspace)
    assert {path.name for path in build.parent.iterdir()} == {build.name, "lock", "manifest.json"}
