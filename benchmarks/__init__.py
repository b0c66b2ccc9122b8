"""pegneo beside its peers and beside itself, as ratios in one run. `python -m benchmarks --help` has the options."""
