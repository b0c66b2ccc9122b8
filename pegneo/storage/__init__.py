"""The offline phase: paths, histograms, the B+ tree and the files of a workspace."""
