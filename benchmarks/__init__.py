"""Compare pegneo with its peers and itself, as ratios in one run. `python -m benchmarks --help` has the options."""
