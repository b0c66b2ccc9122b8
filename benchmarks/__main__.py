import argparse
import os
import sys
import tempfile
from pathlib import Path

from benchmarks import embedded, exact, headline, identity, live, paper, rapidmatch, real, resources, serving, worlds
from benchmarks.report import Report
from benchmarks.setting import FULL, QUICK, Bench

SECTIONS = {
    "rapidmatch": rapidmatch.against_rapidmatch,
    "headline": headline.against_peers,
    "ladybug": embedded.against_ladybug,
    "query": worlds.against_world_by_world,
    "exact": exact.exact_methods,
    "plans": headline.against_other_plans,
    "neo4j": headline.through_neo4j,
    "live": live.checks_and_rebuilds,
    "serving": serving.over_bolt,
    "threads": resources.threads,
    "scale": resources.scale,
    "huge": resources.huge,
    "memory": resources.memory,
    "start": resources.start_up,
    "cluster": resources.cluster,
    "real": real.real_graphs,
    "identity": identity.against_truth,
    "offline": paper.offline,
    "online": paper.online,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("folders", nargs="*", type=Path, help="real graphs to measure as well")
    parser.add_argument("--quick", action="store_true", help="small graphs and few queries: a few minutes")
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, default=list(SECTIONS), metavar="SECTION", help=", ".join(SECTIONS)
    )
    parser.add_argument("--rapidmatch", type=Path, metavar="BINARY", help="RapidMatch.out, to race on the real graphs")
    parser.add_argument("--output", type=Path, default=Path("benchmark-results"), help="gets report.md and the plots")
    arguments = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("NEO4J_")]:
        del os.environ[name]  # The benchmark starts its own servers.
    report = Report(arguments.output, " ".join(sys.argv[1:]))
    with tempfile.TemporaryDirectory(prefix="pegneo-bench-") as scratch:
        bench = Bench(
            QUICK if arguments.quick else FULL, Path(scratch), report, arguments.folders, arguments.rapidmatch
        )
        for name in arguments.only:
            SECTIONS[name](bench)
    report.finish()


if __name__ == "__main__":
    main()
